// Package sei models the growth of the solid-electrolyte interphase: the film
// on a negative electrode that binds lithium and adds resistance as a cell ages.
//
// A [Law] gives the side reaction's current density j, from which the thickness
// δ follows as dδ/dt = -V j / (z F), with V and z from the [Film]. There are five,
// by what limits the reaction: [SolventDiffusion], [Reaction], [ECReaction],
// [ElectronMigration] and [InterstitialDiffusion]. One method makes another.
//
// Use a law in three ways:
//
//   - alone, in a [Storage], for a cell on the shelf;
//   - in [Fit], which scales it to measured capacity loss;
//   - in a full cell, as the SEI.Law of package p2d's Parameters.
//
// The laws, and the defaults of their zero fields, are those of PyBaMM. The
// default rates describe no particular cell: fit them.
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
