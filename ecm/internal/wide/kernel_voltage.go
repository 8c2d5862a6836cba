package wide

// toSurface finds the SOC at which the OCV is read, and where on each electrode that is.
func toSurface(w *work, h *head, soc, lag *Row) {
	for i := range Lanes {
		z := soc[i] - lag[i]
		w.surface[i], w.onPositive[i], w.onNegative[i] = z, z+h[PositiveShift][i]+h[PositiveStretch][i]*z, z+h[NegativeShift][i]+h[NegativeStretch][i]*z
	}
}

// join takes the negative's potential from the positive's, which leaves the OCV and its slope.
func join(w *work, h *head, soc *state) {
	for i := range Lanes {
		w.predicted[i] = w.predicted[i] - w.negative[i]
		soc.slope[i] = soc.slope[i]*(1+h[PositiveStretch][i]) - w.negativeSlope[i]*(1+h[NegativeStretch][i])
	}
}

// oppose gives the diffusion's lag its slope, which is against the SOC's.
func oppose(lag, soc *state) {
	for i := range Lanes {
		lag.slope[i] = -soc.slope[i]
	}
}

// addHysteresis moves the OCV towards a branch. The half gap is in s.slope.
func addHysteresis(w *work, soc, s *state, gapSlope *Row) {
	for i := range Lanes {
		w.predicted[i] += s.slope[i] * s.mean[i]
		soc.slope[i] += gapSlope[i] * s.mean[i]
	}
}

// nearKnee finds the surface before the step, and marks in w.knee the lanes where that may be at a knee.
func nearKnee(w *work, m *Constants, soc, lag *Row) {
	for i := range Lanes {
		z := soc[i] - lag[i]
		w.surface[i], w.knee[i] = z, pick(z > m.CalmLow && z < m.CalmHigh, 0, 1)
	}
}

// doubtKnee finds the variance that a knee of the OCV brings to the voltage,
// from the SOC before the step, its variance and the OCV's slope there.
func doubtKnee(w *work, m *Constants, soc, variance, slope *Row) {
	for i := range Lanes {
		sideways := square(m.SOC) + square(m.Capacity*(1-soc[i]))
		excess := greater(0, square(slope[i])*sideways-square(m.KneeOffset))
		w.knee[i] = m.KneePersistence * square(sideways/greater(sideways, variance[i])) * excess
	}
}

// output turns the OCV into the terminal voltage, and gives that its slopes
// and its noise.
func output(w *work, m *Constants, s *[errorStates]state) {
	for i := range Lanes {
		r0, factor := w.r0[i], s[resistance].mean[i]
		drop := r0 * w.unbiased[i]
		w.predicted[i] = w.predicted[i] - factor*drop - w.polarization[i] + s[offset].mean[i]
		s[resistance].slope[i], s[currentBias].slope[i] = -drop, w.sensed[i]*factor*r0
		samples := m.NoiseTime / greater(w.dt[i], 1e-3)
		w.noise[i] = greater(1, samples)*(square(m.Noise)+w.seriesVariance[i]*square(r0*w.current[i])) + samples*w.knee[i] +
			m.UnsteadyVoltage*w.unseen[i]*square(r0)
	}
}
