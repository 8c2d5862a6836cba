// Package operando is the machinery behind multiscale.Health, whose equations are in docs/health.md.
//
// A [Reader] reduces a log to a [Segment] for each charge and discharge, and
// [LearnOCV] finds the OCV curve if none is given. A [Life] is the Gaussian process over
// age given those segments: each is linearised into evidence, which the linear filter
// and smoother of package markov then use. [Fit] chooses the hyperparameters.
//
// Throughout, charge is a fraction of the nominal capacity, current is a C-rate,
// and the inverse capacity is the nominal capacity over the actual one.
package operando
