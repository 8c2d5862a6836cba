package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
)

// group is the cases on one subject, and the tables of the docs that show them.
type group struct {
	name   string
	legend string // what its error and deviation are
	cases  []*scoreCase
	tables []table
}

// scoreCase is one row of the scoreboard: an estimator on a log, or a summary of other cases.
type scoreCase struct {
	name     string
	measured bool // it needs the measured data
	limits   []limit
	// score does all the work, loading included, so a case that is filtered out costs nothing.
	// It gives up through must. Its tracks are counted for flags, and traced.
	score func() (figures, []track)

	// These are run first, so that score and limits may read their rows.
	// A summary counts the flags of its parts as its own.
	parts, needs []*scoreCase

	once sync.Once
	row  row
}

// row is the outcome of a case.
type row struct {
	name    string
	figures figures // nil if the case could not be scored
	flagged flagCounts
	err     error // why not, or the limits that it breaks
}

// add appends a case, whose name is given without the group's.
func (g *group) add(c *scoreCase) *scoreCase {
	c.name = g.name + "/" + c.name
	for _, part := range slices.Concat(c.parts, c.needs) {
		c.measured = c.measured || part.measured
	}
	g.cases = append(g.cases, c)
	return c
}

// find returns the case whose name has these elements after the group's.
func (g *group) find(elements ...string) *scoreCase {
	name := g.name + "/" + strings.Join(elements, "/")
	i := slices.IndexFunc(g.cases, func(c *scoreCase) bool { return c.name == name })
	if i < 0 {
		check(fmt.Errorf("there is no case %s", name))
	}
	return g.cases[i]
}

// addMean appends a case whose figures are the means of those of its parts.
func (g *group) addMean(name string, parts []*scoreCase, limits ...limit) *scoreCase {
	return g.add(&scoreCase{name: name, parts: parts, limits: limits, score: func() (figures, []track) { return meanOfCases(parts), nil }})
}

func meanOfCases(cases []*scoreCase) figures {
	var all []figures
	for _, c := range cases {
		all = append(all, c.row.figures)
	}
	return meanFigures(all)
}

// run scores the case, once however often it is called.
func (c *scoreCase) run(traces traceFolder) row {
	c.once.Do(func() {
		c.row.name = c.name
		c.row.err = attempt(func() {
			for _, part := range slices.Concat(c.parts, c.needs) {
				if part.run(traces).figures == nil {
					check(fmt.Errorf("%s failed", part.name))
				}
			}
			for _, part := range c.parts {
				c.row.flagged.add(part.row.flagged)
			}
			scored, tracks := c.score()
			for _, t := range tracks {
				c.row.flagged.add(t.flagged())
			}
			check(traces.write(c.name, tracks))
			check(scored.finite())
			c.row.figures = scored
			var broken []error
			for _, limit := range c.limits {
				broken = append(broken, limit(scored))
			}
			check(errors.Join(broken...))
		})
	})
	return c.row
}

// runAll runs the cases on every core, and returns their rows in order.
func runAll(cases []*scoreCase, traces traceFolder) []row {
	// Neighbours wait for the same fit. A shuffle and spare workers keep the cores busy meanwhile.
	queue := make(chan int, len(cases))
	for _, i := range rand.New(rand.NewPCG(1, 1)).Perm(len(cases)) {
		queue <- i
	}
	close(queue)
	rows := make([]row, len(cases))
	var workers sync.WaitGroup
	for range 2 * runtime.GOMAXPROCS(0) {
		workers.Add(1)
		go func() {
			defer workers.Done()
			for i := range queue {
				rows[i] = cases[i].run(traces)
			}
		}()
	}
	workers.Wait()
	return rows
}

// gaveUp is the panic of check, which attempt turns back into its error.
type gaveUp struct{ err error }

// check ends the present attempt on an error, as t.Fatal ends a test.
func check(err error) {
	if err != nil {
		panic(gaveUp{err})
	}
}

// must is check for a call that also returns a value.
func must[T any](value T, err error) T {
	check(err)
	return value
}

// attempt returns the error that work gave up on. Any other panic comes back with its stack.
func attempt(work func()) (err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case gaveUp:
			err = cause.err
		default:
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	work()
	return nil
}
