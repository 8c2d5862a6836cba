package multiscale

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/electrode"
	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/multiscale/internal/operando"
)

// HealthModes is what a cell had lost by some age, since its first slow curve.
type HealthModes struct {
	Age float64 // s
	electrode.Modes
	// Fit is the balance that explains the slow curve of this age. An RMS over 10 mV says that the electrodes do not suit the cell.
	Fit electrode.Fit
}

// FitHealthModes tells why a cell fades. It finds the steady, nearly whole charges or discharges at C/10 or slower
// in a log, fits the cell's electrodes to each, and compares each fit with the first. It needs the cell's Capacity,
// and is surer with its own Negative and Positive. With fewer than two such curves it returns none.
//
// For curves that are not in a log, use [electrode.FitBalance] and [electrode.Degradation].
func FitHealthModes(ctx context.Context, cell HealthCell, log []battery.Sample) ([]HealthModes, error) {
	if _, err := cell.table(); err != nil {
		return nil, err
	}
	if err := checkHealthLog(log, &intake.Limits{MaxCurrent: math.Inf(1), MaxVoltage: math.Inf(1)}, math.Inf(-1)); err != nil {
		return nil, err
	}
	curves, err := operando.SlowCurves(ctx, log, cell.Capacity, intake.DefaultMaxGap)
	if err != nil {
		return nil, fmt.Errorf("multiscale: %w", err)
	} else if len(curves) < 2 {
		return nil, nil
	}
	config, all := electrode.FitConfig{Negative: cell.Negative, Positive: cell.Positive}, make([]HealthModes, len(curves))
	for i, c := range curves {
		m := &all[i]
		m.Age = c.Time
		if m.Fit, err = electrode.FitBalance(c.Charge, c.Voltage, config); err == nil && i > 0 {
			m.Modes, err = electrode.Degradation(all[0].Fit, m.Fit)
		}
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, fmt.Errorf("multiscale: the slow curve at %.16g s: %w", c.Time, err)
		}
		config.Negative, config.Positive = m.Fit.Negative, m.Fit.Positive
	}
	return all, nil
}
