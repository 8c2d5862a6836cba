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

func (m coreModel) LagState() int { return m.layout.Diffusion }

func (m coreModel) Read(mean, covariance []float64) (soc, variance, offset float64) {
	return mean[0], covariance[0], mean[m.layout.Offset]
}

func (m coreModel) Restart(dst, kept *core.Gaussian, piece core.Piece, step core.Step) error {
	l := &m.layout
	if core.KeepParameters(dst, kept, l.Trailing); step.Restarted {
		core.DoubtFactor(dst, l.Resistance)
	}
	if err := m.Model.Restart(dst.Mean, dst.Covariance, piece.SOC, piece.Std, step.Input); err != nil || !piece.Full {
		return err
	}
	if h := l.Hysteresis; h >= 0 {
		core.SetIndependent(dst, h, 1, square(branchStd))
	}
	if m.charging(step.Input) {
		return nil
	}
	for j := 1; j <= l.Pairs; j++ { // no discharge has come before
		core.Scale(dst, j, math.Sqrt2/2)
		dst.Mean[j] = 0
	}
	if d := l.Diffusion; d >= 0 { // a cell is full once its mean has caught up with its surface
		core.SetIndependent(dst, d, 0, square(piece.Std)/4)
	}
	return nil
}

func (m *Model) charging(in battery.Input) bool { return in.Current < -core.RestRate*m.capacity }

// describe returns what the core needs to know of the cell.
func (m *Model) describe() core.Cell {
	cell, e := m.cell, &m.noise
	low, high := cell.socRange()
	return core.Cell{
		Capacity: cell.p.Capacity, FullVoltage: cell.p.MaxVoltage, Resistance: cell.Circuit(0.5, battery.Input{}).Resistance, LowSOC: low, HighSOC: high,
		OCV: core.Curve(coreModel{m}.OCV), Noise: e.Noise, Offset: e.Offset, LoadError: e.Polarization, SOCError: e.SOC, CapacityError: e.Capacity,
		TestedCharge: core.TestedCharge(cell.p.Tested.MinLasting, cell.p.Capacity, cell.p.Tested.measured()),
	}
}

// reportedSOC clips a SOC, and widens its deviation by the error that no voltage reveals.
func (m *Model) reportedSOC(soc, variance float64) (clipped, std float64) {
	soc = max(0, min(1, soc))
	return soc, math.Sqrt(variance + m.sidewaysVariance(soc))
}
