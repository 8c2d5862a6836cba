package p2d

import "github.com/battery/battery/internal/core"

// The observer's constants. Those that all estimators share are in internal/core.
// "Scoreboard" marks a value chosen on internal/scoreboard.

// The correction.
const (
	// gate is the innovation, in deviations, beyond which a voltage counts for less and less.
	gate = core.Gate
	// maxLinearizations bounds the iterated update, and maxHalvings the retreat from a
	// cliff of an open-circuit potential. Both are seldom reached.
	maxLinearizations, maxHalvings = 12, 10
	// leastNoise is the share of ModelError.Offset that a coarse mesh leaves in every voltage. Scoreboard.
	leastNoise = 0.2
)

// The adaptation.
const (
	// exactShare is the share of the ModelError, Noise aside, that the filter begins with. Scoreboard.
	exactShare = 0.01
	// innovationMemory is the samples over which the innovations are averaged. maxBias and
	// maxScatter are five deviations of those means, for innovations as the filter expects.
	innovationMemory, maxBias, maxScatter = 20, 0.8, 2.5
	// noiseTime is how long a robust filter takes the fast error to last, in s: as in package ecm.
	noiseTime = 60
)

// The start.
const (
	// The first openingLength samples are filtered again, at half that number and at the end. Scoreboard.
	openingLength = 64
	// quietRate is the C-rate below which a current tells nothing of the load before it.
	quietRate = 0.2
)
