package logfile_test

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
	"github.com/battery/battery/internal/measured"
)

// Any stretch of a real export, under its preamble and header, must read as it
// does within the whole file, or say that it is in doubt.
func TestStretchesOfRealExports(t *testing.T) {
	folder := measured.Path(t, "formats")
	random := rand.New(rand.NewPCG(7, 8))
	var same, refused, noted int
	for _, want := range expectations(t, filepath.Join(folder, "expected.csv")) {
		data, err := os.ReadFile(filepath.Join(folder, want["file"]))
		if err != nil {
			t.Fatal(err)
		}
		whole, lines := read(t, string(data), logfile.Config{}), strings.SplitAfter(string(data), "\n")
		if len(whole.Samples) < 100 || strings.HasSuffix(want["file"], ".xlsx") {
			continue
		}
		first := 0 // line of data
		for ; ; first++ {
			if _, err := logfile.ReadAll(strings.NewReader(strings.Join(lines[:first+1], "")), logfile.Config{Sign: logfile.ChargePositive}); err == nil {
				break
			}
		}
		for range 30 {
			rows := 20 + random.IntN(len(lines)-first-20)/(1+random.IntN(8))
			start := first + random.IntN(len(lines)-first-rows)
			part, err := logfile.ReadAll(strings.NewReader(strings.Join(slices.Concat(lines[:first], lines[start:start+rows]), "")), logfile.Config{})
			switch {
			case err != nil:
				refused++
				t.Logf("%s, %d lines from %d: %v", want["file"], rows, start+1, err)
			case isStretch(part.Samples, whole.Samples):
				same++
			case strings.Contains(notesOf(part), "current sign"):
				noted++
				t.Logf("%s, %d lines from %d: %v", want["file"], rows, start+1, part.Notes)
			default:
				t.Errorf("%s, %d lines from %d: misread, with %v", want["file"], rows, start+1, part.Notes)
			}
		}
	}
	t.Logf("%d the same, %d refused, %d different with a note on the sign", same, refused, noted)
	if 50*(refused+noted) > same {
		t.Error("want one in fifty at most to be in doubt")
	}
}

// isStretch reports whether whole holds part, from any time.
func isStretch(part, whole []battery.Sample) bool {
	for start := range len(whole) - len(part) + 1 {
		shift := whole[start].Time - part[0].Time
		if slices.EqualFunc(part, whole[start:start+len(part)], func(p, w battery.Sample) bool {
			return math.Abs(p.Time+shift-w.Time) < 1e-5 && p.Current == w.Current && p.Voltage == w.Voltage && p.Temperature == w.Temperature
		}) {
			return true
		}
	}
	return false
}
