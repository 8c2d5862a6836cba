// Package papers holds the methods of the four papers that the library grew from,
// as their authors published them, and the experiments that compare them with ours.
// The program examples/papers prints the comparisons and the scoreboard records them.
//
// Each method lies in a file of its own, named after its paper, and uses only the
// library's public API. Copy one as the start of an estimator of your own.
// docs/papers.md says what each paper leaves open, and what was chosen here.
package papers

import (
	"context"
	"math"
)

// Study compares several methods, or settings, on one experiment.
type Study struct {
	Name, Title string
	// Unit is that of a [Score]'s errors.
	Unit string
	// Relative says that errors are in per cent of the truth.
	Relative bool
	// From is the time, in s, from which errors are averaged.
	From float64
	// Tolerance is the error within which an estimate counts as settled, or 0 if settling is of no interest.
	Tolerance float64
	Trials    []Trial
}

// Trial is one row of a study. It gives a trace for each draw of the noise.
type Trial struct {
	Name string
	Run  func(context.Context) ([]Trace, error)
}

// Point is an estimate and its deviation beside the truth, at a time in s.
type Point struct{ Time, Estimate, Std, Truth float64 }

// Trace is one run of a method.
type Trace []Point

// Studies returns those that run on simulated cells. Making them costs nothing.
func Studies() []Study {
	return []Study{liuStudy(), gaoNoiseStudy(), gaoTuningStudy(), oehlerNoiseStudy(), oehlerMeshStudy(), zhouStudy()}
}

// Score sums up the traces of a trial.
type Score struct {
	Error, Deviation float64 // the means of the absolute error and of the reported deviation, which is 0 if there is none
	Coverage         float64 // per cent of the errors that lie within two deviations
	// Settled is the mean of the times, in s, at which each trace was last outside the tolerance.
	Settled float64
}

// Miss returns a point's error and deviation in the study's unit.
func (s Study) Miss(p Point) (miss, std float64) {
	if s.Relative {
		return 100 * (p.Estimate/p.Truth - 1), 100 * p.Std / p.Truth
	}
	return p.Estimate - p.Truth, p.Std
}

// Score scores the traces of one of the study's trials.
func (s Study) Score(traces []Trace) Score {
	var total Score
	var count float64
	for _, trace := range traces {
		var settled float64
		for _, p := range trace {
			miss, std := s.Miss(p)
			if s.Tolerance > 0 && math.Abs(miss) > s.Tolerance {
				settled = p.Time
			}
			if p.Time < s.From {
				continue
			}
			count, total.Error, total.Deviation = count+1, total.Error+math.Abs(miss), total.Deviation+std
			if math.Abs(miss) <= 2*std {
				total.Coverage += 100
			}
		}
		total.Settled += settled / float64(len(traces))
	}
	return Score{total.Error / count, total.Deviation / count, total.Coverage / count, total.Settled}
}

// seeded makes a trial of a run that is repeated with so many draws of the noise.
func seeded(name string, seeds int, run func(ctx context.Context, seed int) (Trace, error)) Trial {
	return Trial{name, func(ctx context.Context) ([]Trace, error) {
		traces := make([]Trace, seeds)
		for seed := range traces {
			var err error
			if traces[seed], err = run(ctx, seed); err != nil {
				return nil, err
			}
			if err := ctx.Err(); err != nil {
				return nil, err
			}
		}
		return traces, nil
	}}
}
