package observability_test

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/battery/battery/internal/seeded"
)

func numbered(n int) []string {
	names := make([]string, n)
	for i := range names {
		names[i] = fmt.Sprint("x", i)
	}
	return names
}

// linearSystem is dx/dt = A x + u, y = C x + u.
func linearSystem(a, c *mat.Dense) System {
	multiply := func(m *mat.Dense) func(results, x, u []Series) {
		return func(results, x, u []Series) {
			for i := range results {
				results[i] = u[0]
				for j := range x {
					results[i] = results[i].Add(x[j].Times(m.At(i, j)))
				}
			}
		}
	}
	outputs, n := c.Dims()
	return System{States: numbered(n), Inputs: 1, Outputs: outputs, Dynamics: multiply(a), Output: multiply(c)}
}

func origin(n int) Point { return Point{State: make([]float64, n), Input: [][]float64{{0}}} }

// classical stacks C, CA, ..., CA^(n-1).
func classical(a, c *mat.Dense) []float64 {
	var stack []float64
	block := mat.DenseCopyOf(c)
	for range a.RawMatrix().Rows {
		stack = append(stack, block.RawMatrix().Data...)
		block.Mul(block, a)
	}
	return stack
}

// exactRank eliminates in rational arithmetic.
func exactRank(matrix []float64, width int) int {
	var pivots [][]*big.Rat
	var columns []int
	for at := 0; at < len(matrix); at += width {
		row := make([]*big.Rat, width)
		for j := range row {
			row[j] = new(big.Rat).SetFloat64(matrix[at+j])
		}
		for i, pivot := range pivots {
			factor := new(big.Rat).Quo(row[columns[i]], pivot[columns[i]])
			for j := range row {
				row[j].Sub(row[j], new(big.Rat).Mul(factor, pivot[j]))
			}
		}
		for j := range row {
			if row[j].Sign() != 0 {
				pivots, columns = append(pivots, row), append(columns, j)
				break
			}
		}
	}
	return len(pivots)
}

// drawLinear draws small integers, so that the classical matrix is exact. Some
// states are cut off from the outputs, and then mixed with the others.
func drawLinear(t *rapid.T) (a, c *mat.Dense) {
	n, outputs := rapid.IntRange(1, 6).Draw(t, "states"), rapid.IntRange(1, 3).Draw(t, "outputs")
	seen := rapid.IntRange(0, n).Draw(t, "seen")
	a, c = mat.NewDense(n, n, nil), mat.NewDense(outputs, n, nil)
	entry := func() float64 { return float64(rapid.IntRange(-4, 4).Draw(t, "entry")) }
	for j := range n {
		for i := range n {
			if j < seen || i >= seen {
				a.Set(i, j, entry())
			}
		}
		for i := range outputs {
			if j < seen {
				c.Set(i, j, entry())
			}
		}
	}
	for range n {
		p, q := rapid.IntRange(0, n-1).Draw(t, "p"), rapid.IntRange(0, n-1).Draw(t, "q")
		if p == q {
			continue
		}
		floats.Sub(a.RawRowView(p), a.RawRowView(q))
		for _, m := range []*mat.Dense{a, c} {
			for i := range m.RawMatrix().Rows {
				m.Set(i, q, m.At(i, q)+m.At(i, p))
			}
		}
	}
	return a, c
}

func TestLinearSystemGivesTheClassicalMatrix(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		a, c := drawLinear(t)
		n, value := a.RawMatrix().Rows, rapid.Float64Range(-10, 10)
		p := Point{State: rapid.SliceOfN(value, n, n).Draw(t, "x"), Input: [][]float64{rapid.SliceOfN(value, 1, 4).Draw(t, "u")}}
		nonlinear, linearized := analyze(t, linearSystem(a, c), 0, p)
		want := classical(a, c)
		if !floats.Equal(nonlinear.Matrix, want) || !floats.Equal(linearized.Matrix, want) {
			t.Fatalf("got %v and, linearised, %v; want %v", nonlinear.Matrix, linearized.Matrix, want)
		}
		if rank := exactRank(want, n); nonlinear.Rank != rank || linearized.Rank != rank {
			t.Fatalf("ranks %d and %d, want %d", nonlinear.Rank, linearized.Rank, rank)
		}
		var svd mat.SVD
		matrix := mat.NewDense(len(want)/n, n, want)
		if !svd.Factorize(matrix, mat.SVDNone) || rowError(nonlinear.SingularValues, svd.Values(nil), n) > 1e-13 {
			t.Fatalf("singular values %v, want %v", nonlinear.SingularValues, svd.Values(nil))
		}
		for _, direction := range nonlinear.Unobservable {
			var image mat.VecDense
			image.MulVec(matrix, mat.NewVecDense(n, direction.Weights))
			if image.Norm(2) > 1e-12*matrix.Norm(2) {
				t.Fatalf("%v changes the outputs by %v", direction, image.RawVector().Data)
			}
		}
	})
}

