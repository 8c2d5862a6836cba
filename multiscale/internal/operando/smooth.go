package operando

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery/internal/kernel"
)

// station is one segment after smoothing, in the Bryson-Frazier form of package gp.
type station struct {
	filtered kernel.Gaussian // the state after the segment
	adjoint  kernel.Gaussian // (λ, Λ) of this segment and the later ones
}

// smooth runs the filter forwards and the adjoints back.
func (m *model) smooth(history []*evidence) ([]station, error) {
	stations := make([]station, 0, len(history))
	var updates []update
	_, _, err := m.filter(history, func(u *update, state kernel.Gaussian) {
		stations = append(stations, station{filtered: clone(state)})
		updates = append(updates, update{model: m, innovation: slices.Clone(u.innovation), factor: slices.Clone(u.factor), gain: slices.Clone(u.gain)})
	})
	if err != nil {
		return nil, err
	}
	adjoint := m.newState()
	for i := len(history) - 1; i > 0; i-- {
		updates[i].absorbMean(adjoint.Mean)
		updates[i].absorbCovariance(adjoint.Covariance)
		stations[i].adjoint = clone(adjoint)
		m.transform(adjoint, m.newStep(history[i].segment.Time-history[i-1].segment.Time), m.backward)
	}
	return stations, nil
}

// absorbMean takes λ from after a segment to before it. With E the whitened factor
// on the state, B the gain and w the whitened innovation, it adds Eᵀ(w - B λ).
func (u *update) absorbMean(adjoint []float64) {
	v, k := u.values, len(u.innovation)
	unexplained, pull := make([]float64, k), make([]float64, v+1)
	kernel.MatVec(unexplained, u.gain, adjoint)
	floats.SubTo(unexplained, u.innovation, unexplained)
	kernel.Mul(pull, unexplained, u.factor, 1, k, v+1)
	floats.Add(adjoint[:v], pull[:v])
}

// absorbCovariance does the same for Λ, which becomes
// EᵀE + (I - BᵀE)ᵀ Λ (I - BᵀE), which is
// Λ + EᵀX + XᵀE for X = (I + B Λ Bᵀ) E/2 - B Λ.
func (u *update) absorbCovariance(adjoint []float64) {
	v, n, k := u.values, u.states, len(u.innovation)
	x, turned, inner := make([]float64, k*n), make([]float64, n*k), make([]float64, k*k)
	kernel.Mul(x, u.gain, adjoint, k, n, n)
	kernel.Transpose(turned, u.gain, k, n)
	kernel.Mul(inner, x, turned, k, n, k)
	half := turned[:k*(v+1)]
	kernel.Mul(half, inner, u.factor, k, k, v+1)
	floats.Add(half, u.factor)
	floats.Scale(-1, x)
	for i := range k {
		kernel.Axpy(x[i*n:][:v], 0.5, half[i*(v+1):])
	}
	product := make([]float64, (v+1)*n)
	kernel.TransposeMul(product, u.factor, x, v+1, k, n)
	for i := range v {
		for j, p := range product[i*n:][:n] {
			adjoint[i*n+j] += p
			adjoint[j*n+i] += p
		}
	}
}
