// Package cycler takes a simulated cell through a test protocol, as a laboratory's
// battery tester does with a real one. That gives you a log whose truth is known.
//
// A [Protocol] is a list of steps. Each step rests the cell, replays a recorded current,
// or holds a current, C-rate, power, resistance or voltage. It ends after a time or at a
// limit. You can write a protocol in Go, take a ready one ([CCCV], [GITT], [HPPC],
// [Aircraft]), or [Parse] the text that PyBaMM uses:
//
//	protocol, err := cycler.Parse("Discharge at 1C until 2.5 V; Rest for 1 hour")
//	samples, err := cycler.Collect(ctx, cell, protocol, cycler.Config{Period: 10})
//
// [Collect] returns the log, ready for an estimator, and a [Sensor] adds noise and bias
// to it. [Run] instead calls your function at each row, while the simulator is at that
// row, so that you can read its inner states.
//
// The cell may be a simulator of package ecm or p2d, or any type with the two methods
// of [Cell]. Package logfile reads the logs of real testers.
package cycler
