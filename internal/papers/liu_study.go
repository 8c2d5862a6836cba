package papers

import (
	"context"
	"math"
	"sync"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/internal/scenario"
	"github.com/battery/battery/kalman"
	"github.com/battery/battery/multiscale"
)

// capacityFilter is what the study asks of each filter.
type capacityFilter interface {
	step(y []float64, in battery.Input, dt float64) error
	capacity() (capacity, variance float64)
}

// libraryFilter is one of ours, on all three states.
type libraryFilter struct {
	kalman.Filter[battery.Input]
	mean, variances [3]float64
}

func (f *libraryFilter) step(y []float64, in battery.Input, dt float64) error {
	_, err := f.Step(y, in, dt)
	return err
}

func (f *libraryFilter) capacity() (capacity, variance float64) {
	f.State(f.mean[:], f.variances[:])
	return f.mean[2], f.variances[2]
}

func ours(filter kalman.Filter[battery.Input], err error) (capacityFilter, error) {
	return &libraryFilter{Filter: filter}, err
}

const liuWindow = 100 // samples

var liuFilters = []struct {
	name string
	new  func(linearized, kalman.Config) (capacityFilter, error)
}{
	{"paper-dual", func(m linearized, c kalman.Config) (capacityFilter, error) {
		f, err := newLiuFilter(m, c)
		return &liuDual{f}, err
	}},
	{"paper-nested", func(m linearized, c kalman.Config) (capacityFilter, error) {
		f, err := newLiuFilter(m, c)
		return &liuNested{liuFilter: f, window: liuWindow, open: make([]float64, 2)}, err
	}},
	{"nested-end-point", func(m linearized, c kalman.Config) (capacityFilter, error) {
		return ours(multiscale.NewNested(m, multiscale.NestedConfig{Config: c, Split: 2, Window: liuWindow, EndPoint: true}))
	}},
	{"nested", func(m linearized, c kalman.Config) (capacityFilter, error) {
		return ours(multiscale.NewNested(m, multiscale.NestedConfig{Config: c, Split: 2, Window: liuWindow}))
	}},
	{"dual", func(m linearized, c kalman.Config) (capacityFilter, error) {
		return ours(kalman.NewDual(m, kalman.DualConfig{Config: c, Split: 2}))
	}},
	{"joint", func(m linearized, c kalman.Config) (capacityFilter, error) { return ours(kalman.NewEKF(m, c)) }},
}

// liuConfig serves every filter. The guesses are 0.1 too low in SOC and a fifth too low
// in capacity. The drift is the capacity's process noise in a sample, in Ah².
func liuConfig(drift float64) kalman.Config {
	return kalman.Config{
		Mean: []float64{scenario.SatelliteSOC - 0.1, 0, 1.28}, Covariance: []float64{0.01, 1e-6, 0.1},
		ProcessNoise: []float64{1e-10, 1e-10, drift}, MeasurementNoise: []float64{1e-6},
	}
}

// satelliteTest is the paper's profile on a simulated cell.
type satelliteTest struct {
	scenario.Trial
	log []battery.Sample
}

func liuStudy() Study {
	s := Study{
		Name: "liu", Title: "Liu et al.: the capacity over the last of twelve repeats of the satellite profile",
		Unit: "%", Relative: true, From: 6600, Tolerance: 1,
	}
	for _, c := range []struct {
		name  string
		trial int // of scenario.Trials
		drift float64
	}{{"matched", 0, 1e-7}, {"matched-little-drift", 0, 1e-9}, {"mismatched", 1, 1e-7}} {
		test := sync.OnceValues(func() (satelliteTest, error) { return newSatelliteTest(c.trial) })
		for _, filter := range liuFilters {
			s.Trials = append(s.Trials, seeded(c.name+"/"+filter.name, 4, func(_ context.Context, seed int) (Trace, error) {
				t, err := test()
				if err != nil {
					return nil, err
				}
				return t.follow(filter.new, liuConfig(c.drift), seed)
			}))
		}
	}
	return s
}

func newSatelliteTest(trial int) (t satelliteTest, err error) {
	cell, err := ecm.Builtin("satellite-nca")
	if err != nil {
		return t, err
	}
	trials, err := scenario.Trials(cell)
	if err != nil {
		return t, err
	}
	t.Trial = trials[trial]
	t.log, _, err = scenario.Satellite(context.Background(), t.Truth)
	return t, err
}

func (t satelliteTest) follow(newFilter func(linearized, kalman.Config) (capacityFilter, error), config kalman.Config, seed int) (Trace, error) {
	log, err := scenario.Measure(t.log, t.Truth, seed)
	if err != nil {
		return nil, err
	}
	model, err := ecm.NewModel(t.Model, ecm.ModelConfig{Capacity: true})
	if err != nil {
		return nil, err
	}
	filter, err := newFilter(plain{model}, config)
	if err != nil {
		return nil, err
	}
	trace := make(Trace, len(log)-1)
	for i, s := range log[1:] {
		if err := filter.step([]float64{s.Voltage}, s.Input(), s.Time-log[i].Time); err != nil {
			return nil, err
		}
		capacity, variance := filter.capacity()
		trace[i] = Point{s.Time, capacity, math.Sqrt(variance), t.Truth.Capacity()}
	}
	return trace, nil
}
