// Package battery holds the types that are shared by a library for estimating the
// state of a battery. From a cell's current, voltage and temperature, the library
// estimates its state of charge (SOC), capacity, health and inner states, each
// with a standard deviation.
//
// You give an [Estimator] one [Sample] after another, and it returns an [Estimate]
// for each. Most users should start with package ecm, and with the tutorial in
// docs/service.md. The terms are explained in docs/glossary.md.
//
// # Packages
//
// These packages have ready estimators:
//
//   - ecm estimates SOC, capacity, power limits and remaining energy, for one cell,
//     a pack or a fleet. It uses an equivalent circuit, which it fits to your test logs.
//   - p2d has the physics-based Doyle-Fuller-Newman model. It calibrates the model
//     to your cell, and estimates inner states such as the anode potential.
//   - multiscale estimates what changes slowly: capacity, resistance, the growth of
//     the solid-electrolyte interphase (SEI), and the remaining life.
//
// These supply data:
//
//   - cycler/logfile reads the files that cyclers and battery monitors export.
//   - cycler runs a test protocol on a simulated cell.
//
// These are parts for an estimator of your own, as docs/own-estimator.md shows:
//
//   - kalman has filters and smoothers for any model.
//   - gp has Gaussian processes whose cost is linear in the data.
//   - electrode builds a cell's open-circuit voltage from those of its two electrodes.
//   - sei has laws for the growth of the SEI.
//   - observability tells which states a given use of the cell can reveal.
//
// # Conventions
//
// Current is in A, and is positive on discharge. Capacity is in Ah, energy is in Wh,
// and SOC runs from 0 to 1. All other units are SI, so temperatures are in kelvin;
// [Celsius] converts. A temperature of 0 or a voltage of NaN means that it was not
// measured. A name that ends in Std is a standard deviation.
//
// A sample's current is the one that flowed since the sample before. Samples need
// not be evenly spaced, and a time may repeat, but it may not go back. If the log
// pauses, the estimator counts no charge for the pause, relies on the voltage, and
// flags the estimate as a [Gap]. If you know that the cell rested, tell it through
// [Rester]. docs/field.md describes how sleep, bad clocks and bad sensors are handled.
//
// A configuration is a struct whose zero fields mean sound defaults. Name its fields
// in a literal, because more will be added. A long job takes a context, and reports
// its progress.
//
// A type of cell is immutable, and may be shared. An estimator belongs to one
// goroutine, and allocates nothing as it steps. MarshalBinary saves it, and after
// UnmarshalBinary it goes on exactly as it would have.
//
// A call that fails changes nothing. Its error names the cause and the place, and
// matches one of the errors in this package, such as [ErrData].
package battery
