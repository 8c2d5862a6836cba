package core_test

import (
	"errors"
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/internal/seeded"
	"github.com/battery/battery/kalman"
)

// What the core makes of field data is tested, on every estimator, in internal/conformance/field.

func TestPiecesHaveThePriorsMoments(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		// The ends are four deviations away or more, so that nothing is cut off.
		std := rapid.Float64Range(0.001, 0.03).Draw(t, "std")
		prior := core.Prior{
			SOC: rapid.Float64Range(0.45, 0.55).Draw(t, "soc"), Std: std,
			Doubt: core.Doubt{Chance: rapid.Float64Range(0, 1).Draw(t, "chance"), Spread: rapid.Float64Range(std, 0.1).Draw(t, "spread")},
		}
		pieces := straightCell.Cut(nil, prior, 0)
		var weight, mean, variance float64
		for _, p := range pieces {
			weight, mean = weight+p.Weight, mean+p.Weight*p.SOC
			variance += p.Weight * ((p.SOC-prior.SOC)*(p.SOC-prior.SOC) + p.Std*p.Std)
		}
		// Pieces overlap, which widens their sum a little.
		if ratio := math.Sqrt(variance) / prior.Deviation(); len(pieces) > core.MaxPieces ||
			math.Abs(weight-1) > 1e-9 || math.Abs(mean-prior.SOC) > 1e-6 || ratio < 0.99 || ratio > 1.2 {
			t.Fatalf("%d pieces weigh %g, with the mean %g and %g times the deviation", len(pieces), weight, mean, ratio)
		}
	})
}

// Under a flat prior and on a straight OCV, the posterior is the voltage's own t
// distribution, whose variance is 31/29 of its squared scale.
func TestLocateInClosedForm(t *testing.T) {
	const scale = 0.02
	got := straightCell.Locate(core.Prior{SOC: 0.5, Std: 100}, func(soc float64) float64 { return 0.3 - soc }, scale*scale)
	if math.Abs(got.Mean-0.3) > 1e-4 || math.Abs(got.Mode-0.3) > 0.002 || math.Abs(got.Variance/(31.0/29*scale*scale)-1) > 0.02 {
		t.Errorf("%+v", got)
	}
}

// However a time at no current is cut into steps, the deviation is that of a constant load.
func TestStandbyAddsUpAsAConstantLoad(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		var idle, variance float64
		for _, dt := range rapid.SliceOfN(rapid.Float64Range(0.1, 1000), 1, 100).Draw(t, "steps") {
			idle += dt
			_, added := core.Unmetered(idle, dt, variance, false)
			variance += added
		}
		if want := core.StandbyRate * idle / 3600; math.Abs(math.Sqrt(variance)/want-1) > 1e-9 {
			t.Fatalf("after %g s the deviation is %g, want %g", idle, math.Sqrt(variance), want)
		}
	})
}

func newCore(t rapid.TB) *core.Core {
	c, err := core.New(straightCell, 0)
	filter, filterErr := kalman.NewEKF[battery.Input](straight{}, kalman.Config{})
	core.NewKalman(c, straight{}, filter, false)
	if err := errors.Join(err, filterErr, c.Begin(0.5, 0.01)); err != nil {
		t.Fatal(err)
	}
	return c
}

// No sample that was taken is ever taken again later, whatever gaps the log has.
func TestReplaysAreRefused(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		c, now := newCore(t), 1.7e9
		var taken []battery.Sample
		for _, dt := range rapid.SliceOfN(rapid.SampledFrom([]float64{0.1, 1, 5, 5, 5, 37, 60, 900, 4000, 3e7}), 2, 40).Draw(t, "steps") {
			now += dt
			if _, err := c.Update(battery.Sample{Time: now, Voltage: 3.5}); err != nil {
				t.Fatal(err)
			}
			for _, s := range taken {
				if _, err := c.Update(s); !errors.Is(err, battery.ErrTimeOrder) {
					t.Fatalf("at %f s, the sample of %f s gave %v", now, s.Time, err)
				}
			}
			taken = append(taken, battery.Sample{Time: now, Voltage: 3.5})
		}
	})
}

func TestErrorsTellUnixTimesApart(t *testing.T) {
	c := newCore(t)
	_, first := c.Update(battery.Sample{Time: 1797721429.251, Voltage: 3.5})
	_, err := c.Update(battery.Sample{Time: 1797721429.25, Voltage: 3.5})
	if first != nil || err == nil || !strings.Contains(err.Error(), "1797721429.25 s") || !strings.Contains(err.Error(), "1797721429.251 s") {
		t.Errorf("errors %v and %v", first, err)
	}
}
