package papers

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/kalman"
)

// Sections 4.2 and 4.3 of Gao, Nguyen and Onori, "Model-Based State-of-Charge Estimation
// of 28 V LiFePO₄ Aircraft Battery": an EKF and a UKF on a GITT of their cell.

// tuning is the diagonal of Q, for the SOC and the two pairs, and then R.
type tuning []float64

var (
	// The paper's Table C.1.
	gaoEKFTuning = tuning{4e4, 0.3, 0.05, 1e-3}
	gaoUKFTuning = tuning{2e-19, 1e-19, 1e-19, 1e-3}
	// moderateTuning is on the scale of a real cell's errors.
	moderateTuning = tuning{1e-7, 1e-8, 1e-8, 1e-4}
)

// gaoNoise is the voltage noise at the paper's signal-to-noise ratio of 55 dB, in V.
var gaoNoise = 3.3 * math.Pow(10, -55.0/20)

// titration is a simulated GITT, with the true SOC at each sample.
type titration struct {
	cell *ecm.Cell
	log  []battery.Sample
	socs []float64
}

func newTitration(soc float64) (t titration, err error) {
	if t.cell, err = ecm.Builtin("aircraft-lfp"); err != nil {
		return t, err
	}
	simulator, err := ecm.NewSimulator(t.cell, ecm.SimulatorConfig{SOC: soc})
	if err != nil {
		return t, err
	}
	protocol, err := cycler.GITT(cycler.GITTConfig{Cutoff: 2.6})
	if err != nil {
		return t, err
	}
	err = cycler.Run(context.Background(), simulator, protocol, cycler.Config{Period: 20}, func(row cycler.Row) error {
		t.log, t.socs = append(t.log, row.Logged()), append(t.socs, simulator.SOC())
		return nil
	})
	return t, err
}

// titrationFrom returns a function that simulates the titration once.
func titrationFrom(soc float64) func() (titration, error) {
	return sync.OnceValues(func() (titration, error) { return newTitration(soc) })
}

// socFilter takes the next sample and the time since the last. It returns the SOC and its deviation.
type socFilter func(s battery.Sample, dt float64) (soc, std float64, err error)

// plainFilter is the paper's EKF or UKF, which starts from a guess of the SOC.
func plainFilter(cell *ecm.Cell, method kalman.Method, q tuning, soc, socStd float64) (socFilter, error) {
	model, err := ecm.NewModel(cell, ecm.ModelConfig{})
	if err != nil {
		return nil, err
	}
	config := kalman.Config{Mean: []float64{soc, 0, 0}, Covariance: []float64{socStd * socStd, 1e-6, 1e-6}, ProcessNoise: q[:3], MeasurementNoise: q[3:]}
	var filter kalman.Filter[battery.Input]
	if method == kalman.Extended {
		filter, err = kalman.NewEKF(plain{model}, config)
	} else {
		filter, err = kalman.NewUKF(plain{model}, config)
	}
	mean, variances := make([]float64, 3), make([]float64, 3)
	return func(s battery.Sample, dt float64) (soc, std float64, err error) {
		_, err = filter.Step([]float64{s.Voltage}, s.Input(), dt)
		filter.State(mean, variances)
		return mean[0], math.Sqrt(variances[0]), err
	}, err
}

// ownEstimator is an ecm.Estimator, which needs no tuning but the sensor's noise in V.
func ownEstimator(cell *ecm.Cell, method ecm.Method, soc, noise float64) (socFilter, error) {
	estimator, err := ecm.NewEstimator(cell, ecm.EstimatorConfig{Method: method, SOC: soc, ModelError: ecm.ModelError{Noise: noise}})
	return func(s battery.Sample, _ float64) (soc, std float64, err error) {
		estimate, err := estimator.Update(s)
		return estimate.SOC, estimate.SOCStd, err
	}, err
}

