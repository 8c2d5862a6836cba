package main

import (
	"fmt"
	"math"
	"slices"
)

// quantity is a kind of figure. A group may declare its own beside the common ones.
type quantity struct {
	name string // one word
	rule rule
}

// The quantities that every estimator has. A group's legend gives their units.
var (
	estimateError = quantity{"error", nearZero}
	deviation     = quantity{"deviation", nearZero} // the mean of those reported
	coverage      = quantity{"coverage", covering}  // per cent of errors within two deviations

	meanError   = quantity{"mean-error", nearZero}  // of the absolute errors
	worstError  = quantity{"worst-error", nearZero} // the largest of them
	worstSigmas = quantity{"worst-sigmas", shown}   // the largest in deviations
)

// rule says when a figure has become worse than recorded.
type rule int

const (
	shown    rule = iota // never: it describes the case, or only a limit holds it
	nearZero             // when its size has grown by more than a tenth
	high                 // when it has fallen by more than a tenth
	covering             // when it is more than a few points under the recorded or the nominal coverage
)

const (
	allowedShare    = 0.1
	roundingFloor   = 0.005 // half of the last digit printed
	nominalCoverage = 95    // per cent; more is no better
	allowedCoverage = 3     // points
)

func (r rule) worse(present, recorded float64) bool {
	allowed := allowedShare*math.Abs(recorded) + roundingFloor
	switch r {
	case nearZero:
		return math.Abs(present) > math.Abs(recorded)+allowed
	case high:
		return present < recorded-allowed
	case covering:
		return present < min(recorded, nominalCoverage)-allowedCoverage
	}
	return false
}

type figure struct {
	quantity
	value float64
}

// figures are what a case scored, in the order to print them.
type figures []figure

func (f figures) index(q quantity) int {
	return slices.IndexFunc(f, func(each figure) bool { return each.name == q.name })
}

// get returns a figure's value, or NaN if there is none.
func (f figures) get(q quantity) float64 {
	if i := f.index(q); i >= 0 {
		return f[i].value
	}
	return math.NaN()
}

func (f figures) finite() error {
	for _, each := range f {
		if math.IsNaN(each.value) || math.IsInf(each.value, 0) {
			return fmt.Errorf("%s is %v", each.name, each.value)
		}
	}
	return nil
}

// meanFigures averages each quantity of the first over all.
func meanFigures(all []figures) figures {
	means := slices.Clone(all[0])
	for i := range means {
		means[i].value = 0
		for _, f := range all {
			means[i].value += f.get(means[i].quantity) / float64(len(all))
		}
	}
	return means
}

// limit is a promise about a case's figures, which holds whatever has been recorded.
type limit func(figures) error

func atMost(q quantity, most float64) limit {
	return func(f figures) error {
		if got := f.get(q); !(got <= most) {
			return fmt.Errorf("%s is %.3f, want at most %.4g", q.name, got, most)
		}
		return nil
	}
}

func atLeast(q quantity, least float64) limit {
	return func(f figures) error {
		if got := f.get(q); !(got >= least) {
			return fmt.Errorf("%s is %.3f, want at least %.4g", q.name, got, least)
		}
		return nil
	}
}

// under and over are atMost and atLeast with the bound itself excluded.
func under(q quantity, bound float64) limit { return atMost(q, math.Nextafter(bound, math.Inf(-1))) }
func over(q quantity, bound float64) limit  { return atLeast(q, math.Nextafter(bound, math.Inf(1))) }

// noMoreThan bounds a figure by one of another case, which must be among this one's needs.
func noMoreThan(q quantity, other *scoreCase, bound quantity) limit {
	return func(f figures) error { return atMost(q, other.row.figures.get(bound))(f) }
}
