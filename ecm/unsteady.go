package ecm

import "github.com/battery/battery/internal/snapshot"

// A slow log of a changing current does not tell both its mean, which moves
// the SOC, and its last value, which sets the voltage. These say how much the
// changes between samples add to the variance of each.
const (
	unsteadyTime    = 20   // s between samples, at which they count half
	unsteadyMemory  = 0.25 // the weight of the newest change
	unsteadyVoltage = 6    // times (R0 ΔI)²
	unsteadyCharge  = 0.25 // times (ΔI dt)²

	leastChange = 1e-30 // A²; keeps a steady current's mean square out of the slow subnormal numbers
)

// unsteadiness is how much the current has lately changed from one sample to the next.
type unsteadiness struct {
	current    float64 // A, of the last sample
	meanSquare float64 // A², of the changes
}

// after returns u with one more sample.
func (u unsteadiness) after(current float64) unsteadiness {
	return unsteadiness{current, u.meanSquare + unsteadyMemory*(square(current-u.current)+leastChange-u.meanSquare)}
}

// unseen is the part of the mean square that a step of dt may hide, in A².
func (u unsteadiness) unseen(dt float64) float64 {
	return u.meanSquare * dt * dt / (dt*dt + unsteadyTime*unsteadyTime)
}

func (u unsteadiness) save(w *snapshot.Writer) { w.Floats(u.current, u.meanSquare) }

func loadUnsteadiness(r *snapshot.Reader) unsteadiness {
	u := unsteadiness{r.Float(), r.Float()}
	if !(square(u.current) <= 1e30 && u.meanSquare >= 0 && u.meanSquare <= 1e30) {
		r.Fail("its last current is %g A, and the mean square of its changes %g", u.current, u.meanSquare)
	}
	return u
}
