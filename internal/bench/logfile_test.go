package bench_test

import (
	"bytes"
	"compress/gzip"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"testing"
	"time"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
)

// logRows is ten times a usual log: about a month at 1 Hz.
const logRows = 2_500_000

// logSample is row k of a pulse test with a little ripple.
func logSample(k int) battery.Sample {
	current := 2.5*float64(k/600%3-1) + 0.001*math.Sin(float64(k))
	return battery.Sample{Time: float64(k), Current: current, Voltage: 3.7 - 0.04*current, Temperature: 298.15 + 0.3*math.Sin(float64(k)/999)}
}

func logText(rows int, header string, row func(dst []byte, k int, s battery.Sample) []byte) []byte {
	text := []byte(header)
	for k := range rows {
		text = row(text, k, logSample(k))
	}
	return text
}

// narrowLog has only the columns that are read, which is the slowest case for each byte.
func narrowLog(rows int) []byte {
	return logText(rows, "Test Time / s,Voltage / V,Current / A,Surface Temperature / degC\n", func(dst []byte, _ int, s battery.Sample) []byte {
		return fmt.Appendf(dst, "%.3f,%.5f,%.5f,%.2f\n", s.Time, s.Voltage, -s.Current, s.Temperature-273.15)
	})
}

// cyclerLog has a date, a duration, a mode and counters.
func cyclerLog(rows int) []byte {
	const header = "Rec#\tStep\tTestTime\tAmp-hr\tWatt-hr\tAmps\tVolts\tState\tES\tDPt Time\tDCIR/Ohms\tTemp 1\r\n"
	return logText(rows, header, func(dst []byte, k int, s battery.Sample) []byte {
		return fmt.Appendf(dst, "%d\t%d\t%dd %02d:%02d:%02d.00\t0.1234567890\t0.4567890123\t%.10f\t%.8f\t%c\t5\t%s\t0.00000\t%.5f\r\n",
			k+1, k/600, k/86400, k/3600%24, k/60%60, k%60, math.Abs(s.Current), s.Voltage, "CRD"[k/600%3],
			time.Unix(1_750_000_000+int64(k), 0).UTC().Format("01/02/2006 15:04:05"), s.Temperature-273.15)
	})
}

func monitorLog(rows int) []byte {
	return logText(rows, "", func(dst []byte, k int, s battery.Sample) []byte {
		return fmt.Appendf(dst, `{"time": %d, "voltage": %.3f, "current": %.3f, "temp": %.1f, "relay": "OFF"}`+"\n", 1_750_000_000+k, s.Voltage, s.Current, s.Temperature-273.15)
	})
}

func streamLog(b *testing.B, file []byte, size int) {
	b.SetBytes(int64(size))
	b.ReportAllocs()
	for b.Loop() {
		r, err := logfile.NewReader(bytes.NewReader(file), logfile.Config{})
		for err == nil {
			_, err = r.Read()
		}
		if !errors.Is(err, io.EOF) {
			b.Fatal(err)
		}
	}
}

// BenchmarkLogStream reports bytes of text a second. The memory for a log is
// the same at the usual size and at ten times that.
func BenchmarkLogStream(b *testing.B) {
	for _, c := range []struct {
		name string
		text func(rows int) []byte
		rows int
	}{
		{"BDFUsual", narrowLog, logRows / 10}, {"BDF", narrowLog, logRows}, {"Cycler", cyclerLog, logRows}, {"JSON", monitorLog, logRows / 10},
	} {
		b.Run(c.name, func(b *testing.B) {
			text := c.text(c.rows)
			streamLog(b, text, len(text))
		})
	}
	b.Run("Gzip", func(b *testing.B) {
		var file bytes.Buffer
		text, w := narrowLog(logRows/10), gzip.NewWriter(&file)
		if _, err := w.Write(text); errors.Join(err, w.Close()) != nil {
			b.Fatal(err)
		}
		streamLog(b, file.Bytes(), len(text))
	})
}

// BenchmarkLogStandardLibrary is encoding/csv and strconv on the narrow log, checking nothing.
func BenchmarkLogStandardLibrary(b *testing.B) {
	text := narrowLog(logRows / 10)
	b.SetBytes(int64(len(text)))
	for b.Loop() {
		r := csv.NewReader(bytes.NewReader(text))
		r.ReuseRecord = true
		for row, err := r.Read(); err == nil; row, err = r.Read() {
			for _, cell := range row {
				_, _ = strconv.ParseFloat(cell, 64)
			}
		}
	}
}
