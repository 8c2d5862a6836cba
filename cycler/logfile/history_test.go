package logfile_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
	"github.com/battery/battery/internal/seeded"
)

// readTexts reads texts as the files of one history.
func readTexts(folder string, config logfile.Config, texts ...string) (*logfile.Log, error) {
	var paths []string
	for i, text := range texts {
		paths = append(paths, filepath.Join(folder, fmt.Sprint(i, ".csv")))
		if err := os.WriteFile(paths[i], []byte(text), 0o600); err != nil {
			return nil, err
		}
	}
	return logfile.ReadFiles(paths, config)
}

// zipped packs names and contents, given in turn.
func zipped(members ...string) string {
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	for member := range slices.Chunk(members, 2) {
		w, _ := archive.Create(member[0])
		_, _ = io.WriteString(w, member[1])
	}
	_ = archive.Close()
	return file.String()
}

// However a history is cut, overlapped and shuffled, it reads as the whole.
func TestPiecesOfAHistory(t *testing.T) {
	folder, whole := t.TempDir(), drive(300)
	seeded.Check(t, func(t *rapid.T) {
		clock := rapid.SampledFrom([]style{
			{header: "Time (s)", row: "<<t>>"}, {header: "Date", row: "<<@02/01/2006 15:04:05>>"}, {header: "Date", row: "<<serial>>"},
			{header: "Test Time (s),Unix Time", row: "<<t>>,<<unix>>"},
		}).Draw(t, "clock")
		cuts := append(rapid.SliceOfNDistinct(rapid.IntRange(8, 29), 1, 5, rapid.ID).Draw(t, "cuts"), 0, 30)
		slices.Sort(cuts)
		var texts, members []string
		for i := range cuts[1:] {
			end := min(10*cuts[i+1]+rapid.IntRange(0, 8).Draw(t, "overlap"), len(whole))
			texts = append(texts, templated(clock.header+",I (A),U (V)", clock.row+",<<i>>,<<v>>", whole[10*cuts[i]:end]))
		}
		texts = rapid.Permutation(texts).Draw(t, "order")
		for i, text := range texts {
			members = append(members, fmt.Sprint("logs/", i, ".csv"), text)
		}
		fromFiles, filesErr := readTexts(folder, logfile.Config{}, texts...)
		fromZip, zipErr := logfile.ReadAll(strings.NewReader(zipped(members...)), logfile.Config{})
		if err := errors.Join(filesErr, zipErr); err != nil {
			t.Fatal(err)
		}
		if diff := differences(whole, fromFiles) + differences(whole, fromZip); diff != "" {
			t.Fatal(diff)
		}
	})
}

