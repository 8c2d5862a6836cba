package logfile_test

import (
	"errors"
	"io"
	"math"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/google/go-cmp/cmp"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
)

// endless is a text that never ends: a start, then one piece after another.
type endless struct {
	pending []byte
	piece   func(dst []byte, n int) []byte
	buffer  []byte
	n, read int
}

func (e *endless) Read(p []byte) (int, error) {
	if len(e.pending) == 0 {
		for e.buffer = e.buffer[:0]; len(e.buffer) < 4096; e.n++ {
			e.buffer = e.piece(e.buffer, e.n)
		}
		e.pending = e.buffer
	}
	n := copy(p, e.pending)
	e.pending, e.read = e.pending[n:], e.read+n
	return n, nil
}

func repeating(start, piece string) *endless {
	return &endless{pending: []byte(start), piece: func(dst []byte, _ int) []byte { return append(dst, piece...) }}
}

func endlessLog() *endless {
	return &endless{pending: []byte("Test Time (s),Date,Current (A),Voltage (V),Temp,State\n"), piece: func(dst []byte, n int) []byte {
		dst = strconv.AppendInt(append(strconv.AppendInt(dst, int64(n), 10), ','), int64(1_750_000_000+n), 10)
		return append(dst, [...]string{",0,3.75,25,R\n", ",2,3.65,25,D\n", ",1,3.8,25,C\n"}[n/50%3]...)
	}}
}

func TestStreamingTakesConstantMemory(t *testing.T) {
	r, err := logfile.NewReader(endlessLog(), logfile.Config{Lookahead: 5000})
	if err != nil {
		t.Fatal(err)
	}
	allocated := func(rows int) uint64 {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		for range rows {
			if _, err := r.Read(); err != nil {
				t.Fatal(err)
			}
		}
		runtime.ReadMemStats(&after)
		return after.TotalAlloc - before.TotalAlloc
	}
	allocated(20_000)
	if bytes := allocated(200_000); bytes > 200_000 {
		t.Errorf("200,000 more rows allocated %d bytes, more than one a row", bytes)
	}
}

func TestLookaheadDoesNotChangeSamples(t *testing.T) {
	for _, style := range styles {
		text := write(style.header, style.row)
		want := read(t, text, logfile.Config{}).Samples
		if diff := cmp.Diff(want, read(t, text, logfile.Config{Lookahead: 14}).Samples); diff != "" && !strings.HasSuffix(style.name, " first") {
			t.Errorf("%s:\n%s", style.name, diff)
		}
	}
}

func TestLiveStreamIsNotWaitedFor(t *testing.T) {
	stalled := errors.New("the reader waited for more")
	in := io.MultiReader(strings.NewReader(bdf+"\n0,0,3.7\n1,-1,3.6\n2,-1,3.6\n"), iotest.ErrReader(stalled))
	r, err := logfile.NewReader(in, logfile.Config{Lookahead: 1})
	for n := 0; n < 3 && err == nil; n++ {
		_, err = r.Read()
	}
	if err != nil {
		t.Fatal(err)
	}
	for range 2 {
		if _, err := r.Read(); !errors.Is(err, stalled) || !strings.Contains(err.Error(), "line 5") {
			t.Errorf("the input's failure came as %v", err)
		}
	}
}

func TestStreamMayStartWithPlaceholders(t *testing.T) {
	log := read(t, bdf+"\n0,65535,3.7\n1,65535,3.7\n2,-1,3.6\n", logfile.Config{Lookahead: 1})
	if diff := cmp.Diff([]battery.Sample{{Time: 2, Current: 1, Voltage: 3.6}}, log.Samples); diff != "" {
		t.Error(diff)
	}
}

func TestRowsBeforeAnErrorAreDelivered(t *testing.T) {
	r, err := logfile.NewReader(strings.NewReader(write(bdf, bdfRow)+"5,0,3.7\n"), logfile.Config{})
	rows := -1
	for ; err == nil; rows++ {
		_, err = r.Read()
	}
	if rows != len(pulses()) || !errors.Is(err, battery.ErrTimeOrder) {
		t.Errorf("%d rows, then %v", rows, err)
	}
}

