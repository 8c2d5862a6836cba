// Scoreboard runs every measured and simulated case through every estimator that
// applies, and prints its error, its mean deviation, how often two deviations cover
// the error, and how many samples it flagged.
//
//	go run ./internal/scoreboard                        # everything
//	go run ./internal/scoreboard -run 'soc/a123.*/mid'  # a part, and no work for the rest
//	go run ./internal/scoreboard -check                 # fail if a figure is worse than recorded
//	go run ./internal/scoreboard -record                # accept the present figures
//
// Measured cases are skipped unless BATTERY_TESTDATA names the data's folder.
//
// # What is held
//
// The figures last accepted lie in recorded.txt, and the tables of docs/accuracy.md
// are made from that file. Under -check an error or a deviation may grow by a tenth,
// and a coverage may fall three points under the lesser of the recorded one and 95 %.
// A case may also have limits, which hold in every run and which no recording moves.
// Under -run, -check and -record leave the other cases alone.
//
// # Adding a case
//
// A group is a file with one function, listed in allGroups, that adds its cases:
//
//	drive := sync.OnceValue(func() socLog { return in.socLog("cells/NAME/test/drive.csv.gz", referenceSOC) })
//	g.add(&scoreCase{
//		name: "NAME/drive/mixture", measured: true, limits: []limit{atMost(estimateError, 2)},
//		score: func() (figures, []track) { return drive().score(mixture, cell(), guess{}) },
//	})
//
// Making a group must cost nothing, so what cases share is loaded by a [sync.OnceValue].
// A score function is written like a test: must and check end it on an error, which
// fails that row and no other. Then run -record.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"time"
)

// The files that -record writes, from the module's root.
const (
	recordingPath = "internal/scoreboard/recorded.txt"
	docsPath      = "docs/accuracy.md"
)

func allGroups(in *inputs) []*group {
	return []*group{
		socGroup(in), capacityGroup(in), lifeGroup(in), observerGroup(in), calibrationGroup(in), fieldGroup(in), eventsGroup(in), ageingGroup(in), healthGroup(in), papersGroup(in),
	}
}

// board is one run of the command.
type board struct {
	root          string // of the module
	groups        []*group
	hasData       bool
	filter        *regexp.Regexp
	traces        traceFolder
	check, record bool
	out           io.Writer
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "scoreboard:", err)
		os.Exit(1)
	}
}

func run() (err error) {
	b, in := board{filter: regexp.MustCompile(""), out: os.Stdout}, inputs{data: os.Getenv("BATTERY_TESTDATA")}
	flag.TextVar(b.filter, "run", regexp.MustCompile(""), "run only the cases whose names match `REGEXP`")
	flag.StringVar(&in.cache, "cache", "", "keep fitted cells in `DIR` between runs; empty it when ecm.Fit changes")
	flag.StringVar((*string)(&b.traces), "trace", "", "write a CSV of each case's estimates under `DIR`")
	flag.BoolVar(&b.check, "check", false, "fail if a figure is worse than recorded, or the tables of "+docsPath+" are stale")
	flag.BoolVar(&b.record, "record", false, "write the figures to "+recordingPath+", and the tables to "+docsPath)
	flag.Parse()
	switch {
	case flag.NArg() > 0:
		return fmt.Errorf("unexpected argument %q; choose cases with -run", flag.Arg(0))
	case b.check && b.record:
		return errors.New("give -check or -record, not both")
	}
	if b.root, err = moduleRoot(); err != nil {
		return err
	}
	in.root, b.hasData = b.root, in.data != ""
	if err := attempt(func() { b.groups = allGroups(&in) }); err != nil {
		return err
	}
	return b.run()
}

func (b *board) run() error {
	rows, err := b.score()
	if err != nil {
		return err
	}
	var differences []difference
	if b.check {
		if differences, err = b.compare(rows); err != nil {
			return err
		}
	}
	for _, r := range rows {
		if r.err != nil {
			differences = append(differences, difference{r.name, r.err.Error(), true})
		}
	}
	if failures := printDifferences(b.out, differences); failures > 0 {
		return fmt.Errorf("failures: %d", failures)
	}
	if b.record {
		return b.save(rows)
	}
	return nil
}

// score runs and prints the chosen cases, a group at a time.
func (b *board) score() (all []row, err error) {
	var matched int
	for _, g := range b.groups {
		cases := slices.DeleteFunc(slices.Clone(g.cases), func(c *scoreCase) bool { return !b.filter.MatchString(c.name) })
		chosen, began := len(cases), time.Now()
		if matched += chosen; chosen == 0 {
			continue
		}
		fmt.Fprintf(b.out, "== %s: %s\n", g.name, g.legend)
		if cases = slices.DeleteFunc(cases, func(c *scoreCase) bool { return c.measured && !b.hasData }); len(cases) < chosen {
			fmt.Fprintf(b.out, "%d measured cases are skipped, as BATTERY_TESTDATA is not set\n", chosen-len(cases))
		}
		if len(cases) > 0 {
			rows := runAll(cases, b.traces)
			if err := printRows(b.out, rows); err != nil {
				return nil, err
			}
			fmt.Fprintf(b.out, "%d cases in %.1f s\n", len(rows), time.Since(began).Seconds())
			all = append(all, rows...)
		}
		fmt.Fprintln(b.out)
	}
	if matched == 0 {
		return nil, fmt.Errorf("no case matches %q", b.filter)
	}
	return all, nil
}

// moduleRoot returns the nearest folder at or above the working one that holds the scoreboard.
func moduleRoot() (string, error) {
	folder, err := os.Getwd()
	if err != nil {
		return "", err
	}
	for ; folder != filepath.Dir(folder); folder = filepath.Dir(folder) {
		if _, err := os.Stat(filepath.Join(folder, recordingPath)); err == nil {
			return folder, nil
		}
	}
	return "", errors.New("run it within the module: no folder above this one holds " + recordingPath)
}
