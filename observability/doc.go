// Package observability tells what measurements can and cannot reveal about a
// system's state, before any are taken. It answers three questions.
//
// # Where does a cell's voltage say least about its SOC?
//
// [MeasureFlatness] finds the ranges of SOC in which noise hides the slope of the
// open-circuit voltage. [Conditions] gives the condition number of the observability
// matrix over SOC, current and temperature. Both follow Gao, Nguyen and Onori,
// "Model-Based State-of-Charge Estimation of 28 V LiFePO4 Aircraft Battery".
//
// # How well can a state be known, with these sensors and this duty cycle?
//
// An [Experiment] runs any [kalman.Model] through the inputs that you plan. Its [Bound]
// is the Cramér-Rao bound, the smallest standard deviation that an unbiased estimator
// could reach for each state. For example, if the capacity is one of the model's
// states, the bound says to how many ampere-hours the duty cycle can determine it.
//
// # Can the states be told apart at all?
//
// Write dx/dt = f(x, u) and y = h(x, u) as a [System], with [Series] in place of
// float64, or get the system of an equivalent circuit from [CellSystem]. An [Analyzer]
// differentiates the outputs in time, exactly and to any order, and forms the
// observability matrix from their gradients. The rank of that matrix counts what the
// outputs reveal. Each [Direction] that it returns is a change of state that they cannot see.
//
// Errors match the kinds of package battery. The equations are in docs/observability.md.
package observability
