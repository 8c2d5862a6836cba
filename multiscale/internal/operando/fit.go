package operando

import (
	"cmp"
	"context"
	"math"

	"github.com/battery/battery/gp"
	"github.com/battery/battery/internal/numeric"
)

// Hyperparameters are documented as multiscale.HealthHyperparameters, which has the same fields.
type Hyperparameters struct {
	AgeScale                         float64
	FirstStd, FadeStd                float64
	RecoveryStd, RecoveryTime        float64
	ScatterStd                       float64
	Coupling                         float64
	GrowthStd, ShapeGrowthStd        float64
	LevelScatterStd, ShapeScatterStd float64
	OffsetStd, DriftStd              float64
	SOCLength, RateLength            float64
	NoiseStd                         float64
}

// Field is one hyperparameter, with its log-normal prior.
type Field struct {
	Name           string
	Value          *float64
	median, logStd float64 // one without a logStd is not searched for
}

// Fields lists the hyperparameters, in the order that snapshots keep.
func (h *Hyperparameters) Fields() []Field { return h.priors(Settings{}, 0, 0) }

// Until a fit has seen the ageing, expect that of a cell cycled hard.
const (
	usualSpan = 180 * 86400 // s
	usualFade = 0.25
	minSpan   = 7 * 86400 // s
	minFade   = 0.03
)

// learntStd is FirstStd for a curve learnt from the log, whose capacity is that of the log's own first segments.
const learntStd = 0.01

// priors are those for a cell that loses the share fade of its capacity in span seconds.
func (h *Hyperparameters) priors(s Settings, span, fade float64) []Field {
	drop := s.dropScale()
	growth := drop * min(fade, usualFade) // a collapse at the end says little of the life before it
	// At a constant current the error of the circuit is mostly absorbed by the
	// surface, unseen, and a generous noise stands for it.
	noise, offsetLogStd, rateLogStd := 0.06*drop, 0.0, 0.0
	if s.Grid.Offset {
		noise, offsetLogStd = 0.01*drop, 1
	}
	if s.Grid.RatePoints > 1 {
		rateLogStd = 0.5
	}
	return []Field{
		{"AgeScale", &h.AgeScale, span, 0},
		{"FirstStd", &h.FirstStd, 0.12, 0},
		{"FadeStd", &h.FadeStd, 1.2 * fade, 0.3},
		{"RecoveryStd", &h.RecoveryStd, 0.015, 0.5},
		{"RecoveryTime", &h.RecoveryTime, 0.12 * span, 0.5},
		{"ScatterStd", &h.ScatterStd, 0.003, 0.5},
		{"Coupling", &h.Coupling, 0.7, 0},
		{"GrowthStd", &h.GrowthStd, 0.1 * growth, 0.3},
		{"ShapeGrowthStd", &h.ShapeGrowthStd, 0.25 * growth, 0.5},
		{"LevelScatterStd", &h.LevelScatterStd, 0.02 * drop, 0.7},
		{"ShapeScatterStd", &h.ShapeScatterStd, 0.01 * drop, 0.5},
		{"OffsetStd", &h.OffsetStd, 0.01 * s.Series, offsetLogStd},
		{"DriftStd", &h.DriftStd, 0.02 * s.Series * min(fade, usualFade), 0.5 * offsetLogStd},
		{"SOCLength", &h.SOCLength, 0.3, 0.2},
		{"RateLength", &h.RateLength, 2 * s.Grid.High, rateLogStd},
		{"NoiseStd", &h.NoiseStd, noise, 0},
	}
}

// Plan is what the user has chosen. Zero fields are left to the data.
type Plan struct {
	SOCPoints, RatePoints int
	Stated                Conditions
	Hyper                 Hyperparameters
}

// Extend returns a life, which may be nil, after later segments from a reader. It fits
// nothing. The first segment of a new kind makes it start again on a grid that can hold it.
func (p Plan) Extend(ctx context.Context, r *Reader, life *Life, segments []*Segment) (*Life, error) {
	if life != nil {
		if life.holds(segments) {
			return life.With(ctx, segments)
		}
		segments, p.Hyper = append(life.Segments(), segments...), life.Settings().Hyper
	}
	return NewLife(ctx, r.Cell, p.settings(r, segments, NewGrid(segments, p.SOCPoints, p.RatePoints), usualSpan), segments)
}

