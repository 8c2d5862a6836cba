// Package kalman holds filters and smoothers for any state-space model
//
//	x <- Step(x, u, dt) + process noise
//	y  = Output(x, u)   + measurement noise
//
// with Gaussian noise, inputs u of any type, irregular steps and measurements
// that may have gaps. It knows nothing of batteries.
//
// # A model
//
// Implement [Model], or put two plain functions in a [Funcs]. That is enough for
// every filter. A model may offer more through optional interfaces: Jacobians
// ([StepLinearizer], [OutputLinearizer], [CovarianceStepper]), noise that varies
// ([ProcessNoiser], [MeasurementNoiser]) and limits on its states ([Bounded]).
// Package kalmantest checks them. To estimate a parameter, append it to the state
// and have Step copy it.
//
// # A filter
//
// All implement [Filter] and share [Config]:
//
//   - [EKF] is the cheapest, and on a linear model is the Kalman filter.
//   - [UKF] needs no Jacobians and allows for curvature.
//   - [Mixture] runs many of either, for a prior too wide for one linearisation,
//     and shrinks to one as the data decide.
//   - [Dual] keeps states and parameters in two filters.
//
// Call Step for each sample, read the estimate with State, and read how well the
// sample was predicted from the [Innovation]. [Smooth] estimates each state of a
// recording from all of it.
//
// A call that fails returns an error and changes nothing. A covariance that loses
// definiteness is repaired, and the Innovation says so. Stepping allocates
// nothing. Every filter can be saved with MarshalBinary and resumed bit for bit.
//
// Matrices are flat and row-major. The equations are in docs/filters.md.
package kalman
