package kalman_test

import (
	"bytes"
	"math/rand/v2"
	"os"
	"testing"

	"pgregory.net/rapid"

	"github.com/battery/battery/internal/seeded"
	"github.com/battery/battery/internal/snapshot"
	"github.com/battery/battery/kalman"
)

func TestARestoredFilterContinuesBitForBit(t *testing.T) {
	eachOf(t, allMakers(), func(t *testing.T, build maker) {
		seeded.Check(t, func(t *rapid.T) {
			rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
			model := rapid.SampledFrom([]kalman.Model[input]{steppedCircuit{}, bare{pendulum{9.81, 0}}, track{0.3}, draining{pair, 5}}).Draw(t, "model")
			n, m := model.Dims()
			config := kalman.Config{
				ProcessNoiseRate: randomCovariance(rng, n, 9), MeasurementNoise: randomCovariance(rng, m, 9),
				Gate: 1, GateLimit: 2, NoiseMemory: rapid.SampledFrom([]float64{0, 10}).Draw(t, "noise memory"),
			}
			f, restored, cut := build(t, model, config), build(t, model, config), rapid.IntRange(0, 10).Draw(t, "calls before")
			for call := range cut + 6 {
				if call == cut {
					check(t, restored.UnmarshalBinary(snapshotOf(t, f)))
				}
				u, dt, y := normals(rng, 2, 1), rng.Float64()/10, gappy(rng, m)
				var repaired [2]bool
				for i, filter := range []filter{f, restored}[:1+min(1, max(0, call-cut+1))] {
					if call%2 == 0 {
						check(t, filter.Predict(u, dt))
						continue
					}
					innovation, err := filter.Update(y, u)
					check(t, err)
					repaired[i] = innovation.Repaired()
				}
				if call >= cut && (repaired[0] != repaired[1] || !bytes.Equal(snapshotOf(t, f), snapshotOf(t, restored))) {
					t.Fatalf("they part at call %d", call)
				}
			}
			nearGaussian(t, "the end", stateOf(restored, n), stateOf(f, n), 0)
		})
	})
}

func TestForeignSnapshotsAreRefused(t *testing.T) {
	learning := circuitConfig()
	learning.NoiseMemory = 10
	all := allMakers()
	for name, build := range all {
		f := build(t, circuit{}, circuitConfig())
		own := snapshotOf(t, f)
		damaged := bytes.Clone(own)
		damaged[len(own)/2] ^= 1
		foreign := [][]byte{nil, own[:len(own)-1], damaged, snapshotOf(t, build(t, pair, unitNoise))}
		if name != "particle" {
			foreign = append(foreign, snapshotOf(t, build(t, circuit{}, learning)))
		}
		for otherName, other := range all {
			if otherName != name {
				foreign = append(foreign, snapshotOf(t, other(t, circuit{}, circuitConfig())))
			}
		}
		for _, data := range foreign {
			wantError(t, f.UnmarshalBinary(data), kalman.ErrSnapshot, "kalman.")
			if !bytes.Equal(snapshotOf(t, f), own) {
				t.Fatalf("%s was changed by a refused snapshot", name)
			}
		}
		outside := snapshotOf(t, build(t, pair, kalman.Config{Mean: []float64{3, 0}, MeasurementNoise: []float64{1}}))
		wantError(t, build(t, boxed{pair}, unitNoise).UnmarshalBinary(outside), kalman.ErrSnapshot, "bounds")
	}
}

func TestOneEKFServesManySystems(t *testing.T) {
	config := circuitConfig()
	config.Gate, config.GateLimit = 3, 2
	shared, err := kalman.NewEKF[input](circuit{}, config)
	check(t, err)
	own := []filter{plainEKF.make(t, circuit{}, config), plainEKF.make(t, circuit{}, config)}
	for k := range 40 {
		f, y := own[k%2], 3.8+0.1*float64(k%2*(k/10))
		g := stateOf(f, 3)
		check(t, shared.Resume(g.Mean, g.Covariance, f.Outliers()))
		wantError(t, shared.Resume(g.Mean, g.Covariance, -1), kalman.ErrData, "outliers")
		wantError(t, shared.Resume(g.Mean, g.Mean, 0), kalman.ErrData, "entries")
		step(t, f, pulse(k), 1, y)
		step(t, shared, pulse(k), 1, y)
		if !bytes.Equal(snapshotOf(t, shared), snapshotOf(t, f)) {
			t.Fatalf("they part at step %d", k)
		}
	}
}

// frozen names the stored sample of each format. Each is its filter after frozenRun.
var frozen = map[string]string{"ekf": "EKF", "ukf": "square-root UKF", "mixture": "mixture of EKF", "dual": "dual EKF", "fixedlag": "fixed lag", "particle": "particle"}

func frozenFilter(t reporter, name string) filter {
	config := circuitConfig()
	config.Gate, config.NoiseMemory = 5, 20
	return allMakers()[frozen[name]](t, circuit{}, config)
}

func frozenRun(t reporter, f filter) {
	for k, y := range []float64{3.84, 3.83, 3.83, 9} {
		step(t, f, pulse(k), 1, y)
	}
}

func TestFrozenSnapshotsOpen(t *testing.T) {
	for name := range frozen {
		data, err := os.ReadFile("testdata/" + name + "-v1.bin")
		check(t, err)
		got, want := frozenFilter(t, name), frozenFilter(t, name)
		check(t, got.UnmarshalBinary(data))
		frozenRun(t, want)
		for range 6 { // until the gate, whose count was stored too, has opened
			nearGaussian(t, name, stateOf(got, 3), stateOf(want, 3), 1e-9)
			within(t, name+": the noise's factor", got.NoiseScale(0)/want.NoiseScale(0), 1, 1e-9)
			step(t, got, input{0}, 1, 3.5)
			step(t, want, input{0}, 1, 3.5)
		}
	}
}

func FuzzSnapshot(f *testing.F) {
	for name := range frozen {
		data, err := os.ReadFile("testdata/" + name + "-v1.bin")
		check(f, err)
		f.Add(snapshot.Body(data))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		data := snapshot.Seal(bytes.Clone(body))
		for name := range frozen {
			filter := frozenFilter(t, name)
			before := snapshotOf(t, filter)
			if filter.UnmarshalBinary(data) != nil {
				if !bytes.Equal(snapshotOf(t, filter), before) {
					t.Fatal("a refused snapshot changed the filter")
				}
				continue
			}
			for range 3 { // whatever it holds, the filter fails cleanly or stays fit to be saved
				_, _ = filter.Step([]float64{3.8}, input{1}, 1)
				check(t, frozenFilter(t, name).UnmarshalBinary(snapshotOf(t, filter)))
			}
		}
	})
}
