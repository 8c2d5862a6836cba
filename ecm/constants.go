package ecm

// The estimator's constants. Those that all estimators share are in
// internal/core. "Scoreboard" marks a value chosen on measured cells.

// How the quantities that ModelError does not cover wander, as deviations.
const (
	capacityDrift   = 0.001 // share of the capacity, per capacity that flows: 4 % in 800 cycles
	resistanceDrift = 0.5   // share of the resistance factor's first deviation, likewise. Scoreboard
	leastFactor     = 0.1   // the bound on the resistance factor, far under any hot cell's
	biasTime        = 1e6   // s in which a sensor's bias changes by its own size
)

// What else the voltage's error holds. All from the scoreboard.
const (
	factorDoubt     = 0.3  // of the resistance factor's distance from 1, in the lasting error of the pairs
	followedDoubt   = 0.6  // likewise, of their settled voltage, where they have taken that factor
	missingShare    = 1.2  // of ModelError.Polarization, on the series voltage of a circuit with no pairs
	kneeOffsets     = 2.0  // times ModelError.Offset, the error at which a knee begins
	kneePersistence = 16.0 // times ModelError.NoiseTime, for which a knee's error lasts
	ordinarySlope   = 0.25 // of the full voltage per unit of SOC, which no OCV passes but at a knee
	sidePerRate     = 0.03 // SOC by which a peak may reach an end early, for each C past the first
	branchError     = 0.2  // of the half gap of a hysteresis, in a reading of the OCV
	unsteadyVoltage = 2.0  // times (R0 ΔI)², in the variance of a slow log's voltage
	unsteadyCharge  = 1.0  // times (ΔI dt)², in that of its charge
)

// How the errors grow beyond the tests. A distance is in tens of kelvin. All from the scoreboard.
const (
	heatShare          = 0.5    // of a distance on the hot side, where a cell changes less
	unmeasuredDistance = 1.0    // the least, with no temperature
	unmeasuredFactor   = 6.0    // the resistance factor's deviation then: what -20 °C does
	coldPerFactor      = 2.2    // the distance that an e-fold rise in resistance shows
	factorPerDistance  = 0.6    // in the resistance factor
	seriesPerDistance  = 0.15   // in ModelError.LoadNoise
	pairsPerDistance   = 0.2    // in ModelError.Polarization
	offsetPerDistance  = 0.0025 // squared, in ModelError.Offset, as a share of the full voltage
	offsetPerSOC       = 0.15   // likewise, per unit of SOC beyond the tests
	sidePerDistance    = 0.025  // in the SOC by which the OCV may lie to one side, for the capacity's sake: cold is not fade
	seriesPerPeak      = 0.5    // in ModelError.LoadNoise, for a current that is wholly untested
	pairsPerLasting    = 0.2    // in ModelError.Polarization, for a lasting one
	slightRate         = 0.1    // C; a current well under it is no test of the circuit
)

// leastResistance, in ohm, keeps a pair without resistance from dividing by 0.
const leastResistance = 1e-12

// What a start assumes.
const (
	capacityStd    = 0.2   // share of the capacity: the span of a cell's life
	voltageBiasStd = 0.002 // share of the full voltage: a common monitor's accuracy

	// The lasting load before it, and its deviation, in shares of the present current
	// and of the cell's duty. All from the scoreboard.
	loadShare    = 0.3
	loadSpread   = 0.2
	chargeShare  = 0.9
	chargeSpread = 1.5
	dutyShare    = 0.32
	dutySpread   = 0.27
	idleSpread   = 1.0
	quickTime    = 10.0 // s
	quickSpread  = 0.8  // of the current about the lasting load
	widestLag    = 0.05 // SOC; the hypotheses share the lag's deviation, so more would blur them all
	lagDoubt     = 0.5  // the error of the diffusion's lag, as a share of it

	// A cell is nearly always on a branch of its hysteresis, and mostly on that of
	// discharge, though less surely if it is charging just now. Scoreboard.
	chargedChance  = 0.1
	chargingChance = 0.35
	branchStd      = 0.3
)

// The mixture.
const (
	pruneWeight = 1e-5 // below which a hypothesis is dropped
	// sharedStd is the deviation of SOC that the hypotheses may share, and so leave
	// uncorrected. It is a third of a piece's.
	sharedStd = 0.005
	// mixtureBytes is the room for its numbers. With the core's and the gauge's they stay within 4 kB.
	mixtureBytes = 3200
)
