// Package kalman estimates the hidden state of a system from noisy measurements.
// It knows nothing of batteries. It serves any system of the form
//
//	x <- Step(x, u, dt) + process noise
//	y  = Output(x, u)   + measurement noise
//
// where the noise is Gaussian. The inputs u may be of any type, the steps may be
// irregular, and measurements may be missing.
//
// # Writing a model
//
// Implement [Model], or put two plain functions in a [Funcs]. That is enough for
// every filter. A model may offer more through optional interfaces: Jacobians
// ([StepLinearizer], [OutputLinearizer], [CovarianceStepper]), noise that varies
// ([ProcessNoiser], [MeasurementNoiser]) and limits on its states ([Bounded]).
// Package kalmantest checks them. To estimate a parameter, append it to the state
// and have Step copy it.
//
// # Choosing a filter
//
// All filters implement [Filter] and take the settings of [Config].
//
//   - [EKF] is the cheapest. On a linear model it is the Kalman filter.
//   - [UKF] needs no Jacobians, and allows for the model's curvature.
//   - [Mixture] runs many of either, for a first guess that is too wide for one
//     linearisation. It shrinks to one filter as the data decide.
//   - [Particle] follows a distribution of any shape with random samples.
//   - [Dual] keeps the states and the parameters in two filters.
//   - [FixedLag] also improves the estimates of its last few steps.
//
// Call Step for each sample, and read the estimate with State. The [Innovation]
// that Step returns tells how well the sample was predicted. Pass it to a [Monitor]
// to learn when a filter's deviations can no longer be trusted. [Smooth] estimates
// each state of a recording from all of its measurements. To write a filter of your
// own, see [Innovator].
//
// A call that fails returns an error and changes nothing. A covariance that loses
// definiteness is repaired, and the Innovation says so. Stepping allocates
// nothing. Every filter can be saved with MarshalBinary and resumed bit for bit.
//
// Matrices are flat slices in row-major order. The equations are in docs/filters.md,
// and docs/own-estimator.md is a tutorial.
package kalman