func TestHistories(t *testing.T) {
	const day = 86400
	later := func(samples []battery.Sample, by float64) []battery.Sample {
		samples = slices.Clone(samples)
		for k := range samples {
			samples[k].Time += by
		}
		return samples
	}
	cell, idle := later(drive(100), 3600), later(drive(10), day+3600)
	for k := range idle {
		idle[k].Current = 0.003
	}
	restarted := func(samples []battery.Sample) string {
		return rowsOf("Test Time (s),Unix Time,I (A),U (V)", samples, func(k int, s battery.Sample) string {
			return fmt.Sprintf("%d,%.0f,%g,%g", 10*k, 1741132320+s.Time, s.Current, s.Voltage)
		})
	}
	dayFirst := func(samples []battery.Sample) string {
		return templated("Date,I (A),U (V)", "<<@02/01/2006 15:04:05>>,<<i>>,<<v>>", samples)
	}
	counts := func(samples []battery.Sample) string {
		return templated("time,current,voltage", "<<unix>>,<<i*1000>>,<<v*1000>>", samples)
	}
	next := later(cell, day)
	for name, c := range map[string]struct {
		texts []string
		want  []battery.Sample
	}{
		"clocks that restart":           {[]string{restarted(next), restarted(cell)}, slices.Concat(cell, next)},
		"a day to a file":               {[]string{dayFirst(next), dayFirst(cell)}, slices.Concat(cell, next)},
		"two formats":                   {[]string{restarted(next), pack(templated("Date,Amps,Volts", "<<@2006-01-02 15:04:05>>,<<i*-1>>,<<v>>", cell))}, slices.Concat(cell, next)},
		"a file too quiet to be judged": {[]string{counts(idle), counts(cell)}, slices.Concat(cell, idle)},
		"the same, charge positive":     {[]string{counts(scaled(idle, 1, -1, 1)), counts(scaled(cell, 1, -1, 1))}, slices.Concat(cell, idle)},
		"one file twice":                {[]string{counts(cell), counts(cell)}, cell},
		"an archive among files":        {[]string{zipped("b.csv", counts(later(next, day)), "a.csv", counts(next)), counts(cell)}, slices.Concat(cell, next, later(next, day))},
	} {
		if log, err := readTexts(t.TempDir(), logfile.Config{}, c.texts...); err != nil {
			t.Errorf("%s: %v", name, err)
		} else if diff := differences(c.want, log); diff != "" || strings.Contains(doubtsOf(log), "sign") {
			t.Errorf("%s: %s%s", name, diff, doubtsOf(log))
		}
	}
	for want, texts := range map[string][]string{
		"have no dates to put them in order": {templated(bdf, bdfRow, cell), templated(bdf, bdfRow, scaled(cell, 1, 2, 1))},
		"overlap by 985 s":                   {counts(cell), counts(later(cell, 5))},
		"1.csv\" has no dates":               {counts(cell), templated(bdf, bdfRow, cell)},
		"are not of one battery":             {dayFirst(cell), dayFirst(scaled(next, 1, 1, 4))},
		"is unsigned":                        {dayFirst(cell), templated("Date,I (A),U (V)", "<<@02/01/2006 15:04:05>>,<<abs>>,<<v>>", later(drive(200), day))},
		"1.csv: line 1: bad format":          {counts(cell), "p,q\n1,2\n"},
	} {
		if _, err := readTexts(t.TempDir(), logfile.Config{}, texts...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestZipArchives(t *testing.T) {
	cell := drive(100)
	text, other := templated(bdf, bdfRow, cell), templated(bdf, bdfRow, scaled(cell, 1, 2, 1))
	checkReadings(t, []reading{
		{name: "among other files", text: zipped("README.md", "# Data\n", "paper.pdf", "%PDF-1.4", "__MACOSX/._a.csv", "\x00\x05", "data/", "", "data/a.csv", text), want: cell, remark: `"README.md": not a log`},
		{name: "beside a table that is no log", text: zipped("a.csv", text, "b.csv", "cycle,capacity\n1,2\n"), want: cell, doubt: `"b.csv": not a log`},
		{name: "compressed", text: zipped("a.csv.gz", pack(text)), want: cell},
		{name: "in gzip", text: pack(zipped("a.csv", text)), want: cell},
		{name: "one chosen", text: zipped("cells/a.csv", other, "cells/b.csv", text), config: logfile.Config{Sheet: "B.csv"}, want: cell},
		{name: "empty", text: zipped(), refusal: "is empty"},
		{name: "no log", text: zipped("a.txt", "Hello\n", "b.csv", "t,U\n0,3.7\n"), refusal: `the largest, "b.csv": line 1: bad format: no current column`},
		{name: "a log that is refused", text: zipped("a.csv", text, "b.csv", bdf+"\n"), refusal: `"b.csv": line 1`},
		{name: "nested", text: zipped("a.zip", zipped("a.csv", text)), refusal: "within an archive"},
		{name: "Neware's", text: zipped("Step.xml", "<a/>", "data.ndc", "\x01"), refusal: "(.ndax)"},
		{name: "cut short", text: zipped("a.csv", text)[:300], refusal: "cut short"},
	})
	two := zipped("a.csv", other, "b.csv", text)
	if _, err := logfile.ReadAll(strings.NewReader(two), logfile.Config{}); !errors.Is(err, battery.ErrTimeOrder) || !strings.Contains(err.Error(), "choose one") {
		t.Errorf("separate logs gave %v", err)
	}
	if _, err := logfile.ReadAll(strings.NewReader(two), logfile.Config{Sheet: "c.csv"}); !errors.Is(err, battery.ErrConfig) || !strings.Contains(err.Error(), `"a.csv", "b.csv"`) {
		t.Errorf("a member that is not there gave %v", err)
	}
}
