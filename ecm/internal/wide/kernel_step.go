package wide

import (
	"github.com/battery/battery/internal/core"
)

// stepSOC counts the charge. x is the SOC before the step, with its variance.
func stepSOC(s *state, w *work, m *Constants, x, variance, bias *Row) {
	for i := range Lanes {
		sensed := pick(w.idle[i] > core.StandbyTime, 0, 1)
		current := w.current[i] - sensed*bias[i]
		w.sensed[i], w.unbiased[i], w.polarization[i], w.pairResistance[i] = sensed, current, 0, 0
		s.mean[i] = clamp(x[i]-w.perAmpere[i]*current, m.LowSOC, m.HighSOC)
		widening := greater(0, lesser(w.unmetered[i]*(core.StandbyRate/3600)*greater(w.dt[i], 2*lesser(w.idle[i], core.LongestIdle)-w.dt[i]), core.WidestStd*core.WidestStd-variance[i]))
		s.byBias[i], s.noise[i] = sensed*w.perAmpere[i], square(m.Counting)*w.throughput[i]+widening+m.UnsteadyCharge*w.unseen[i]*square(w.perAmpere[i])
	}
}

func pairFactor(factor, following float64) float64 { return factor + (1-following)*(1-factor) }

// stepLinear relaxes the voltage x across the pair whose table was blended last.
func stepLinear(s *state, w *work, x, factor, slower *Row) {
	for i := range Lanes {
		f := w.alongSOC.distance[i] * w.alongSOC.inverse[i]
		r, tau := (1+slower[i])*(w.blended[0][i]+f*w.blended[1][i]), w.blended[2][i]+f*w.blended[3][i]
		a := exp(-w.dt[i] / tau)
		gain := (1 - a) * r
		s.mean[i], s.bySelf[i] = a*x[i]+gain*pairFactor(factor[i], w.following[i])*w.unbiased[i], a
		w.gain[i], w.resistance[i] = gain, r
	}
}

// stepSaturating is stepLinear by the law of package relax.
func stepSaturating(s *state, w *work, p *pair, x, factor, slower *Row) {
	for i := range Lanes {
		f := w.alongSOC.distance[i] * w.alongSOC.inverse[i]
		r, periods := (1+slower[i])*(w.blended[0][i]+f*w.blended[1][i]), w.dt[i]/(w.blended[2][i]+f*w.blended[3][i])
		drive := pairFactor(factor[i], w.following[i]) * r * w.unbiased[i]
		settled := 2 * drive / (1 + sqrt(1+4*p.bend*abs(drive)))
		from, to := abs(x[i]), abs(settled)
		secant := pick(x[i]*settled < 0, (from*from+to*to)/(from+to), from+to)
		a := exp(-periods * (1 + p.bend*secant))
		pull := a * lesser(periods, 1e3) * p.bend
		s.mean[i], s.bySelf[i] = settled+a*(x[i]-settled), a-pull*(2*from-secant)
		w.resistance[i] = r / (1 + p.bend*abs(s.mean[i]))
		w.gain[i] = r * (1 - a - pull*(secant-2*to)) / (1 + 2*p.bend*to)
		w.ok[i] = pick(from < enormous, w.ok[i], 0) // its decay would hide that
	}
}

// endPair completes the row of the Jacobian and the noise of the pair that was stepped last.
func endPair(s *state, w *work, factor *Row) {
	for i := range Lanes {
		gain, following := w.gain[i], w.following[i]
		s.byFactor[i], s.byBias[i] = gain*following*w.unbiased[i], -w.sensed[i]*gain*pairFactor(factor[i], following)
		s.noise[i] = w.pairVariance[i] * square(s.mean[i]) * (1 - square(s.bySelf[i]))
		w.polarization[i] += s.mean[i]
		w.pairResistance[i] += w.resistance[i]
	}
}

// endDiffusion is endPair for the diffusion's lag, which was x.
func endDiffusion(s *state, w *work, x, factor *Row) {
	for i := range Lanes {
		gain, following := w.gain[i], w.following[i]
		s.byFactor[i], s.byBias[i] = gain*following*w.unbiased[i], -w.sensed[i]*gain*pairFactor(factor[i], following)
		s.noise[i] = square(w.lasting[i]) * greater(0, square(s.mean[i])-square(s.bySelf[i]*x[i]))
	}
}

// leastShare is that of package hysteresis.
const leastShare = 0.02

// stepHysteresis moves the hysteresis x in step with the SOC.
func stepHysteresis(s *state, w *work, m *Constants, x, soc *Row) {
	for i := range Lanes {
		share := 4 * soc[i] * (1 - soc[i])
		gain := 2 / (m.HysteresisWidth * greater(share, leastShare))
		gainSlope := pick(share > leastShare, gain*(8*soc[i]-4)/share, 0)
		change := -w.perAmpere[i] * w.unbiased[i]
		next := x[i] + gain*change
		free := abs(next) <= 1
		s.mean[i], s.bySelf[i] = clamp(next, -1, 1), pick(free, 1, 0)
		w.bySOC[i], s.byBias[i] = pick(free, gainSlope*change, 0), pick(free, w.sensed[i]*gain*w.perAmpere[i], 0)
	}
}

// The last three states, in order.
const (
	offset = iota
	resistance
	currentBias
	errorStates
)

// stepErrors advances the states that stand for model error, from x.
func stepErrors(s *[errorStates]state, w *work, m *Constants, x *[errorStates]Row, capacity *Row) {
	for i := range Lanes {
		decay := m.OffsetSpan / (m.OffsetSpan + w.throughput[i])
		s[offset].mean[i], s[offset].bySelf[i] = decay*x[offset][i], decay
		share := w.pairVariance[i] + square(m.FactorDoubt*(x[resistance][i]-1))
		followed := m.FollowedDoubt * w.following[i] * (x[resistance][i] - 1) * w.pairResistance[i] * w.current[i]
		missing := m.Missing * w.r0[i] * x[resistance][i] * w.current[i]
		s[offset].noise[i] = (w.restVariance[i] + share*square(w.polarization[i]) + square(missing) + square(followed)) * (1 - square(decay))
		s[resistance].mean[i] = x[resistance][i]
		s[resistance].noise[i] = square(m.ResistanceDrift) * w.factorVariance[i] * w.throughput[i]
		s[currentBias].mean[i] = x[currentBias][i]
		s[currentBias].noise[i] = square(m.CurrentBias*capacity[i]) * w.dt[i] / m.BiasTime
	}
}
