package ecm

// The estimator's constants. Those that all estimators share are in
// internal/core. "Scoreboard" marks a value chosen on internal/scoreboard.

// How the quantities that ModelError does not cover wander, as deviations.
const (
	capacityDrift   = 0.001 // share of the capacity, per capacity that flows: 4 % in 800 cycles
	resistanceDrift = 0.5   // share of ModelError.Resistance, likewise. Scoreboard
	leastFactor     = 0.1   // the bound on the resistance factor, far under any hot cell's
	biasTime        = 1e6   // s in which a sensor's bias changes by its own size
)

// What else the voltage's error holds. All from the scoreboard.
const (
	lastingShare    = 0.4  // of ModelError.Polarization, which goes into the offset
	factorDoubt     = 0.7  // of the resistance factor's distance from 1, likewise
	kneeOffsets     = 2    // times ModelError.Offset, the error at which a knee begins
	kneePersistence = 16   // times ModelError.NoiseTime, for which a knee's error lasts
	unsteadyVoltage = 6    // times (R0 ΔI)², in the variance of a slow log's voltage
	unsteadyCharge  = 0.25 // times (ΔI dt)², in that of its charge
)

// What a start assumes. Rates are in C.
const (
	capacityStd    = 0.2   // share of the capacity: the span of a cell's life
	voltageBiasStd = 0.002 // share of the full voltage: a common monitor's accuracy

	// The load before it. All from the scoreboard.
	recentShare  = 0.6  // of the present current
	recentRate   = 0.15 // of discharge, beside that share
	recentSpread = 0.3  // the deviation, as a share of the present current and 1C together
	earlierRate  = 0.7  // that has made the offset

	// A cell is nearly always on a branch of its hysteresis, and mostly on that of discharge. Scoreboard.
	chargedChance, branchStd = 0.3, 0.3
)

// The mixture.
const (
	pruneWeight = 1e-5 // below which a hypothesis is dropped
	// sharedStd is the deviation of SOC that the hypotheses may share, and so leave
	// uncorrected. It is a third of a piece's.
	sharedStd = 0.005
	// mixtureBytes is the room for its numbers. With the core's they stay within 4 kB.
	mixtureBytes = 3600
)