// gaoTrial follows the titration, read with so much noise in V. The trace is in points of SOC.
func gaoTrial(name string, test func() (titration, error), seeds int, noise float64, newFilter func(*ecm.Cell) (socFilter, error)) Trial {
	return seeded(name, seeds, func(_ context.Context, seed int) (Trace, error) {
		t, err := test()
		if err != nil {
			return nil, err
		}
		sensor, err := cycler.NewSensor(cycler.SensorConfig{Seed: uint64(seed), VoltageStd: noise})
		if err != nil {
			return nil, err
		}
		filter, err := newFilter(t.cell)
		if err != nil {
			return nil, err
		}
		trace := make(Trace, len(t.log))
		for i, s := range t.log {
			soc, std, err := filter(sensor.Read(s), s.Time-t.log[max(i-1, 0)].Time)
			if err != nil {
				return nil, err
			}
			trace[i] = Point{s.Time, 100 * soc, 100 * std, 100 * t.socs[i]}
		}
		return trace, nil
	})
}

var kalmanMethods = []kalman.Method{kalman.Extended, kalman.Unscented}

// gaoNoiseStudy gives each filter both of the paper's tunings, which separates the filter from its tuning.
func gaoNoiseStudy() Study {
	s := Study{Name: "gao-noise", Title: "Gao et al.: the SOC on a noisy GITT", Unit: "points", From: 600}
	test := titrationFrom(1)
	for _, q := range []struct {
		name string
		tuning
	}{{"tuned-as-their-ekf", gaoEKFTuning}, {"tuned-as-their-ukf", gaoUKFTuning}, {"tuned-moderately", moderateTuning}} {
		for _, method := range kalmanMethods {
			s.Trials = append(s.Trials, gaoTrial(q.name+"/"+method.String(), test, 4, gaoNoise, func(cell *ecm.Cell) (socFilter, error) {
				return plainFilter(cell, method, q.tuning, 0.95, 0.05)
			}))
		}
	}
	const noise = 0.05
	for _, start := range []float64{1, 0.99, 0.8} {
		test := titrationFrom(start)
		for _, method := range kalmanMethods {
			s.Trials = append(s.Trials, gaoTrial(fmt.Sprintf("plain-from-%.0f/%v", 100*start, method), test, 20, noise, func(cell *ecm.Cell) (socFilter, error) {
				return plainFilter(cell, method, tuning{1e-9, 1e-8, 1e-8, noise * noise}, 0.5, 0.3)
			}))
		}
		for _, method := range []ecm.Method{ecm.EKF, ecm.UKF} {
			s.Trials = append(s.Trials, gaoTrial(fmt.Sprintf("estimator-from-%.0f/%v", 100*start, method), test, 20, noise, func(cell *ecm.Cell) (socFilter, error) {
				return ownEstimator(cell, method, 0.5, noise)
			}))
		}
	}
	return s
}

// gaoTuningStudy changes one entry of Q, or R, at a time. The guess is five points too low, and is trusted.
func gaoTuningStudy() Study {
	s := Study{Name: "gao-tuning", Title: "Gao et al.: how Q and R change the SOC's convergence on a noisy GITT", Unit: "points", Tolerance: 2.5}
	test := titrationFrom(1)
	add := func(name string, q tuning) {
		for _, method := range kalmanMethods {
			s.Trials = append(s.Trials, gaoTrial(name+"/"+method.String(), test, 4, gaoNoise, func(cell *ecm.Cell) (socFilter, error) {
				return plainFilter(cell, method, q, 0.95, 1e-4)
			}))
		}
	}
	add("moderate", moderateTuning)
	for i, entry := range []string{"q-soc", "q-fast-pair", "q-slow-pair", "r"} {
		for _, factor := range []float64{1e-2, 1e2} {
			q := slices.Clone(moderateTuning)
			q[i] *= factor
			add(fmt.Sprintf("%s-%.0e", entry, q[i]), q)
		}
	}
	return s
}
