package operando

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery"
)

// SlowCurve is a charge or a discharge that can stand for the OCV.
type SlowCurve struct {
	Time            float64   // s, of its start
	Charge, Voltage []float64 // Ah put in since then, and V for one cell
}

// SlowCurves returns the slow, steady and nearly whole charges in a valid log, or the discharges if there are more of those.
func SlowCurves(ctx context.Context, log []battery.Sample, capacity, maxGap float64) ([]SlowCurve, error) {
	const (
		fastest    = 0.11 // C
		leastDepth = 0.5
		leastSwing = 0.7 // of the widest range of voltage among them
	)
	runs, _, err := checkedRuns(ctx, log, capacity, maxGap)
	var charges, discharges []SlowCurve
	for _, u := range runs {
		rows := slices.DeleteFunc(slices.Clone(u.Rows), func(r Row) bool { return r.Held || math.Abs(r.Rate) < idleRate })
		if len(rows) < minRows || math.Abs(u.Depth) < leastDepth || loadedRate(rows) > fastest || !steady(rows) {
			continue
		}
		c := SlowCurve{Time: u.Time}
		for _, r := range rows {
			c.Charge, c.Voltage = append(c.Charge, -r.Charge*capacity), append(c.Voltage, r.Voltage)
		}
		floats.Scale(1/cellsOf(slices.Sorted(slices.Values(c.Voltage))), c.Voltage)
		if u.Charging() {
			charges = append(charges, c)
		} else {
			discharges = append(discharges, c)
		}
	}
	if len(discharges) > len(charges) {
		charges = discharges
	}
	swing, widest := func(c SlowCurve) float64 { return slices.Max(c.Voltage) - slices.Min(c.Voltage) }, 0.0
	for _, c := range charges {
		widest = max(widest, swing(c))
	}
	return slices.DeleteFunc(charges, func(c SlowCurve) bool { return swing(c) < leastSwing*widest }), err
}
