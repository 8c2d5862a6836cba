package operando

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/numeric"
)

// Table is an OCV curve. Its SOC rises strictly, and its voltage does not fall.
type Table struct {
	SOC, Voltage []float64
	// Capacity is 0 unless the curve was learnt from the log. It is then the charge, over the nominal, that the curve
	// stood for at the log's start. ScaleStd is the relative doubt in that, from the part that the log does not reach.
	Capacity, ScaleStd float64
	Until              float64 // s, the start of the last run that it was learnt from
}

// The runs that stand for the beginning of life end after this much charge or time, whichever comes first.
const (
	earlyCharge = 12         // nominal capacities
	earlyTime   = 30 * 86400 // s
	// MinLearntSpan is the share of the nominal capacity that they must cover.
	MinLearntSpan = 0.25
)

// LearnOCV finds the OCV curve from the first charges and discharges in a valid log.
// The table is empty if they cover too little of it.
func LearnOCV(ctx context.Context, log []battery.Sample, capacity, maxGap float64) (Table, error) {
	runs, series, err := checkedRuns(ctx, log, capacity, maxGap)
	if err != nil || len(runs) == 0 {
		return Table{}, err
	}
	moved := 0.0
	if late := slices.IndexFunc(runs, func(u *run) bool {
		moved += math.Abs(u.Depth)
		return moved > earlyCharge || u.Time > runs[0].Time+earlyTime
	}); late > 0 {
		runs = runs[:late]
	}
	charge, voltage := newSketch(runs, series).table()
	low, span := charge[0], charge[len(charge)-1]-charge[0]
	if !(span >= MinLearntSpan) {
		return Table{}, nil
	}
	e, found := extentOf(charge, voltage)
	if !found || voltage[len(voltage)-1] <= voltage[0] {
		return Table{}, fmt.Errorf("%w: the log's OCV runs from %.3g to %.3g V, like that of no lithium-ion cell or pack; give its OCV curve",
			battery.ErrData, voltage[0], voltage[len(voltage)-1])
	}
	whole := e.below + span + e.above
	for i := range charge {
		charge[i] = (e.below + charge[i] - low) / whole
	}
	return Table{charge, voltage, whole, e.std / whole, runs[len(runs)-1].Time}, nil
}

// checkedRuns returns the runs of a log whose OCV is not known, and about how many cells it has in series.
func checkedRuns(ctx context.Context, log []battery.Sample, capacity, maxGap float64) (runs []*run, series float64, err error) {
	var voltages []float64
	for _, s := range log {
		if !math.IsNaN(s.Voltage) {
			voltages = append(voltages, s.Voltage)
		}
	}
	series = inSeries(numeric.QuantileInPlace(voltages, 0.5))
	if runs, err = findRuns(ctx, log, capacity, series, maxGap); err == nil {
		runs, err = plausible(runs, func(u *run) error { return u.checkCurrent(capacity, series) })
	}
	return runs, series, err
}
