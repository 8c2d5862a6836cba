// Package hysteresis is the law by which a circuit's hysteresis state h moves
// between its branches, shared by the model and by what fits or analyses it.
package hysteresis

// leastShare of the width is left at the ends of the SOC range.
const leastShare = 0.02

// Gain returns dh/dz = 2/(width 4z(1-z)) between the branches, and its slope in z.
func Gain(soc, width float64) (gain, slope float64) {
	share := 4 * soc * (1 - soc)
	if share <= leastShare {
		return 2 / (width * leastShare), 0
	}
	gain = 2 / (width * share)
	return gain, -gain * (4 - 8*soc) / share
}
