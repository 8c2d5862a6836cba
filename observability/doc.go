// Package observability tells what measurements can and cannot reveal of a
// system's state. It answers three questions.
//
// # Can the states be told apart at all?
//
// Write dx/dt = f(x, u) and y = h(x, u) over [Series] as a [System], or get one
// for an equivalent circuit from [CellSystem]. At any state and course of the
// inputs, an [Analyzer] differentiates the outputs in time, to any order and
// exactly to rounding. The gradients of these extended Lie derivatives form the
// observability matrix. Its rank counts what the outputs reveal, and each
// [Direction] of its null space names states that can change unseen.
//
// # How well, with these sensors and this duty cycle?
//
// Full rank says nothing of noise. An [Experiment] runs any [kalman.Model]
// through planned inputs and gives the observability Gramian and the Cramér-Rao
// [Bound] of each state in its own unit. Make capacity a trailing state of the
// model, and the bound says how many ampere-hours the cycle can pin it to.
//
// # Where does a cell's voltage tell least?
//
// [MeasureFlatness] and [Conditions] are the analyses of Gao, Nguyen and Onori,
// "Model-Based State-of-Charge Estimation of 28 V LiFePO4 Aircraft Battery":
// signal-to-noise ratios by band of SOC, and the condition number over SOC,
// current and temperature.
//
// Errors match the kinds of package battery. The equations are in docs/observability.md.
package observability
