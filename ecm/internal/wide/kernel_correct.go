package wide

import (
	"github.com/battery/battery/internal/core"
)

// weigh corrects the means and variances in the workspace. It gives up the lanes
// whose voltage is an outlier, or whose numbers have gone wrong.
func weigh(w *work, states []state) {
	for i := range Lanes {
		s := w.noise[i]
		for k := range states {
			s += states[k].slope[i] * states[k].c[i]
		}
		measured := w.voltage[i] > 0 // and not NaN
		residual := pick(measured, w.voltage[i]-w.predicted[i], 0)
		inverse := pick(measured, 1/s, 0)
		w.flags[i], w.residual[i], w.inverse[i] = pick(measured, 0, noVoltage)+w.untested[i], residual, inverse

		ok, size := w.ok[i] != 0 && s >= w.noise[i] && w.noise[i] > 0 && residual*residual*inverse < nearly*core.Gate*core.Gate, s+abs(w.predicted[i])
		for k := range states {
			gain := states[k].c[i] * inverse
			mean, variance := states[k].mean[i]+gain*residual, states[k].variance[i]-gain*states[k].c[i]
			states[k].mean[i], states[k].variance[i] = mean, variance
			ok, size = ok && variance >= 0, size+abs(mean)+variance
		}
		w.ok[i] = pick(ok && size < enormous, 1, 0)
	}
}

// commit writes the head, the means and the variances of the lanes that are still ok.
func commit(h *head, means, variances []Row, w *work, states []state) {
	for i := range Lanes {
		ok := w.ok[i] != 0
		h[Time][i] = pick(ok, w.time[i], h[Time][i])
		h[Temperature][i] = pick(ok, w.temperature[i], h[Temperature][i])
		h[Current][i], h[Unsteady][i] = pick(ok, w.current[i], h[Current][i]), pick(ok, w.unsteady[i], h[Unsteady][i])
		h[Idle][i] = pick(ok, w.idle[i], h[Idle][i])
		h[Drawn][i], h[Elapsed][i] = pick(ok, w.drawn[i], h[Drawn][i]), pick(ok, w.elapsed[i], h[Elapsed][i])
		h[Voltage][i], h[Usual][i] = pick(ok, greater(w.voltage[i], 0), h[Voltage][i]), pick(ok, w.usual[i], h[Usual][i])
		for k := range states {
			means[k][i] = pick(ok, states[k].mean[i], means[k][i])
			variances[k][i] = pick(ok, states[k].variance[i], variances[k][i])
		}
	}
}

// condition writes a state's covariances with the later states, P - c c'/s, in those lanes.
func condition(covariances []Row, w *work, s *state, later []state, predicted []Row) {
	for i := range Lanes {
		ok, gain := w.ok[i] != 0, s.c[i]*w.inverse[i]
		for k := range later {
			covariances[k][i] = pick(ok, predicted[k][i]-gain*later[k].c[i], covariances[k][i])
		}
	}
}

// overshoot finds how far along its row of the covariance a mean x must move to meet its bounds.
func overshoot(w *work, b *bound, x, variance *Row) {
	for i := range Lanes {
		target := clamp(x[i], b.low, b.high)
		move := (target - x[i]) / variance[i]
		w.move[i], w.target[i] = pick(w.ok[i] != 0 && abs(move) < enormous, move, 0), target
	}
}

// project makes that move in one mean.
func project(x *Row, w *work, covariance *Row) {
	for i := range Lanes {
		x[i] = pick(w.move[i] != 0, x[i]+w.move[i]*covariance[i], x[i])
	}
}

// land puts the mean that caused the move exactly on its bound.
func land(x *Row, w *work) {
	for i := range Lanes {
		x[i] = pick(w.move[i] != 0, w.target[i], x[i])
	}
}

// clip holds a mean within its bounds.
func clip(x *Row, w *work, b *bound) {
	for i := range Lanes {
		x[i] = pick(w.ok[i] != 0, clamp(x[i], b.low, b.high), x[i])
	}
}

// report writes the SOC and its deviation as an estimate gives them.
func report(w *work, m *Constants, soc, variance, lag, aged *Row) {
	for i := range Lanes {
		clipped := clamp(soc[i], 0, 1)
		charge := greater(0, -w.current[i]-m.TestedCharge) / (abs(w.current[i]) + core.ChargeRate*m.Nominal)
		charge = charge * core.ChargeError * clamp((clipped-core.ChargeKnee)/core.ChargeKneeWidth, 0, 1)
		w.soc[i], w.socStd[i] = clipped, sqrt(variance[i]+aged[i]+square(m.SOC)+square(m.Capacity*(1-clipped))+square(charge)+square(core.LagError*lag[i]))
	}
}
