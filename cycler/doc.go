// Package cycler runs test protocols on simulated cells.
//
// A [Protocol] is a list of steps, each with a drive (current, C-rate, power,
// resistance, voltage, a recorded profile or nothing) and an end (a time or a
// limit). Write it in Go, take a ready one ([CCCV], [GITT], [HPPC],
// [Aircraft]), or [Parse] the text that PyBaMM users write:
//
//	protocol, err := cycler.Parse("Discharge at 1C until 2.5 V; Rest for 1 hour")
//	samples, err := cycler.Collect(ctx, cell, protocol, cycler.Config{Period: 10})
//
// [Collect] returns the log that a cycler would have written, ready for an
// estimator, and a [Sensor] adds noise and bias to it. [Run] streams rows
// instead, with the cell standing at each, so that its inner states can be read.
//
// The simulators of packages ecm and p2d are cells, and so is anything with the
// two methods of [Cell]. Package logfile reads the logs of real cyclers.
package cycler
