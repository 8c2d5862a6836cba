// Package p2d simulates a lithium-ion cell from its electrochemistry, with the
// Doyle-Fuller-Newman (pseudo-two-dimensional) model. Use it to learn what cannot be
// measured at the terminals: the concentrations and potentials across the cell, and
// above all the anode's potential. When that falls below 0 V, lithium can plate.
//
// Get a [Cell] from [Builtin], from [ReadBPX], or by giving [Parameters] to [NewCell].
// [Calibrate] fits a cell to the logs of a real one, and [Cell.WriteBPX] saves the
// result. A cell never changes, and you can run three things on it:
//
//   - A [Simulator] is driven by a current or a voltage, in steps of any length, from
//     package cycler or from a loop of your own. It has a heat balance, [Quartic], [Modal]
//     or [Fickian] particles, [Hysteresis], and an [SEI] film that grows with age.
//   - An [Observer] estimates the inner states from measured samples, with their
//     standard deviations. [Observer.ChargeCurrent] gives the fastest charge that keeps
//     the anode's potential above a margin, even if the cell differs from its parameters.
//   - A [Model] offers the cell to any filter of package kalman or multiscale. It can
//     add the lost lithium, the film's resistance and the SEI's rate as states to estimate.
//
// A [Summary] describes the cell as a whole, and a [Node] describes one volume of the [Mesh].
//
// Current is positive on discharge. Units are SI, except that charge is in Ah. Steps
// allocate nothing and conserve lithium. If the cell cannot take a step, the error
// matches [battery.ErrInfeasible] and names the cause, and the state stays as it was.
// Structs may gain fields, so name the fields in your literals.
//
// The observer follows Oehler et al., J. Power Sources 525 (2022) 231018. The equations,
// and each departure from that paper, are in docs/p2d.md and docs/observer.md.
package p2d
