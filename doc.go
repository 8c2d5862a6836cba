// Package battery is the vocabulary of a library that turns a cell's current,
// voltage and temperature into its state of charge, capacity, health and inner
// states, each with its standard deviation.
//
// Give an [Estimator] one [Sample] after another, and it returns an [Estimate]
// for each. The example below tracks a cell and resumes after a restart.
//
// # Packages
//
// To estimate something:
//
//   - ecm: state of charge, power limits and remaining energy, from an
//     equivalent circuit that it fits to your test logs; one cell or a million.
//   - p2d: the Doyle-Fuller-Newman model, from a BPX file or built in, and its
//     observer of inner states such as the anode potential.
//   - multiscale: what changes slowly: capacity, resistance, growth of the
//     solid-electrolyte interphase, and remaining life.
//   - observability: what a duty cycle can and cannot reveal.
//
// To get data:
//
//   - cycler/logfile reads what real cyclers and monitors export.
//   - cycler runs a protocol on a simulated cell.
//
// To build an estimator of your own:
//
//   - kalman: filters and smoothers for any model.
//   - gp: Gaussian processes in linear time.
//   - sei: growth laws of the interphase.
//
// # Conventions
//
// Current is in A and positive on discharge. Units are SI, but for capacity in
// Ah, energy in Wh and SOC from 0 to 1. Temperatures are in kelvin ([Celsius]
// converts), and 0 means not measured. A NaN voltage is a missing measurement.
//
// A sample's current flowed over the interval that ends at it. Steps may be
// irregular, and a time may repeat but not go back. Over a step that the log did
// not watch no charge is invented: the voltage decides, and the estimate is
// flagged as a [Gap]. If you know better, say so: see [Rester]. docs/field.md
// tells what every estimator makes of sleep, bad clocks and bad sensors.
//
// A name that ends in Std is a standard deviation. A configuration is a struct
// whose zero fields mean sound defaults; name its fields in a literal, as more
// will be added. A long job takes a context and reports its progress.
//
// A cell type is immutable and may be shared. An estimator belongs to one
// goroutine, allocates nothing as it steps, and is saved and resumed bit for bit
// by MarshalBinary and UnmarshalBinary.
//
// A call that fails changes nothing. Its error names the cause and the place,
// and matches one of the kinds here, such as [ErrData].
package battery
