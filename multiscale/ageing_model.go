package multiscale

import (
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/p2d"
)

const (
	// ageingIdleRate is the C-rate that a resting cell counts as.
	ageingIdleRate = 0.01
	// ageingLossDrift is the lost lithium's drift, in capacities, per unit of the rate's.
	ageingLossDrift = 0.02
)

// ageingModel is a p2d.Model whose slow states wander as charge flows.
type ageingModel struct {
	*p2d.Model
	layout   p2d.Layout
	states   int
	capacity float64 // Ah, at the start
	drift    float64

	freshFilm   float64 // Ah of lithium in the film of the fresh cell
	filmPerLoss float64 // Ω m² per Ah
	lossStd     float64 // Ah, the filter's present doubt; set before each step
}

func newAgeingModel(model *p2d.Model, cell *p2d.Cell, config *AgeingConfig) *ageingModel {
	const faraday = 96485.33212 / 3600 // Ah/mol
	p := cell.Parameters()
	surface := 3 * p.Negative.Material.VolumeFraction / p.Negative.Material.Radius * p.Negative.Thickness * p.Area
	lithium := faraday * p.SEI.LithiumRatio * surface / p.SEI.MolarVolume // Ah per m of film
	states, _ := model.Dims()
	return &ageingModel{
		Model: model, layout: model.Layout(), states: states, capacity: cell.Capacity(config.LostLithium), drift: config.Drift,
		freshFilm: lithium * p.SEI.Thickness, filmPerLoss: p.SEI.Resistivity / lithium,
	}
}

// AddProcessNoise implements kalman.ProcessNoiser.
func (m *ageingModel) AddProcessNoise(q, x []float64, in battery.Input, dt float64) {
	m.Model.AddProcessNoise(q, x, in, dt)
	variance := m.drift * m.drift * (math.Abs(in.Current)/m.capacity + ageingIdleRate) * dt / 3600
	loss, film := ageingLossDrift*m.capacity, x[m.layout.FilmResistance]
	m.addLossVariance(q, variance*loss*loss)
	q[m.layout.FilmResistance*(m.states+1)] += variance * film * film
	q[m.layout.SEIRate*(m.states+1)] += variance
}

// addLossVariance adds doubt about the lost lithium, and about the film that comes with it.
func (m *ageingModel) addLossVariance(p []float64, variance float64) {
	n, loss, film := m.states, m.layout.LostLithium, m.layout.FilmResistance
	p[loss*n+loss] += variance
	p[loss*n+film] += variance * m.filmPerLoss
	p[film*n+loss] += variance * m.filmPerLoss
	p[film*n+film] += variance * m.filmPerLoss * m.filmPerLoss
}

// LinearizeStep implements kalman.StepLinearizer, with a secant for one slope.
//
// A thicker film grows more slowly, so errors of the lost lithium shrink. On a
// thin film the tangent of 1/δ promises that far too fast: a filter would soon
// be sure that an old cell is new. The secant to two deviations above is δ/(δ+2σ) of it.
func (m *ageingModel) LinearizeStep(next, jacobian, x []float64, in battery.Input, dt float64) error {
	if err := m.Model.LinearizeStep(next, jacobian, x, in, dt); err != nil {
		return err
	}
	n, loss, film := m.states, m.layout.LostLithium, m.layout.FilmResistance
	bound := m.freshFilm + max(x[loss], 0)
	share := bound / (bound + 2*m.lossStd)
	jacobian[loss*n+loss] = 1 + share*(jacobian[loss*n+loss]-1)
	jacobian[film*n+loss] *= share
	return nil
}
