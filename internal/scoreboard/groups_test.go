package main

import (
	"regexp"
	"strings"
	"testing"
)

// realBoard has every group, and no measured data.
func realBoard() *board {
	root := must(moduleRoot())
	return &board{root: root, groups: allGroups(&inputs{root: root}), check: true}
}

func TestRecordingMatchesCasesAndDocs(t *testing.T) {
	b := realBoard()
	recorded, _, err := b.load()
	check(err)
	seen := map[string]bool{}
	for _, g := range b.groups {
		for _, c := range g.cases {
			if recorded[c.name] == nil || seen[c.name] {
				t.Errorf("%s is not recorded, or names two cases", c.name)
			}
			seen[c.name] = true
		}
	}
	for _, d := range must(b.compare(nil)) {
		t.Errorf("%s: %s", d.name, d.text)
	}
}

// TestSimulatedCases checks those that are quick, so that they are held without the scoreboard's command too.
func TestSimulatedCases(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	b, out := realBoard(), new(strings.Builder)
	b.filter, b.out = regexp.MustCompile("flights/S1_25|satellite/matched|^observer/(paper|pybamm)|^health/simulated"), out
	if err := b.run(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}

func TestTally(t *testing.T) {
	var errors tally
	errors.add(1, 0.5)
	errors.addRelative(186, 6, 200)
	got := [...]float64{errors.rms(), errors.meanSize(), errors.bias(), errors.worst, errors.coverage(), errors.figures(0).get(deviation)}
	for i, want := range [...]float64{5, 4, -3, 7, 50, 1.75} {
		if !(got[i] > want-1e-9 && got[i] < want+1e-9) {
			t.Errorf("figure %d is %g, want %g", i, got[i], want)
		}
	}
}
