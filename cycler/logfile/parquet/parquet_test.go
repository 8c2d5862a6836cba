package parquet_test

import (
	"bytes"
	"errors"
	"math"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
	"github.com/parquet-go/parquet-go/deprecated"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
)

// samples is pulses, with a voltage missing now and then.
func samples(n int) (list []battery.Sample) {
	for k := range n {
		current := 1.25 * float64(k/8%3-1)
		if list = append(list, battery.Sample{Time: 1.5 * float64(k), Current: current, Voltage: 3.75 - current/10}); k%50 == 5 {
			list[k].Voltage = math.NaN()
		}
	}
	return list
}

func write[Row any](tb testing.TB, list []battery.Sample, row func(battery.Sample) Row, options ...parquet.WriterOption) []byte {
	tb.Helper()
	var rows []Row
	for _, s := range list {
		rows = append(rows, row(s))
	}
	var file bytes.Buffer
	if err := parquet.Write(&file, rows, options...); err != nil {
		tb.Fatal(err)
	}
	return file.Bytes()
}

func check(t *testing.T, name string, file []byte, want []battery.Sample) {
	t.Helper()
	log, err := logfile.ReadAll(bytes.NewReader(file), logfile.Config{})
	if err != nil {
		t.Errorf("%s: %v", name, err)
	} else if diff := cmp.Diff(want, log.Samples, cmpopts.EquateNaNs()); diff != "" {
		t.Errorf("%s: %v\n%.600s", name, log.Notes, diff)
	}
}

var start = time.Date(2025, 3, 4, 23, 55, 0, 0, time.UTC)

// typed has a column in each of the usual encodings, and a list.
type typed struct {
	Stamp   time.Time `parquet:"timestamp,timestamp(microsecond),delta"`
	Mode    string    `parquet:"mode,dict"`
	Remark  string    `parquet:"remark"`
	Relay   bool      `parquet:"relay"`
	Extra   []int32   `parquet:"extra,list"`
	Battery struct {
		Current int32   `parquet:"current,decimal(3:9)"`
		Voltage float32 `parquet:"voltage,optional"`
	} `parquet:"battery"`
}

func typedRow(s battery.Sample) (row typed) {
	row.Stamp, row.Mode, row.Extra = start.Add(time.Duration(1e9*s.Time)), [...]string{"charge", "rest", "discharge"}[int(s.Current/1.25)+1], []int32{1, 2}
	if row.Battery.Current = int32(1000 * math.Abs(s.Current)); !math.IsNaN(s.Voltage) {
		row.Battery.Voltage = float32(s.Voltage)
	}
	return row
}

var codecs = []compress.Codec{&parquet.Uncompressed, &parquet.Snappy, &parquet.Gzip, &parquet.Brotli, &parquet.Zstd, &parquet.Lz4Raw}

func TestCompressionsPagesAndGroups(t *testing.T) {
	want := samples(1500)
	for _, codec := range codecs {
		for version := 1; version <= 2; version++ {
			check(t, codec.String(), write(t, want, typedRow, parquet.Compression(codec), parquet.DataPageVersion(version), parquet.PageBufferSize(1024), parquet.MaxRowsPerRowGroup(700)), want)
		}
	}
}

func TestTimesAndDecimals(t *testing.T) {
	want := samples(400)
	type spark struct {
		Time    deprecated.Int96 `parquet:"time"`
		Current [2]byte          `parquet:"current,decimal(2:4)"`
		Voltage float64          `parquet:"voltage,split"`
	}
	check(t, "Spark's", write(t, want, func(s battery.Sample) spark {
		ns, hundredths := uint64(1e9*s.Time), int16(100*s.Current)
		return spark{deprecated.Int96{uint32(ns), uint32(ns >> 32), 2_460_739}, [2]byte{byte(hundredths >> 8), byte(hundredths)}, s.Voltage}
	}), want)
	type apart struct {
		Date    int32   `parquet:"date,date"`
		Time    int32   `parquet:"time,time(millisecond)"`
		Current float64 `parquet:"current"`
		Voltage float64 `parquet:"voltage"`
	}
	check(t, "date and time apart", write(t, want, func(s battery.Sample) apart {
		const day = 86_400_000
		ms := start.UnixMilli() + int64(1000*s.Time)
		return apart{int32(ms / day), int32(ms % day), s.Current, s.Voltage}
	}), want)
}

// What is written is held against parquet-go's own reader, over more than one row group.
func TestOthersReadWhatIsWritten(t *testing.T) {
	type row struct {
		Time        *float64 `parquet:"Test Time / s"`
		Voltage     *float64 `parquet:"Voltage / V"`
		Current     *float64 `parquet:"Current / A"`
		Temperature *float64 `parquet:"Temperature T2 / degC"`
	}
	path, want := filepath.Join(t.TempDir(), "log.bdf.parquet"), samples(140_000)
	if err := (&logfile.Log{Samples: want, Sensor: logfile.SensorT2}).WriteFile(path); err != nil {
		t.Fatal(err)
	}
	rows, err := parquet.ReadFile[row](path)
	if err != nil || len(rows) != len(want) {
		t.Fatal(len(rows), err)
	}
	for k, s := range want {
		if r := rows[k]; *r.Time != s.Time || *r.Current != -s.Current || r.Temperature != nil || (r.Voltage == nil) != math.IsNaN(s.Voltage) || r.Voltage != nil && *r.Voltage != s.Voltage {
			t.Fatalf("row %d differs from %v", k, s)
		}
	}
}

func TestLimitsAndDamage(t *testing.T) {
	type constant struct {
		Current int32 `parquet:"current,dict"`
	}
	type lists struct{ Time, Current, Voltage []float64 }
	type text struct{ Text string }
	one := func(battery.Sample) constant { return constant{1} }
	long := strings.Repeat("x", 1<<10)
	sound := write(t, samples(100), typedRow)
	for want, file := range map[string][]byte{
		"damaged or cut short":   sound[:len(sound)/2],
		"250 times its size":     write(t, make([]battery.Sample, 1_000_000), one, parquet.Compression(&parquet.Zstd)),
		`"Time" holds lists`:     write(t, samples(1), func(battery.Sample) lists { return lists{} }),
		"limit of 64 MiB in a p": write(t, samples(66<<10), func(battery.Sample) text { return text{long} }, parquet.Compression(&parquet.Snappy), parquet.PageBufferSize(80<<20)),
		"fails its checksum":     bytes.Replace(sound, []byte("discharge"), []byte("Discharge"), 1),
	} {
		if _, err := logfile.ReadAll(bytes.NewReader(file), logfile.Config{}); !errors.Is(err, battery.ErrFormat) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %.300v, want %q", err, want)
		}
	}
}

func FuzzParquet(f *testing.F) {
	for i, codec := range codecs {
		f.Add(write(f, samples(30), typedRow, parquet.Compression(codec), parquet.DataPageVersion(1+i%2))[4:])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		_, err := logfile.ReadAll(strings.NewReader("PAR1"+string(data)), logfile.Config{})
		if err != nil && !errors.Is(err, battery.ErrFormat) && !errors.Is(err, battery.ErrData) {
			t.Errorf("%v is of no known kind", err)
		}
	})
}
