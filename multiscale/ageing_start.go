package multiscale

import (
	"errors"
	"fmt"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/internal/snapshot"
	"github.com/battery/battery/kalman"
)

// reacquire takes a sample while the SOC is in wide doubt: from the start or a
// gap until a voltage comes. It returns the voltage predicted before that.
func (e *AgeingEstimator) reacquire(step *intake.Step) (predicted float64, innovation kalman.Innovation, err error) {
	if e.clock.Started() {
		// The filter moves in several stages here, and must be able to go back.
		var saved []byte
		if saved, err = e.filter.MarshalBinary(); err != nil {
			return 0, innovation, err
		}
		defer func() {
			if err != nil {
				err = errors.Join(err, e.filter.UnmarshalBinary(saved))
			}
		}()
	}
	doubt, err := e.reckon(step)
	if err == nil {
		err = e.model.Output(e.point[:1], e.mean, step.Input)
	}
	if err != nil {
		return 0, innovation, err
	}
	predicted = e.point[0]
	if !step.Flags.Has(battery.NoVoltage) {
		e.seek(step.Input, doubt)
		doubt = 0
	}
	if err = e.filter.SetState(e.mean, e.covariance); err != nil {
		return 0, innovation, err
	}
	if innovation, err = e.filter.Update(e.voltage, step.Input); err == nil {
		e.adrift = doubt
	}
	return predicted, innovation, err
}

// reckon writes the state before the sample's voltage to the scratch space, and
// returns the deviation of its SOC.
func (e *AgeingEstimator) reckon(step *intake.Step) (doubt float64, err error) {
	if !e.clock.Started() {
		return e.config.SOCStd, e.guess(step.Input)
	}
	in, unknown := step.Input, 0.0
	if step.Flags.Has(battery.Gap) {
		// Nobody knows what flowed: perhaps as much as now, or a tenth of C.
		unknown = min(max(math.Abs(in.Current)/e.model.capacity, 0.1)*step.Dt/3600, 0.3)
		in.Current = 0
	}
	if err := e.filter.Predict(in, step.Dt); err != nil {
		return 0, err
	}
	if err := e.filter.EndWindow(); err != nil {
		return 0, err
	}
	e.filter.State(e.mean, e.covariance)
	kernel.RankOne(e.covariance, e.covariance, unknown*unknown, e.socLine)
	return math.Hypot(e.adrift, unknown), nil
}

// seek moves the scratch mean to the SOC that is most likely given the voltage,
// by a search on ever finer grids. A linear correction is sound from there.
func (e *AgeingEstimator) seek(in battery.Input, doubt float64) {
	const (
		voltageStd = 0.01 // V
		points     = 20   // on each side
	)
	summary, err := e.model.Summary(e.mean, in)
	if err != nil {
		return
	}
	best, least := 0.0, math.Inf(1)
	for _, reach := range [...]float64{1, 1.0 / points, 1.0 / points / points} {
		center := best
		for k := -points; k <= points; k++ {
			shift := center + reach*float64(k)/points
			if soc := summary.SOC + shift; shift != 0 && math.Abs(soc-0.5) > 0.52 {
				continue
			}
			copy(e.point, e.mean)
			kernel.Axpy(e.point, shift, e.socLine)
			if e.model.Output(e.gradient[:1], e.point, in) != nil {
				continue
			}
			if cost := math.Hypot((e.voltage[0]-e.gradient[0])/voltageStd, shift/doubt); cost < least {
				best, least = shift, cost
			}
		}
	}
	kernel.Axpy(e.mean, best, e.socLine)
}

const ageingKind = "multiscale.AgeingEstimator"

// MarshalBinary returns a snapshot of all that the estimator has learnt.
func (e *AgeingEstimator) MarshalBinary() ([]byte, error) {
	filter, err := e.filter.MarshalBinary()
	if err != nil {
		return nil, err
	}
	w := snapshot.NewWriter(ageingKind, 1)
	w.Int(e.model.layout.Negative)
	w.Int(e.model.layout.Positive)
	e.clock.Save(w)
	w.Floats(e.adrift)
	w.Bytes(filter)
	return w.Finish(), nil
}

// UnmarshalBinary resumes from a snapshot, bit for bit if the cell and the
// configuration are the same. It refuses one of another mesh.
func (e *AgeingEstimator) UnmarshalBinary(data []byte) error {
	if e.filter == nil {
		return configError("make the estimator with NewAgeingEstimator before restoring it")
	}
	r := snapshot.Open(data, ageingKind, 1)
	r.Shape("count of volumes", e.model.layout.Negative)
	r.Shape("first state of the positive electrode", e.model.layout.Positive)
	clock, adrift, filter := intake.LoadClock(r), r.Float(), r.Bytes()
	if adrift < 0 {
		r.Fail("it holds a negative deviation")
	}
	if err := r.Close(); err != nil {
		return err
	}
	if err := e.filter.UnmarshalBinary(filter); err != nil {
		return fmt.Errorf("%s: %w", ageingKind, err)
	}
	e.clock, e.adrift = clock, adrift
	return nil
}
