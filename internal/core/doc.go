// Package core is what every battery estimator needs around a filter: the
// clock, pauses and gaps, the search for a start, noticing that the data
// contradict the estimate, and the flags.
//
// An estimator is a model, a [Filter] on it, and a [Core]. [Kalman] makes a
// Filter of any [Model] and any filter of package kalman.
//
// A sample takes this course through [Core.Update]:
//
//   - clock.go admits it, and finds the way back from a false jump in time.
//   - sensors.go compares its steps in current and voltage, which shows a false
//     current and a wrong sign.
//   - gap.go decides whether the log watched the step. If not, the cell is taken
//     to have rested, with a [Doubt].
//   - search.go weighs that doubt, or a first guess, by the next voltage, and
//     starts the filter from the [Prior] that they make.
//   - watch.go holds back voltages that no error of the model explains, and
//     starts the search again if they persist.
//   - life.go counts the charge, and now and then gives a voltage to the gauge
//     of package life, which learns the capacity and the shape of the OCV.
//
// All that the core remembers is a [State] and a [Lived], and its thresholds are in constants.go.
package core
