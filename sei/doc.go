// Package sei models the growth of the solid-electrolyte interphase (SEI). That is a
// film on the negative electrode which binds lithium and adds resistance as a cell ages.
//
// A [Law] says how fast the film grows. You can use one in three ways:
//
//   - A [Storage] ages a cell on the shelf by it.
//   - [Fit] scales it to measured losses of capacity.
//   - Package p2d ages a cell in use by it, if it is the SEI.Law of the cell's Parameters.
//
// There are five laws, each named after what limits the reaction: [SolventDiffusion],
// [Reaction], [ECReaction], [ElectronMigration] and [InterstitialDiffusion]. To add your
// own, implement the one method of Law. It gives the side reaction's current density j.
// The thickness δ then follows dδ/dt = -V j / (z F), with V and z from the [Film].
//
// The laws, and the defaults of their zero fields, are those of PyBaMM. The default
// rates describe no particular cell, so fit them to yours.
package sei

import "github.com/battery/battery/internal/fault"

// The kinds of failure, for [errors.Is]. They are the values of package battery.
var (
	// ErrConfig is a setting or parameter that is not valid. The message names the field.
	ErrConfig = fault.ErrConfig
	// ErrData is a condition or measurement that cannot be used, or too few of them.
	ErrData = fault.ErrData
	// ErrUnit is a value that only makes sense in another unit. It also matches ErrData.
	ErrUnit = fault.ErrUnit
	// ErrNumerics is a computation that did not converge or left the finite numbers.
	ErrNumerics = fault.ErrNumerics
)
