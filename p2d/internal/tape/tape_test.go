package tape

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"gonum.org/v1/gonum/mat"
)

// TestAgainstDenseProducts multiplies out each assignment of a random tape with gonum.
func TestAgainstDenseProducts(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, columns := range []int{1, 40, 41, 49, 81, 130} {
		const rows, sums = 9, 25
		tape, stride := New(5*sums, rows), Stride(columns)
		identity := mat.NewDiagDense(rows, slices.Repeat([]float64{1}, rows))
		whole := mat.DenseCopyOf(identity)
		for range sums {
			sum := make([]float64, rows)
			for range 1 + random.IntN(5) {
				coefficient, row := random.NormFloat64(), random.IntN(rows)
				tape.Add(coefficient, row)
				sum[row] += coefficient
			}
			to, one := random.IntN(rows), mat.DenseCopyOf(identity)
			tape.Store(to)
			one.SetRow(to, sum)
			whole.Mul(one, mat.DenseCopyOf(whole))
		}
		matrix := make([]float64, rows*stride)
		for i := range matrix {
			matrix[i] = random.NormFloat64()
		}
		var want mat.Dense
		want.Mul(whole, mat.NewDense(rows, stride, matrix))
		plain, gradient := slices.Clone(matrix), make([]float64, rows)
		tape.Apply(matrix, stride)
		tape.applyPlain(plain, stride)
		tape.Gradient(gradient, 3)
		if diff := cmp.Diff(
			[][]float64{want.RawMatrix().Data, want.RawMatrix().Data, whole.RawRowView(3)},
			[][]float64{matrix, plain, gradient}, cmpopts.EquateApprox(1e-10, 1e-10)); diff != "" {
			t.Errorf("%d columns:\n%s", columns, diff)
		}
	}
}

func TestTranspose(t *testing.T) {
	for _, n := range []int{4, 12, 40} {
		const stride = 48
		matrix := make([]float64, stride*stride)
		for i := range matrix {
			matrix[i] = float64(i)
		}
		want := slices.Clone(matrix)
		for i := range n {
			for j := range n {
				want[i*stride+j] = matrix[j*stride+i]
			}
		}
		plain := slices.Clone(matrix)
		Transpose(matrix, n-1, stride)
		transposePlain(plain, n, stride)
		if !slices.Equal(matrix, want) || !slices.Equal(plain, want) {
			t.Errorf("a block of %d is not transposed", n)
		}
	}
}
