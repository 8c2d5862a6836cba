package kalman_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"github.com/battery/battery/internal/seeded"
	"github.com/battery/battery/kalman"
)

func (f form) fixedLag(t reporter, model kalman.Model[input], config kalman.Config, lag int) *kalman.FixedLag[input] {
	t.Helper()
	config.SquareRoot = f.squareRoot
	made, err := kalman.NewFixedLag(model, kalman.FixedLagConfig{Config: config, Method: f.method, Lag: lag})
	check(t, err)
	return made
}

func pastOf(t reporter, f *kalman.FixedLag[input], n, steps int) kalman.Gaussian {
	t.Helper()
	g := kalman.Gaussian{Mean: make([]float64, n), Covariance: make([]float64, n*n)}
	check(t, f.Past(g.Mean, g.Covariance, steps))
	return g
}

// At every step, the past is that of the full smoother on the data so far, also after a restore.
func TestFixedLagIsTheFullSmoother(t *testing.T) {
	outer := t
	seeded.Check(t, func(t *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		random, _ := randomLinear(rng, 3, 2)
		model := rapid.SampledFrom([]kalman.Model[input]{random, pendulum{9.81, 0}, track{0.3}, boxed{pair}}).Draw(t, "model")
		n, m := model.Dims()
		config := kalman.Config{MeasurementNoise: randomCovariance(rng, m, 9)}
		if rank := rapid.IntRange(0, n).Draw(t, "rank of the process noise"); rank > 0 {
			config.ProcessNoiseRate = randomCovariance(rng, n, rank)
		}
		form, lag := forms[rapid.IntRange(0, 3).Draw(t, "form")], rapid.IntRange(1, 4).Draw(t, "lag")
		f := form.fixedLag(t, model, config, lag)
		var recording []kalman.Observation[input]
		for k := range 8 {
			o := kalman.Observation[input]{Elapsed: rng.Float64() / 10, Input: normals(rng, 2, 0.1), Output: gappy(rng, m)}
			recording = append(recording, o)
			step(t, f, o.Input, o.Elapsed, o.Output...)
			if k == 5 {
				saved := snapshotOf(t, f)
				f = form.fixedLag(t, model, config, lag)
				check(t, f.UnmarshalBinary(saved))
			}
			want := form.smooth(outer, model, recording, config).States
			for steps := range min(lag, k) + 1 {
				nearGaussian(t, fmt.Sprint(steps, " steps before step ", k), pastOf(t, f, n, steps), want[k-steps], 1e-9)
			}
		}
	})
}

func TestFixedLagKnowsHowFarItSees(t *testing.T) {
	f := plainEKF.fixedLag(t, level, unitNoise, 2)
	for _, want := range []int{1, 2, 2} {
		step(t, f, nil, 1, 0.5)
		within(t, "Len", float64(f.Len()), float64(want), 0)
		wantError(t, f.Past(nil, nil, want+1), kalman.ErrData, "steps is")
	}
	if count := testing.AllocsPerRun(1, func() { check(t, f.Past(nil, nil, 2)) }); count > 0 {
		t.Errorf("Past allocates %g times", count)
	}
	wantError(t, plainEKF.fixedLag(t, level, unitNoise, 1).UnmarshalBinary(snapshotOf(t, f)), kalman.ErrSnapshot, "2 steps")
	check(t, f.SetState([]float64{1}, nil))
	wantError(t, f.Past(nil, nil, 1), kalman.ErrData, "want 0 to 0")
	_, err := kalman.NewFixedLag[input](level, kalman.FixedLagConfig{Config: unitNoise})
	wantError(t, err, kalman.ErrConfig, "Lag is 0")
}
