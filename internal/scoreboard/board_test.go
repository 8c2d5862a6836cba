package main

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/battery/battery"
)

// toy is a board of one group in a folder of its own, with its first figures recorded.
type toy struct {
	board
	figures figures // of the case toy/a
	limits  []limit
	failure error
	extra   string // the name of a measured case, if not empty
	ran     bool   // that case
}

func toyFigures(err, std, covered float64) figures {
	return figures{{estimateError, err}, {deviation, std}, {coverage, covered}}
}

func newToy(t *testing.T) *toy {
	b := &toy{board: board{root: t.TempDir(), hasData: true}, figures: toyFigures(2, 3, 100), extra: "b"}
	check(writeFile(filepath.Join(b.root, recordingPath), nil))
	check(writeFile(filepath.Join(b.root, docsPath), []byte("before\n"+tableStart("toy")+"\n"+tableEnd+"\nafter\n")))
	b.record = true
	b.want(t, "", true, "toy/a")
	b.record, b.check, b.ran = false, true, false
	return b
}

// want runs the cases that match, and checks the verdict and a part of the output.
func (b *toy) want(t *testing.T, filter string, pass bool, text string) {
	t.Helper()
	g := &group{name: "toy"}
	a := g.add(&scoreCase{name: "a", limits: b.limits, score: func() (figures, []track) {
		return must(b.figures, b.failure), []track{{
			{flags: battery.Gap}, {flags: battery.Outlier | battery.Gap},
			{battery.Sample{Time: 1, Current: 2, Voltage: 3}, 4, 5, 6, 7, battery.Restarted | battery.Outlier | battery.Gap},
		}}
	}})
	g.addMean("mean", []*scoreCase{a})
	if b.extra != "" {
		g.add(&scoreCase{name: b.extra, measured: true, score: func() (figures, []track) {
			b.ran = true
			return toyFigures(1, 1, 90), nil
		}})
	}
	g.tables = []table{{"toy", []string{"case", "error"}, func(r recording) [][]string { return [][]string{{"a", r.covered(a)}} }}}
	var out strings.Builder
	b.groups, b.filter, b.out = []*group{g}, regexp.MustCompile(filter), &out
	err := b.run()
	if err != nil {
		out.WriteString(err.Error())
	}
	if (err == nil) != pass || !strings.Contains(strings.Join(strings.Fields(out.String()), " "), text) {
		t.Errorf("want passing to be %v, and %q in\n%s", pass, text, &out)
	}
}

func (b *toy) read(name string) string { return string(must(os.ReadFile(filepath.Join(b.root, name)))) }

func TestCheckHoldsTheFigures(t *testing.T) {
	for _, c := range []struct {
		present figures
		pass    bool
		text    string
	}{
		{toyFigures(2, 3, 100), true, "toy/a 2.00 3.00 100.00 1 2 3"},
		{toyFigures(2.2, 3.3, 92), true, "differs toy/a error: recorded 2.000, present 2.200"},
		{toyFigures(0.1, 0.1, 100), true, "differs toy/a deviation"},
		{toyFigures(2.21, 3, 100), false, "FAIL toy/a error: recorded 2.000, present 2.210"},
		{toyFigures(-2.21, 3, 100), false, "FAIL toy/a error"},
		{toyFigures(2, 3.31, 100), false, "FAIL toy/a deviation"},
		{toyFigures(2, 3, 91.9), false, "FAIL toy/a coverage"},
		{toyFigures(math.NaN(), 3, 100), false, "error is NaN"},
		{toyFigures(2, 3, 100)[:2], false, "coverage is recorded, but missing"},
		{append(toyFigures(2, 3, 100), figure{bias, 0}), false, "bias is not recorded"},
	} {
		b := newToy(t)
		b.figures = c.present
		b.want(t, "", c.pass, c.text)
	}
}

func TestRules(t *testing.T) {
	for _, c := range []struct {
		rule                  rule
		recorded, fine, worse float64
	}{{nearZero, 0, 0.004, 0.006}, {nearZero, -1, 1.1, -1.11}, {high, 10, 9, 8.9}, {high, -40, -44, -44.1}, {covering, 60, 57, 56.9}} {
		if c.rule.worse(c.fine, c.recorded) || !c.rule.worse(c.worse, c.recorded) {
			t.Errorf("%+v", c)
		}
	}
}

func TestCheckMissesNoRow(t *testing.T) {
	b := newToy(t)
	b.extra = "c"
	b.want(t, "", false, "FAIL toy/c the case is not recorded")
	b.extra = ""
	b.want(t, "", false, "FAIL toy/b the case is recorded, but missing")
	b.check, b.record = false, true
	b.want(t, "", true, "")
	b.check, b.record = true, false
	b.want(t, "", true, "")
}

func TestCheckFindsStaleDocs(t *testing.T) {
	b := newToy(t)
	page := b.read(docsPath)
	if !strings.HasPrefix(page, "before\n") || !strings.Contains(page, "| a | 2.00 (100) |") || !strings.HasSuffix(page, "\nafter\n") {
		t.Fatal(page)
	}
	for edited, text := range map[string]string{
		strings.Replace(page, "2.00", "1.00", 1): "its tables are not those of",
		strings.Replace(page, tableEnd, "", 1):   "lacks",
		page + tableStart("old") + tableEnd:      "no group makes",
	} {
		check(writeFile(filepath.Join(b.root, docsPath), []byte(edited)))
		b.want(t, "", false, text)
	}
}

func TestAFailureSpoilsOnlyItsRows(t *testing.T) {
	b := newToy(t)
	recorded := b.read(recordingPath)
	b.check, b.record, b.failure = false, true, errors.New("diverged")
	b.want(t, "", false, "FAIL toy/a diverged FAIL toy/mean toy/a failed")
	if !b.ran {
		t.Error("the other case did not run")
	}
	b.failure, b.figures, b.limits = nil, toyFigures(5, 3, 100), []limit{atMost(estimateError, 4)}
	b.want(t, "", false, "error is 5.000, want at most 4")
	b.limits = []limit{func(f figures) error { return f[len(f):][:99].finite() }}
	b.want(t, "", false, "panic: runtime error")
	if b.read(recordingPath) != recorded {
		t.Error("a failed run was recorded")
	}
}

func TestCasesLeftOut(t *testing.T) {
	b := newToy(t)
	b.want(t, "mean", true, "toy/mean 2.00 3.00 100.00 1 2 3 1 cases")
	b.want(t, "nothing", false, "no case matches")
	b.hasData, b.check, b.record = false, false, true
	b.want(t, "", true, "1 measured cases are skipped")
	if b.ran || !strings.Contains(b.read(recordingPath), "toy/b error=1.0000") {
		t.Error("a case that was left out ran, or lost its figures")
	}
}

func TestTrace(t *testing.T) {
	b := newToy(t)
	b.traces = traceFolder(b.root)
	b.want(t, "toy/a", true, "")
	if got := b.read("toy/a.csv"); !strings.HasSuffix(got, "\n1,2,3,4,5,6,7,gap|outlier|restarted\n") {
		t.Error(got)
	}
}

func TestDamagedRecording(t *testing.T) {
	for _, text := range []string{"toy/a error", "toy/a error=NaN", "<<<<<<< HEAD"} {
		if _, err := parseRecording(text); err == nil {
			t.Errorf("%q is accepted", text)
		}
	}
}
