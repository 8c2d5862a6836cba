package multiscale

import (
	"math"

	"github.com/battery/battery/internal/snapshot"
	"github.com/battery/battery/kalman"
)

// watch follows the residuals, for how far the model can be trusted just now.
type watch struct {
	// surprise is the recent mean of the squared residual over its expected value.
	surprise float64
	// run counts the samples in a row whose residuals no error of the model
	// explains, with their sign.
	run int
}

const (
	surpriseTime = 60 // s
	// A residual is unexplained past this share of the full voltage, which is
	// more than any hysteresis, plus this share of the voltage across the resistances.
	unexplainedVoltage, unexplainedDrop = 0.02, 0.5
	// It must also be worth this much SOC, which at the curve's steep ends it seldom is.
	unexplainedSOC = 0.1
	// longestRun is also the gate's limit, so that a run ends before it has spoilt the parameters.
	longestRun = 5
)

// add takes the innovation of a measured voltage, with the EMF in V.
func (w *watch) add(m *cellModel, innovation kalman.Innovation, emf, dt float64) {
	residual, variance := innovation.Residual(0), m.plainVariance(innovation.Variance(0))
	ratio := residual * residual / variance
	if !innovation.Gated() {
		w.surprise += (min(ratio, outlierDistance*outlierDistance*max(1, w.surprise)) - w.surprise) * dt / (dt + surpriseTime)
	}
	explained := ratio < outlierDistance*outlierDistance ||
		math.Abs(residual) < unexplainedVoltage*m.fullVoltage+unexplainedDrop*math.Abs(emf-innovation.Predicted(0)) ||
		math.Abs(m.cell.SOC(emf+residual, 0)-m.cell.SOC(emf, 0)) < unexplainedSOC
	if explained || residual*float64(w.run) < 0 {
		w.run = 0
	}
	if !explained {
		w.run = min(max(w.run+int(math.Copysign(1, residual)), -longestRun), longestRun)
	}
}

// contradicted reports whether the SOC has jumped, as when a cell is swapped or
// two logs are joined. A filter would blame that on the capacity.
func (w *watch) contradicted() bool {
	return w.run == longestRun || w.run == -longestRun
}

func (w *watch) save(to *snapshot.Writer) {
	to.Int(w.run)
	to.Floats(w.surprise)
}

func loadWatch(r *snapshot.Reader) watch {
	w := watch{run: r.Int(), surprise: r.Float()}
	if w.run < -longestRun || w.run > longestRun || w.surprise < 0 || w.surprise > 1e100 {
		r.Fail("its record of the residuals is out of range")
	}
	return w
}
