package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
)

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
