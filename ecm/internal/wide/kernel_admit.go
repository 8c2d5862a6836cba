package wide

import (
	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/internal/life"
)

// The kernels follow core.Core, ecm.Model and kalman.EKF formula by formula. They are
// written in the part of Go that gen translates; run go generate after a change.

// The temperatures that battery.Input allows, in K.
const (
	minTemperature = 180
	maxTemperature = 700
)

// enormous is short of where kalman gives a filter up.
const enormous = 1e150

func square(x float64) float64 { return x * x }

// clamp gives low for NaN.
func clamp(x, low, high float64) float64 { return lesser(greater(x, low), high) }

// admit finds the lanes whose sample is ordinary, and what follows from the sample alone.
func admit(w *work, m *Constants, h *head) {
	for i := range Lanes {
		dt, current, voltage := w.time[i]-h[Time][i], w.current[i], w.voltage[i]
		temperature := pick(w.temperature[i] == 0, h[Temperature][i], w.temperature[i])
		usual := pick(h[Usual][i] == 0, dt, h[Usual][i])
		ok := h[Status][i] >= 0 && dt >= 0 && dt <= m.MaxGap && abs(current) <= m.MaxCurrent &&
			temperature >= minTemperature && temperature <= maxTemperature &&
			!(voltage <= 0 || voltage > m.MaxVoltage) &&
			dt <= greater(core.PauseTime, core.PauseFactor*h[Usual][i])
		w.ok[i], w.dt[i], w.temperature[i] = pick(ok, 1, 0), dt, temperature
		w.usual[i] = pick(dt > 0, usual+core.UsualMemory*(dt-usual), h[Usual][i])
		unsteady := h[Unsteady][i] + core.UnsteadyMemory*(square(current-h[Current][i])+core.LeastChange-h[Unsteady][i])
		w.unsteady[i], w.unseen[i] = unsteady, unsteady*dt*dt/(dt*dt+core.UnsteadyTime*core.UnsteadyTime)
	}
}

// meter finds the charge that a step moves, and that it may miss.
func meter(w *work, m *Constants, h *head) {
	for i := range Lanes {
		perAmpere, current := w.dt[i]/(3600*h[Capacity][i]), w.current[i]
		idle := pick(abs(current) > core.DeadBand*m.Nominal, 0, h[Idle][i]+w.dt[i])
		unmetered := pick(idle > 0, core.StandbyRate/3600*w.dt[i], 0)
		w.perAmpere[i] = perAmpere * pick(current < 0, m.Efficiency, 1)
		w.idle[i], w.unmetered[i], w.throughput[i] = idle, unmetered, abs(current)*perAmpere+unmetered
	}
}

// tally counts the charge for each cell's gauge, and gives up the lanes in which a reading is due. The SOC is that before the step.
func tally(w *work, m *Constants, h *head, soc *Row) {
	for i := range Lanes {
		drawn, elapsed := h[Drawn][i]+w.current[i]*w.dt[i]*pick(w.current[i] < 0, m.Efficiency, 1)*(1.0/3600), h[Elapsed][i]+w.dt[i]
		stride := pick(soc[i] < life.LowKnee || soc[i] > life.HighKnee || w.voltage[i] < m.KneeVoltage, nearly*life.KneeStride, nearly*life.Stride)
		due := abs(drawn) >= stride*h[Capacity][i] || elapsed >= life.Longest || w.idle[i] >= life.Settling && elapsed >= greater(life.Settling, 0.5*w.idle[i])
		w.drawn[i], w.elapsed[i], w.ok[i] = drawn, elapsed, pick(due, 0, w.ok[i])
	}
}

// nearly keeps rounding from hiding a case that the core would catch.
const nearly = 0.999

// screen gives up the lanes in which the core might find a false current, a wrong
// sign or an unexplained voltage. It leaves out the core's allowances, and so errs on that side.
func screen(w *work, m *Constants, h *head, offset *Row) {
	for i := range Lanes {
		drop, fall := m.Resistance*(w.current[i]-h[Current][i]), h[Voltage][i]-w.voltage[i]
		residual, least := w.voltage[i]-w.predicted[i], nearly*core.JumpVoltage*m.FullVoltage
		leapt := abs(w.current[i])-abs(h[Current][i]) > nearly*core.LeapRate*m.Nominal
		reversed := abs(drop) > nearly*m.Noise && fall*drop < -nearly*core.ReversedAnswer*drop*drop
		jumped := abs(residual) > least+nearly*abs(w.predicted[i]-h[Voltage][i])
		misfit := abs(residual+offset[i]) > nearly*lesser(core.MisfitVoltage*m.FullVoltage, pick(w.idle[i] >= core.StandbyTime, core.StandbyOffsets*m.Offset, enormous))
		w.ok[i] = pick(misfit || h[Voltage][i] != 0 && (leapt || reversed || jumped), 0, w.ok[i])
	}
}