func (p Plan) settings(r *Reader, segments []*Segment, grid Grid, span float64) Settings {
	s := Settings{Grid: grid, Stated: p.Stated.orUsual(segments), Resistance: r.Resistance(), Series: r.Cell.Series, Hyper: p.Hyper}
	if r.Cell.Table.Capacity != 0 {
		s.Hyper.FirstStd = cmp.Or(s.Hyper.FirstStd, learntStd)
	}
	for _, f := range s.Hyper.priors(s, cmp.Or(p.Hyper.AgeScale, span), usualFade) {
		*f.Value = cmp.Or(*f.Value, f.median)
	}
	return s
}

// Fit finds the hyperparameters that the plan leaves open, and returns the life under them.
//
// A first pass linearises the segments on a coarse grid. The search then needs
// only a linear filter for each likelihood. A last pass linearises them again on the full grid.
func Fit(ctx context.Context, r *Reader, plan Plan, segments []*Segment, progress func(float64)) (*Life, error) {
	cell, grid := r.Cell, NewGrid(segments, plan.SOCPoints, plan.RatePoints)
	if err := grid.check(len(segments)); err != nil {
		return nil, err
	}
	settings := plan.settings(r, segments, grid.coarse(), max(segments[len(segments)-1].Time-segments[0].Time, minSpan))
	life, err := NewLife(ctx, cell, settings, segments)
	if err != nil {
		return nil, err
	}
	if noise := life.noise(); plan.Hyper.NoiseStd == 0 && noise > settings.Hyper.NoiseStd {
		settings.Hyper.NoiseStd = noise
		if life, err = NewLife(ctx, cell, settings, segments); err != nil {
			return nil, err
		}
	}
	if settings, err = life.search(ctx, plan.Hyper, func(f float64) { progress(0.9 * f) }); err != nil {
		return nil, err
	}
	settings.Grid = grid
	return NewLife(ctx, cell, settings, segments)
}

// coarse returns a grid small enough for a search, whose cost is the cube of the nodes.
func (g Grid) coarse() Grid {
	const maxNodes = 52
	if g.RatePoints = min(g.RatePoints, 3); g.Charging { // points along SOC matter more
		g.RatePoints = min(g.RatePoints, 2)
	}
	g.SOCPoints = min(g.SOCPoints, defaultSOCPoints, maxNodes/g.levels())
	return g
}

// noise returns the NoiseStd that the segments' voltage errors call for.
func (l *Life) noise() float64 {
	misfits := make([]float64, len(l.history))
	for i, e := range l.history {
		misfits[i] = e.misfit()
	}
	return 1.5 * numeric.Median(misfits)
}

// fade returns the share of its capacity that the cell has lost.
func (l *Life) fade() (float64, error) {
	low, high := math.Inf(1), 0.0
	for _, e := range l.history {
		at, err := l.At(e.segment.Time)
		if err != nil {
			return 0, err
		}
		inverse := max(at.means()[l.model.Grid.at(inverseCapacity)], MinInverse)
		low, high = min(low, inverse), max(high, inverse)
	}
	return max(1-low/high, minFade), nil
}

// search maximises the posterior of the hyperparameters that are not given, with the evidence held as it is.
func (l *Life) search(ctx context.Context, given Hyperparameters, progress func(float64)) (Settings, error) {
	settings, fixed := l.Settings(), given.Fields()
	fade, err := l.fade()
	if err != nil {
		return settings, err
	}
	var free []*float64
	var parameters []gp.Parameter
	for i, f := range settings.Hyper.priors(settings, settings.Hyper.AgeScale, fade) {
		if *fixed[i].Value == 0 && f.logStd > 0 {
			reach := math.Exp(min(8*f.logStd, 4))
			free = append(free, f.Value)
			parameters = append(parameters, gp.Parameter{Name: f.Name, Start: f.median, Min: f.median / reach, Max: f.median * reach, PriorLogStd: f.logStd})
		}
	}
	if len(free) == 0 {
		return settings, nil
	}
	adopt := func(values []float64) {
		for i, v := range values {
			*free[i] = v
		}
	}
	result, err := gp.Fit(ctx, func(values []float64) (float64, error) {
		adopt(values)
		_, logLikelihood, err := newModel(l.model.cell, settings).filter(l.history, nil)
		return logLikelihood, err
	}, parameters, gp.FitConfig{MaxIterations: 10, Tolerance: 0.2, Progress: progress})
	adopt(result.Values)
	return settings, err
}
