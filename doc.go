// Package battery is the vocabulary of a library that turns a cell's current,
// voltage and temperature into its state of charge, capacity, health and inner
// states, each with its standard deviation.
package battery
