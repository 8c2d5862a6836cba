// Package life follows a cell through its life: its capacity, and the shape of its OCV.
//
// An estimator's filter takes every sample, and holds both fixed. A [Gauge] runs beside it
// on a slower time scale. It counts the charge, takes a [Reading] of the open-circuit voltage
// whenever a few points of SOC have flowed, and from these finds how much lithium is left and how
// much of each electrode. It then hands the filter the [Age] that follows.
//
//   - electrodes.go splits an OCV in two, and slides and shrinks the halves.
//   - gauge.go has the gauge's states, and how they move between readings.
//   - correct.go takes a reading, by the sums of quadrature.go, as the OCV is far from straight.
//   - ends.go recognises a full or an empty cell, and lets the count between them prevail.
//   - age.go turns the states into a capacity and a shape, with their doubts.
package life