func TestLimitsStopEndlessInput(t *testing.T) {
	if testing.Short() {
		t.Skip("reads 40 MiB")
	}
	for _, c := range []struct {
		in   *endless
		want string
		most int // MiB read
	}{
		{repeating("", "x"), "line 1: bad format: longer than the limit of 1 MiB", 2},
		{repeating(write(bdf, bdfRow), "1"), "line 18: bad format: longer than the limit", 2},
		{repeating(`{"a":`, "["), "longer than the limit", 2},
		{repeating("", "prose\n"), "the limit on a preamble", 1},
		{repeating("", strings.Repeat("some words,", 300)+"\n"), "the limit on a preamble", 4},
		{repeating("", strings.Repeat(" ", 4000)+"\n"), "no table within the limit", 33},
		{repeating(bdf+strings.Repeat(",x", 5000)+"\n", "0,0,3.7\n"), "limit of 4096 columns", 1},
		{repeating(write(bdf, bdfRow), strings.Repeat("0,", 5000)+"\n"), "line 18: bad format: more than the limit of 4096 columns", 1},
		{repeating("", `{"cells":[`+strings.Repeat("1,", 5000)+"1]}\n"), "limit of 4096 columns", 1},
	} {
		_, err := logfile.ReadAll(c.in, logfile.Config{})
		if !errors.Is(err, battery.ErrFormat) || !strings.Contains(err.Error(), c.want) || c.in.read > c.most<<20 {
			t.Errorf("got %.200v after %d bytes, want %q", err, c.in.read, c.want)
		}
	}
}

func TestCompressionBombIsRefused(t *testing.T) {
	if testing.Short() {
		t.Skip("unpacks more than 16 MiB")
	}
	bomb := repeating(pack(write(bdf, bdfRow)), pack(strings.Repeat(strings.Repeat(" ", 1<<16)+"\n", 64)))
	_, err := logfile.ReadAll(bomb, logfile.Config{})
	if !errors.Is(err, battery.ErrFormat) || !strings.Contains(err.Error(), "250 times its size") {
		t.Error(err)
	}
}

func FuzzRead(f *testing.F) {
	for i, style := range styles {
		f.Add([]byte(write(style.header, style.row)), uint8(i))
	}
	f.Add([]byte(`{"Time [s]":[0,10,20],"Current [A]":{"0":0,"1":1,"2":65535},"Voltage [V]":[3.7,"3.6",null]}`), uint8(0))
	f.Add([]byte("Date,Time,Current,Voltage\n20250304,235959,0,3.7\n20250305,000001,9999,3."), uint8(1))
	f.Add([]byte("entity_id,state,last_changed\nbms_current,2,2025-03-04T12:00:00Z\nbms_voltage,3.7,2025-03-04T12:00:00Z\nbms_current,0,2025-03-04T13:00:00Z\n"), uint8(0))
	f.Add([]byte(write("Cell,t,I,Mode,V1,V2,V3,Q/Ah", "A,<<t>>,<<abs>>,<<0|1|2>>,<<v>>,<<v>>,<<v>>,<<n>>")), uint8(96))
	f.Add([]byte(write("Cell,I,V1,V2", "A,<<i>>,<<v>>,<<v>>")), uint8(128))
	f.Add([]byte(zipped("a.csv", write(bdf, bdfRow), "b.csv", write(bdf, bdfRow))), uint8(0))
	for _, resave := range resavings {
		f.Add([]byte(resave(write(bdf, bdfRow))), uint8(0))
	}
	f.Fuzz(func(t *testing.T, data []byte, choice uint8) {
		config := logfile.Config{Lookahead: int(choice % 8), DateOrder: logfile.DateOrder(choice / 8 % 4)}
		switch choice / 32 {
		case 3:
			config.Cells = true
		case 4:
			config.Period, config.Battery = 10, "A"
		case 5:
			config.Sign, config.Voltage.Omit = logfile.ChargePositive, true
		case 6:
			config.Time, config.Temperature = logfile.Column{Name: "1", Unit: "min"}, logfile.Column{Name: "2"}
		case 7:
			config.Time.Name, config.Current.Name, config.Voltage.Name = "1", "2", "3"
		}
		checkAnyInput(t, string(data), config)
	})
}

// checkAnyInput checks what holds whatever is read: valid samples or a known error, and messages that are safe to print.
func checkAnyInput(t *testing.T, data string, config logfile.Config) {
	log, err := logfile.ReadAll(strings.NewReader(data), config)
	if err != nil {
		if !errors.Is(err, battery.ErrFormat) && !errors.Is(err, battery.ErrData) && !errors.Is(err, battery.ErrConfig) {
			t.Errorf("%v is of no known kind", err)
		}
		checkPrintable(t, err.Error())
		return
	}
	last := math.Inf(-1)
	for _, s := range log.Samples {
		if err := s.Validate(); err != nil || s.Time < last {
			t.Fatalf("%v follows %g s: %v", s, last, err)
		}
		last = s.Time
	}
	for _, note := range log.Notes {
		checkPrintable(t, note.String())
	}
}

func checkPrintable(t *testing.T, text string) {
	if strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsPrint(r) }) {
		t.Errorf("%q is not safe to print", text)
	}
}
