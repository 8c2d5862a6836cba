package core

import (
	"github.com/battery/battery"
	"github.com/battery/battery/internal/life"
	"github.com/battery/battery/kalman"
)

// Circuit is the side of an ecm.Model that the library's own estimators use, and that is no part of its API.
type Circuit interface {
	// NewLife returns a life for a filter on it.
	NewLife(Ageing) *Life
	// Reading returns what a step's voltage tells of the OCV, given the state after it and its variances.
	Reading(x, variances []float64, step Step) life.Reading
	// SetAge gives the model an age. A capacity that is a state stays as it is.
	SetAge(*life.Age)
	// OCV returns that of the cell at its age in V, and its slope.
	OCV(soc, temperature float64) (voltage, slope float64)
}

// CircuitOf returns that side of an ecm.Model. Package ecm sets it once, as it is loaded.
var CircuitOf func(kalman.Model[battery.Input]) Circuit
