package ecm

import (
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/core"
)

// coreModel is a [Model] with an offset, a resistance factor and a current bias, as the core takes it.
type coreModel struct{ *Model }

func (m coreModel) Prepare(step core.Step, soc, variance float64) {
	m.Model.Prepare(Conditions{soc, math.Sqrt(variance), step.Interval, step.Change, step.Idle, step.Asleep})
}

func (m coreModel) Read(mean, covariance []float64) (soc, variance, offset float64) {
	return mean[0], covariance[0], mean[m.layout.Offset]
}

func (m coreModel) Restart(dst, kept *core.Gaussian, piece core.Piece, step core.Step) error {
	if err := m.Start(dst.Mean, dst.Covariance, piece.SOC, piece.Std, step.Input); err != nil {
		return err
	}
	l, diagonal := &m.layout, m.states+1
	core.KeepParameters(dst, kept, l.Trailing)
	core.ScalePairs(dst, l.Pairs, l.Resistance, step.Restarted)
	if piece.Full {
		setOptional(dst.Mean, l.Hysteresis, 1)
		setOptional(dst.Covariance, l.Hysteresis*diagonal, square(branchStd))
		for j := 1; j <= l.Pairs; j++ {
			dst.Mean[j], dst.Covariance[j*diagonal] = 0, dst.Covariance[j*diagonal]/2
		}
	}
	return nil
}

// describe returns what the core needs to know of the cell.
func (m *Model) describe() core.Cell {
	cell, e := m.cell, &m.noise
	low, high := cell.socRange()
	return core.Cell{
		Capacity: cell.p.Capacity, FullVoltage: cell.p.MaxVoltage, Resistance: cell.Circuit(0.5, battery.Input{}).Resistance, LowSOC: low, HighSOC: high,
		OCV: core.Curve(cell.OCV), Noise: e.Noise, Offset: e.Offset, LoadError: e.Polarization, SOCError: e.SOC, CapacityError: e.Capacity,
	}
}

// reportedSOC clips a SOC, and widens its deviation by the error that no voltage reveals.
func (m *Model) reportedSOC(soc, variance float64) (clipped, std float64) {
	soc = max(0, min(1, soc))
	return soc, math.Sqrt(variance + m.sidewaysVariance(soc))
}
