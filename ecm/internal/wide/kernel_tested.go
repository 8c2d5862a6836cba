package wide

import (
	"github.com/battery/battery/internal/intake"
)

// gaugeTemperature finds how far the temperature lies beyond the tests, and the share of the factor that the pairs take.
func gaugeTemperature(w *work, t *Tested, factor *Row) {
	for i := range Lanes {
		unmeasured := w.temperature[i] == intake.Unmeasured && t.UnmeasuredDistance > 0
		distance := greater(0, greater(t.MinTemperature-w.temperature[i], t.HeatShare*(w.temperature[i]-t.MaxTemperature))) * t.DistancePerKelvin
		shown := greater(t.UnmeasuredDistance, t.ColdPerFactor*(factor[i]-1)/sqrt(greater(1, factor[i])))
		w.distance[i] = pick(unmeasured, shown, distance)
		w.following[i] = pick(unmeasured || t.SeriesFactor == 0, 1, square(distance)/(1+square(distance)))
	}
}

// gaugeLasting finds the lasting current, from the voltage x across the pair whose table was blended last.
func gaugeLasting(w *work, t *Tested, p *pair, x, factor, slower *Row) {
	for i := range Lanes {
		r := (1 + slower[i]) * (w.blended[0][i] + w.alongSOC.distance[i]*w.alongSOC.inverse[i]*w.blended[1][i])
		current := x[i] * (1 + p.bend*abs(x[i])) / (pairFactor(factor[i], w.following[i])*r + t.LeastResistance)
		w.lasting[i] = outside(current, t.MinLasting, t.MaxLasting) / (abs(current) + t.SlightCurrent)
	}
}

func outside(x, low, high float64) float64 { return greater(0, greater(low-x, x-high)) }

// widen finds the model's errors, given how far the temperature, the currents and the SOC lie beyond the tests.
func widen(w *work, m *Constants, t *Tested, soc *Row) {
	for i := range Lanes {
		distance, lasting, beyond := w.distance[i], w.lasting[i], outside(soc[i], t.MinSOC, t.MaxSOC)
		peak := outside(w.current[i], t.MinCurrent, t.MaxCurrent) / (abs(w.current[i]) + t.SlightCurrent)
		w.restVariance[i] = square(m.Offset) + square(t.OffsetPerDistance*square(distance)) + square(t.OffsetPerSOC*beyond)
		w.seriesVariance[i] = square(m.LoadNoise) + square(t.SeriesPerDistance*distance) + square(t.SeriesPerPeak*peak)
		w.pairVariance[i] = square(m.Polarization) + square(t.PairsPerDistance*distance) + square(t.PairsPerLasting*lasting)
		w.factorVariance[i] = square(m.FactorError) + square(t.FactorPerDistance*distance)
		w.untested[i] = pick(distance > t.FlaggedDistance || greater(peak, lasting) > t.FlaggedCurrent || beyond > t.FlaggedSOC, untested, 0)
	}
}
