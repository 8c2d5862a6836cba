package multiscale

// The constants of Estimator and AgeingEstimator. Those that all estimators share
// are in internal/core. "Scoreboard" marks a value chosen on internal/scoreboard.

// Estimator's model.
const (
	defaultSpread        = 0.25  // of a guess of capacity or resistance: the span of a cell's life
	defaultCapacityDrift = 0.002 // see EstimatorConfig.CapacityDrift. Scoreboard
	// sleepCapacityDrift is the share by which a day asleep may change the capacity,
	// through ageing or recovery. Scoreboard.
	sleepCapacityDrift = 0.005
	// maxCapacityRatio bounds the capacity to each side of the nominal one.
	maxCapacityRatio = 20
	// slopeReach is the SOC to each side over which the OCV's slope is averaged, at
	// slopeSteps points. A wrinkle narrower than the SOC's error is no evidence of it. Scoreboard.
	slopeReach, slopeSteps = 0.045, 256
	// exactLoadNoise is a ModelError.LoadNoise that only a simulated cell is under. Fitted ones have 0.05 or more.
	exactLoadNoise = 0.005
	// countDeviations is how far the filter's capacity may lie from a sure one of the life's, and twice that from any.
	countDeviations = 1.5
	// seasonedFlow is the charge after which the life's findings are taken up, in capacities: two cycles.
	seasonedFlow = 4
	// shapeDoubt is the share of that one's deviation which is owed to the OCV's shape. Scoreboard.
	shapeDoubt = 0.5
	// noiseMemory is the time over which the residuals' size is averaged, in s. Scoreboard.
	noiseMemory = 60
)

// Estimator's search and windows.
const (
	// plateauSlope, as a share of the full voltage, is under that of any layered oxide and over LFP's.
	plateauSlope = 0.025
	// searchCapacities is how many capacities are tried on a plateau. They lie capacitySpacing
	// deviations apart and are capacityWidth wide, so that their sum has about the same variance.
	searchCapacities, capacitySpacing, capacityWidth = 5, 0.9, 0.54
	// foundStd is the deviation of SOC, or relative one of capacity, that a linearisation in the EMF can bear.
	foundStd = 0.03
	// windowThroughput is the charge that ends a window, in capacities: as much as foundStd.
	windowThroughput = 0.03
	// settlingTime is how long a rest counts as part of the load, in s. The relaxation
	// tells how much of the last voltages was polarisation. Scoreboard.
	settlingTime = 60
)

// AgeingEstimator.
const (
	// ageingIdleRate is the C-rate that a resting cell counts as, as in package p2d.
	ageingIdleRate = 0.01
	// ageingLossDrift is the lost lithium's drift, in capacities, per unit of the rate's. Scoreboard.
	ageingLossDrift = 0.02
)
