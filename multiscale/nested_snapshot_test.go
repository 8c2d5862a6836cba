package multiscale_test

import (
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/battery/battery/internal/snapshot"
	"github.com/battery/battery/kalman"
	"github.com/battery/battery/multiscale"
)

var nestedVariants = map[string]func(*multiscale.NestedConfig){
	"extended":  nil,
	"unscented": func(c *multiscale.NestedConfig) { c.Method, c.NoiseMemory = kalman.Unscented, 20 },
	"end point": func(c *multiscale.NestedConfig) { c.EndPoint = true },
}

func TestNestedResumes(t *testing.T) {
	for name, edit := range nestedVariants {
		first, s, random := exercised(edit)
		saved := succeed(first.MarshalBinary())
		for otherName, otherEdit := range nestedVariants {
			if other, _, _ := exercised(otherEdit); otherName != name {
				wantFailure(t, other.UnmarshalBinary(saved), kalman.ErrSnapshot, "multiscale.Nested")
			}
		}
		second, _, twinRandom := exercised(edit)
		exercise(second, rand.New(rand.NewPCG(1, 1)), 9)
		succeed(0, second.UnmarshalBinary(saved))
		exercise(first, random, 20)
		exercise(second, twinRandom, 20)
		if diff := cmp.Diff(wholeState(first, s.n), wholeState(second, s.n)); diff != "" {
			t.Errorf("%s:\n%s", name, diff)
		}
	}
}

func TestNestedFrozenSnapshots(t *testing.T) {
	for name, edit := range nestedVariants {
		path := "testdata/nested-" + strings.ReplaceAll(name, " ", "-") + "-v1.bin"
		whole, s, random := exercised(edit)
		resumed, _, twinRandom := exercised(edit)
		exercise(resumed, rand.New(rand.NewPCG(1, 1)), 9)
		succeed(0, resumed.UnmarshalBinary(succeed(os.ReadFile(path))))
		exercise(whole, random, 10)
		exercise(resumed, twinRandom, 10)
		if diff := cmp.Diff(wholeState(whole, s.n), wholeState(resumed, s.n), cmpopts.EquateApprox(1e-6, 1e-8)); diff != "" {
			t.Errorf("%s:\n%s", name, diff)
		}
	}
}

func TestNestedDoesNotAllocate(t *testing.T) {
	variants := maps.Clone(nestedVariants)
	variants["iterated"] = iterating
	for name, edit := range variants {
		f, s, _ := exercised(edit)
		y, mean, covariance := []float64{1, 2}, make([]float64, s.n), make([]float64, s.n*s.n)
		if count := testing.AllocsPerRun(1, func() {
			for range 25 {
				succeed(f.Step(y, 1, 1))
			}
			f.State(mean, covariance)
			succeed(0, f.SetState(mean, covariance))
		}); count != 0 {
			t.Errorf("%s allocates %g times", name, count)
		}
	}
}

func FuzzNestedSnapshot(f *testing.F) {
	filter, s, _ := exercised(nestedVariants["end point"])
	f.Add(snapshot.Body(succeed(filter.MarshalBinary())))
	f.Fuzz(func(t *testing.T, body []byte) {
		if err := filter.UnmarshalBinary(snapshot.Seal(slices.Clip(body))); err != nil {
			wantFailure(t, err, kalman.ErrSnapshot, "")
			return
		}
		_, _ = filter.Step([]float64{1, 2}, 1, 1) // it may fail, but must leave numbers
		_ = filter.EndWindow()
		if state := wholeState(filter, s.n); slices.ContainsFunc(state, math.IsNaN) {
			t.Errorf("the state is %g", state)
		}
	})
}
