package wide

// The next three kernels predict the covariance, F P F' + Q, and its product c
// with the voltage's slopes. But for the hysteresis, a row of the Jacobian F has
// three entries at most: d for its own state, u for the resistance factor and
// v for the bias. The error states have no u or v, and but for the offset d = 1.

// The covariances among the error states, in order.
const (
	offsetResistance = iota
	offsetBias
	resistanceBias
)

// spreadErrors predicts the variances of the error states, and the covariances among them.
func spreadErrors(s *[errorStates]state, next, variances, among *[errorStates]Row) {
	for i := range Lanes {
		d, hr, hb := s[offset].bySelf[i], s[resistance].slope[i], s[currentBias].slope[i]
		oo := d*d*variances[offset][i] + s[offset].noise[i]
		rr := variances[resistance][i] + s[resistance].noise[i]
		bb := variances[currentBias][i] + s[currentBias].noise[i]
		or, ob, rb := d*among[offsetResistance][i], d*among[offsetBias][i], among[resistanceBias][i]
		next[offsetResistance][i], next[offsetBias][i], next[resistanceBias][i] = or, ob, rb
		s[offset].variance[i], s[resistance].variance[i], s[currentBias].variance[i] = oo, rr, bb
		s[offset].c[i], s[resistance].c[i], s[currentBias].c[i] = oo+or*hr+ob*hb, or+rr*hr+rb*hb, ob+rb*hr+bb*hb
	}
}

// spreadOwn predicts another state's variance, and its covariances with the error states.
func spreadOwn(s *state, errors *[errorStates]state, next, with, variances, among *[errorStates]Row, variance *Row) {
	for i := range Lanes {
		d, u, v, h := s.bySelf[i], s.byFactor[i], s.byBias[i], s.slope[i]
		o := errors[offset].bySelf[i] * (d*with[offset][i] + u*among[offsetResistance][i] + v*among[offsetBias][i])
		r := d*with[resistance][i] + u*variances[resistance][i] + v*among[resistanceBias][i]
		b := d*with[currentBias][i] + u*among[resistanceBias][i] + v*variances[currentBias][i]
		own := d*(d*variance[i]+u*with[resistance][i]+v*with[currentBias][i]) + u*r + v*b + s.noise[i]
		next[offset][i], next[resistance][i], next[currentBias][i] = o, r, b
		s.variance[i], s.withFactor[i], s.withBias[i] = own, r, b
		s.c[i] = own*h + o + r*errors[resistance].slope[i] + b*errors[currentBias].slope[i]
		errors[offset].c[i] += o * h
		errors[resistance].c[i] += r * h
		errors[currentBias].c[i] += b * h
	}
}

// spreadLater predicts its covariances with the states between it and those, which go first.
func spreadLater(s *state, later []state, next, covariances []Row, with *[errorStates]Row) {
	for i := range Lanes {
		d, u, v, h, c := s.bySelf[i], s.byFactor[i], s.byBias[i], s.slope[i], s.c[i]
		r, b := with[resistance][i], with[currentBias][i]
		for k := range later {
			entry := d*(later[k].bySelf[i]*covariances[k][i]+later[k].byFactor[i]*r+later[k].byBias[i]*b) +
				u*later[k].withFactor[i] + v*later[k].withBias[i]
			next[k][i] = entry
			later[k].c[i] += entry * h
			c += entry * later[k].slope[i]
		}
		s.c[i] = c
	}
}

// couple completes the predicted covariance of a state with the hysteresis h,
// whose row of the Jacobian has one more entry, g for the SOC. With e picking
// the SOC, that adds g F P e to the row and the column of h.
func couple(entry *Row, s, h *state, w *work, withSOC, factorWithSOC, biasWithSOC *Row) {
	for i := range Lanes {
		term := w.bySOC[i] * (s.bySelf[i]*withSOC[i] + s.byFactor[i]*factorWithSOC[i] + s.byBias[i]*biasWithSOC[i])
		entry[i] += term
		s.c[i] += term * h.slope[i]
		h.c[i] += term * s.slope[i]
	}
}

// coupleSelf is couple where that row and column meet, which also gains g e'Pe g.
func coupleSelf(h *state, w *work, withSOC, socVariance, biasWithSOC *Row) {
	for i := range Lanes {
		g := w.bySOC[i]
		term := g * (2*(h.bySelf[i]*withSOC[i]+h.byBias[i]*biasWithSOC[i]) + g*socVariance[i])
		h.variance[i] += term
		h.c[i] += term * h.slope[i]
	}
}
