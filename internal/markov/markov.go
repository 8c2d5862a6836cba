// Package markov has the steps that condition a Gauss-Markov process on
// observations, forwards and in the Bryson-Frazier smoother. Package gp takes
// them with one observation at a time, and health estimation with a hundred.
//
// The smoother carries adjoints (λ, Λ) back in time. They stand for all later
// observations, given which a filtered state (x, P) becomes (x + P λ, P - P Λ P).
// It inverts no covariance, and so is at ease with states that are known exactly.
package markov

import (
	"slices"

	"github.com/battery/battery/internal/kernel"
)

// Update is k observations H x of a state with n entries, whitened by the
// factor U of their innovations' covariance UᵀU. Matrices are row-major.
type Update struct {
	Innovation []float64 // w, the k innovations times U⁻ᵀ
	// Output is E = U⁻ᵀ H. It may have fewer than n columns, and then the rest are zero.
	Output []float64
	Gain   []float64 // B = E P, k by n
}

// Correct conditions a state, in place: x + Bᵀw and P - BᵀB. It needs no Output.
func (u *Update) Correct(state kernel.Gaussian, work *Work) {
	n, k := len(state.Mean), len(u.Innovation)
	for i, w := range u.Innovation {
		kernel.Axpy(state.Mean, w, u.Gain[i*n:])
	}
	if k == 1 {
		kernel.RankOne(state.Covariance, state.Covariance, -1, u.Gain)
		return
	}
	loss := work.take(n * n)
	kernel.SymmetricMul(loss, u.Gain, u.Gain, n, k)
	kernel.Axpy(state.Covariance, -1, loss)
}

// Absorb takes adjoints from after the observations to before them, in place. With C = I - BᵀE,
// λ becomes Cᵀλ + Eᵀw and Λ becomes CᵀΛ C + EᵀE, which is Λ + EᵀX + XᵀE for X = (I + B Λ Bᵀ) E/2 - B Λ.
func (u *Update) Absorb(adjoint kernel.Gaussian, work *Work) {
	n, k := len(adjoint.Mean), len(u.Innovation)
	if k == 0 {
		return
	}
	v := len(u.Output) / k
	all := work.take(k*n + k*k + k*v + v*n + k)
	x, inner, half, product, unexplained := all[:k*n], all[k*n:][:k*k], all[k*n+k*k:][:k*v], all[k*(n+k+v):][:v*n], all[len(all)-k:]

	kernel.MatVec(unexplained, u.Gain, adjoint.Mean)
	kernel.Mul(x, u.Gain, adjoint.Covariance, k, n, n)
	for i, w := range u.Innovation {
		kernel.Axpy(adjoint.Mean[:v], w-unexplained[i], u.Output[i*v:])
		kernel.MatVec(inner[i*k:][:k], u.Gain, x[i*n:][:n])
		inner[i*(k+1)]++
	}
	kernel.Mul(half, inner, u.Output, k, k, v)
	for i := range k { // x becomes -X
		kernel.Axpy(x[i*n:][:v], -0.5, half[i*v:])
	}
	kernel.TransposeMul(product, u.Output, x, v, k, n)
	for i := range v {
		for j := i; j < n; j++ {
			change := product[i*n+j]
			if j < v {
				change += product[j*n+i]
			}
			adjoint.Covariance[i*n+j] -= change
			adjoint.Covariance[j*n+i] = adjoint.Covariance[i*n+j]
		}
	}
}

// Work is scratch space. Its zero value is ready, and it grows as needed.
type Work struct{ floats []float64 }

func (w *Work) take(n int) []float64 {
	w.floats = slices.Grow(w.floats[:0], n)
	return w.floats[:n]
}
