package logfile_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/battery/battery/cycler/logfile"
)

func TestClocks(t *testing.T) {
	for _, c := range []struct {
		name, header, rows string // rows are separated by semicolons
		order              logfile.DateOrder
		want               []float64
		note               string
	}{
		{name: "elapsed time is kept", header: "Test Time (h)", rows: "100;101", want: []float64{360000, 363600}},
		{name: "a wall clock starts at 0", header: "Unix Time / s", rows: "1750000000.25;1750000001.35", want: []float64{0, 1.1}},
		{name: "offsets", header: "time", rows: "2025-10-26T02:59:00+02:00;2025-10-26T02:01:00+0100;2025-10-26T01:02:00Z", want: []float64{0, 120, 180}},
		{name: "zone names", header: "time", rows: "2025-11-02 01:59:00 EDT;2025-11-02 01:01:00 EST", want: []float64{0, 120}},
		{name: "summer time", header: "time", rows: "2025-03-30 01:58;2025-03-30 01:59;2025-03-30 03:00", want: []float64{0, 60, 3720}, note: "line 4: local time jumps"},
		{name: "leap day", header: "Date", rows: "28.02.2024 12:00;01.03.2024 12:00", want: []float64{0, 172800}},
		{name: "midnight as a date", header: "Date", rows: "1/31/2025 23:59;2/1/2025;2/1/2025 0:01", want: []float64{0, 60, 120}},
		{name: "either order", header: "Date", rows: "01/02/2025;01/03/2025", want: []float64{0, 86400}, note: "month-first"},
		{name: "a set order", header: "Date", rows: "01/02/2025;01/03/2025", order: logfile.DayFirst, want: []float64{0, 28 * 86400}},
		{name: "short years", header: "Date", rows: "25-03-04 23:59:59;25-03-05 00:00:00", want: []float64{0, 1}, note: "year-first"},
		{name: "two midnights", header: "Clock", rows: "23:00;7:00;15:00;23:30;1:00", want: []float64{82800, 111600, 140400, 171000, 176400}, note: "passing midnight (and 1 more"},
		{name: "hours cut off", header: "Time", rows: "59:40.0;59:50.0;00:00.0", want: []float64{3580, 3590, 3600}, note: "line 4: time goes backwards by nearly an hour"},
		{name: "packed digits", header: "Date,Time", rows: "20250304,235959;20250305,000001", want: []float64{0, 2}},
		{name: "parts", header: "Day,Hour,Min", rows: "0,23,59;1,0,1", want: []float64{86340, 86460}},
		{name: "unnamed day numbers", header: "Time", rows: "45720.5;45720.5078125", want: []float64{0, 675}, note: "day numbers"},
		{name: "MATLAB's day numbers", header: "Date", rows: "739680.5;739680.75", want: []float64{0, 21600}, note: "day numbers"},
		{name: "fast rows, late", header: "Time", rows: "45720.5;45720.51", want: []float64{45720.5, 45720.51}, note: "assumed seconds"},
		{name: "a coarse clock", header: "Date", rows: "1/31/25 9:00;1/31/25 9:00;1/31/25 9:00", want: []float64{0, 0, 0}, note: "too coarse"},
		{name: "newest first", header: "time", rows: "2025-03-04 12:02;2025-03-04 12:01;2025-03-04 12:00", want: []float64{0, 60, 120}, note: "in reverse"},
		{name: "a wrong unit", header: "Test Time (s),Date", rows: "0,2025-03-04 12:00:01;1,2025-03-04 12:01:01", want: []float64{0, 60}, note: "factor of 60"},
		{name: "ticks", header: "Test Time,Date", rows: "0,2025-03-04 12:00:01;600,2025-03-04 12:01:01", want: []float64{0, 60}, note: "no usual unit"},
		{name: "a slow clock", header: "Test Time (s),Date", rows: "0,2025-03-04 12:00:01;20,2025-03-04 12:01:01", want: []float64{0, 20}, note: "0.333 times as fast"},
		{name: "a pause", header: "Test Time (s),Unix Time", rows: "0,1750000000;10,1750000010;20,1750003620;30,1750003630", want: []float64{0, 10, 20, 30}, note: "line 4: \"Unix Time\" jumps by 3600 s"},
		{name: "a restart", header: "Run Time (s),Unix Time", rows: "0,1750000000;10,1750000010;0,1750000100;10,1750000110", want: []float64{0, 10, 100, 110}, note: "restarts"},
		{
			name: "steps finer than the wall clock", header: "Step Time (s),Unix Time", note: "placed each of its runs",
			rows: "0,1750000000;0.25,1750000000;0.5,1750000000;0.75,1750000000;0,1750000001;0.25,1750000001;0.5,1750000001",
			want: []float64{0, 0.25, 0.5, 0.75, 1, 1.25, 1.5},
		},
	} {
		text := c.header + ",Current / A,Voltage / V\n" + strings.ReplaceAll(c.rows+";", ";", ",0,3.7\n")
		log := read(t, text, logfile.Config{DateOrder: c.order})
		var got []float64
		for _, s := range log.Samples {
			got = append(got, s.Time)
		}
		if !slices.Equal(c.want, got) {
			t.Errorf("%s:\n%s", c.name, cmp.Diff(c.want, got))
		}
		if notes := notesOf(log); !strings.Contains(notes, c.note) || c.note == "" && notes != "" {
			t.Errorf("%s: the notes are %q, want %q", c.name, notes, c.note)
		}
	}
}
