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

// priors are those for a cell that loses the share fade of its capacity in span seconds.
func (h *Hyperparameters) priors(s Settings, span, fade float64) []Field {
	drop := s.dropScale()
	growth := drop * min(fade, usualFade) // a collapse at the end says little of the life before it
	// At a constant current the error of the circuit is mostly absorbed by the
	// surface, unseen, and a generous noise stands for it.
	noise, offsetLogStd, rateLogStd := 0.05*drop, 0.0, 0.0
	if s.Grid.Offset {
		noise, offsetLogStd = 0.01*drop, 1
	}
	if s.Grid.RatePoints > 1 {
		rateLogStd = 0.5
	}
	return []Field{
		{"AgeScale", &h.AgeScale, span, 0},
		{"FirstStd", &h.FirstStd, 0.04, 0},
		{"FadeStd", &h.FadeStd, 1.2 * fade, 0.3},
		{"RecoveryStd", &h.RecoveryStd, 0.015, 0.5},
		{"RecoveryTime", &h.RecoveryTime, 0.12 * span, 0.5},
		{"ScatterStd", &h.ScatterStd, 0.003, 0.5},
		{"Coupling", &h.Coupling, 0.7, 0},
		{"GrowthStd", &h.GrowthStd, 0.1 * growth, 0.3},
		{"ShapeGrowthStd", &h.ShapeGrowthStd, 0.4 * growth, 0.5},
		{"LevelScatterStd", &h.LevelScatterStd, 0.02 * drop, 0.7},
		{"ShapeScatterStd", &h.ShapeScatterStd, 0.01 * drop, 0.5},
		{"OffsetStd", &h.OffsetStd, 0.01, offsetLogStd},
		{"DriftStd", &h.DriftStd, 0.04 * min(fade, usualFade), offsetLogStd},
		{"SOCLength", &h.SOCLength, 0.3, 0.2},
		{"RateLength", &h.RateLength, 2 * s.Grid.High, rateLogStd},
		{"NoiseStd", &h.NoiseStd, noise, 0},
	}
}

// Plan is what the user has chosen. Zero fields are left to the data.
type Plan struct {
	SOCPoints, RatePoints int
	Hyper                 Hyperparameters
}

// Settings returns the model to start from without fitting, given the resistance in V per C-rate.
func (p Plan) Settings(segments []*Segment, resistance float64) Settings {
	return p.settings(NewGrid(segments, p.SOCPoints, p.RatePoints), resistance, usualSpan)
}

func (p Plan) settings(grid Grid, resistance, span float64) Settings {
	s := Settings{Grid: grid, Resistance: resistance, Hyper: p.Hyper}
	for _, f := range s.Hyper.priors(s, cmp.Or(p.Hyper.AgeScale, span), usualFade) {
		*f.Value = cmp.Or(*f.Value, f.median)
	}
	return s
}

// Fit finds the hyperparameters that the plan leaves open, and returns the life under them.
//
// A first pass linearises the segments on a coarse grid. The search then needs
// only a linear filter for each likelihood. A last pass linearises them again on the full grid.
func Fit(ctx context.Context, cell *Cell, plan Plan, segments []*Segment, resistance float64, progress func(float64)) (*Life, error) {
	grid := NewGrid(segments, plan.SOCPoints, plan.RatePoints)
	if err := grid.check(len(segments)); err != nil {
		return nil, err
	}
	settings := plan.settings(grid.coarse(), resistance, max(segments[len(segments)-1].Time-segments[0].Time, minSpan))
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
	g.RatePoints = min(g.RatePoints, 3)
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
func (l *Life) fade() float64 {
	low, high := math.Inf(1), 0.0
	for _, e := range l.history {
		low, high = min(low, e.inverse()), max(high, e.inverse())
	}
	return max(1-low/high, minFade)
}

// search maximises the posterior of the hyperparameters that are not given, with the evidence held as it is.
func (l *Life) search(ctx context.Context, given Hyperparameters, progress func(float64)) (Settings, error) {
	settings, fixed := l.Settings(), given.Fields()
	var free []*float64
	var parameters []gp.Parameter
	for i, f := range settings.Hyper.priors(settings, settings.Hyper.AgeScale, l.fade()) {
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