// inUnits rewrites a system with its states, outputs and time in random units
// up to 10^decades from its own.
func inUnits(system System, p Point, decades float64, random *rand.Rand) (System, Point) {
	draw := func(n int) []float64 {
		units := make([]float64, n)
		for i := range units {
			units[i] = math.Pow(10, decades*(2*random.Float64()-1))
		}
		return units
	}
	states, outputs, time := draw(len(p.State)), draw(system.Outputs), math.Cbrt(draw(1)[0])
	original := func(x []Series) []Series {
		result := make([]Series, len(x))
		for i := range x {
			result[i] = x[i].Times(states[i])
		}
		return result
	}
	scaled, q := system, Point{State: floats.DivTo(make([]float64, len(states)), p.State, states)}
	scaled.Dynamics = func(dx, x, u []Series) {
		system.Dynamics(dx, original(x), u)
		for i := range dx {
			dx[i] = dx[i].Times(time).Over(states[i])
		}
	}
	scaled.Output = func(y, x, u []Series) {
		system.Output(y, original(x), u)
		for i := range y {
			y[i] = y[i].Over(outputs[i])
		}
	}
	for i, course := range p.Input {
		q.Input = append(q.Input, nil)
		for k, u := range course {
			q.Input[i] = append(q.Input[i], u*math.Pow(time, float64(k)))
		}
	}
	return scaled, q
}

func TestLinearRankIsTheSameInAnyUnits(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		a, c := drawLinear(t)
		n := a.RawMatrix().Rows
		system, p := inUnits(linearSystem(a, c), origin(n), 40, rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0)))
		nonlinear, linearized := analyze(t, system, 0, p)
		if want := exactRank(classical(a, c), n); nonlinear.Rank != want || linearized.Rank != want {
			t.Fatalf("ranks %d and %d, want %d", nonlinear.Rank, linearized.Rank, want)
		}
	})
}

func TestReferenceRankIsTheSameInAnyUnits(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	forEachReference(t, func(t *testing.T, r reference, p referencePoint) {
		for trial := range 20 {
			system, q := inUnits(r.system(t), Point{State: p.X, Input: p.U}, 40, random)
			if got, _ := analyze(t, system, r.Orders, q); got.Rank != p.Rank {
				t.Errorf("trial %d: rank %d, want %d", trial, got.Rank, p.Rank)
			}
		}
	})
}

// Lags with distinct rates are all observable from their sum, though the
// matrix of twelve, a decade apart, has a determinant of 1e-221.
func TestRankOfLagsDecadesApart(t *testing.T) {
	const n = 12
	a, c := mat.NewDense(n, n, nil), mat.NewDense(1, n, nil)
	for i, decade := range rand.New(rand.NewPCG(3, 4)).Perm(n) {
		a.Set(i, i, -math.Pow(10, -float64(decade)))
		c.Set(0, i, 1)
	}
	got, _ := analyze(t, linearSystem(a, c), 0, origin(n))
	if got.Rank != n {
		t.Errorf("rank %d, want %d", got.Rank, n)
	}
	a.Set(7, 7, a.At(2, 2))
	if got, _ := analyze(t, linearSystem(a, c), 0, origin(n)); fmt.Sprint(got.Unobservable) != "[x2 - x7]" {
		t.Errorf("equal rates hide %v, want x2 - x7", got.Unobservable)
	}
}

// The estimate of rounding error must not outgrow the entries of a large system.
func TestRankOfALargeDenseSystem(t *testing.T) {
	const n = 30
	random := rand.New(rand.NewPCG(5, 6))
	a, c := mat.NewDense(n, n, nil), mat.NewDense(1, n, nil)
	for _, m := range []*mat.Dense{a, c} {
		m.Apply(func(int, int, float64) float64 { return random.NormFloat64() }, m)
	}
	if got, _ := analyze(t, linearSystem(a, c), 0, origin(n)); got.Rank != n {
		t.Errorf("rank %d, want %d", got.Rank, n)
	}
}

// Equilibration would blow the remains of a cancellation up into a full column.
func TestCancellationIsNotInformation(t *testing.T) {
	system := System{
		States:   []string{"a", "angle"},
		Dynamics: func(dx, x, _ []Series) { dx[0], dx[1] = x[0].Neg(), x[0].Exp() },
		Output: func(y, x, _ []Series) {
			y[0] = x[0].Mul(x[1].Sin().Div(x[1].Cos())).Div(x[1].Tan())
		},
	}
	for angle := 0.1; angle < 1.5; angle += 0.1 {
		if got, _ := analyze(t, system, 5, Point{State: []float64{0.7, angle}}); fmt.Sprint(got.Unobservable) != "[angle]" {
			t.Errorf("at %g: unobservable %v with matrix %v, want the angle", angle, got.Unobservable, got.Matrix)
		}
	}
}

// The singular values multiply to the determinant, here Vandermonde's.
func TestSmallSingularValuesSurviveScaling(t *testing.T) {
	for _, unit := range []float64{1e-40, 1e-9, 1e9, 1e40} {
		for _, scale := range [][2]float64{{unit, 1}, {1, unit}} {
			rate, gain := scale[0], scale[1]
			a := mat.DenseCopyOf(mat.NewDiagDense(3, []float64{-rate, -2 * rate, -4 * rate}))
			got, _ := analyze(t, linearSystem(a, mat.NewDense(1, 3, []float64{gain, 1, gain * gain})), 0, origin(3))
			if want := 6 * unit * unit * unit; !(math.Abs(floats.Prod(got.SingularValues)/want-1) < 1e-12) {
				t.Errorf("rate %g, gain %g: singular values %g, want a product of %g", rate, gain, got.SingularValues, want)
			}
		}
	}
}
