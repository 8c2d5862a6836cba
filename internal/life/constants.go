package life

// Amounts are in capacities of the new cell, and errors are deviations.
// "Scoreboard" marks a value chosen on internal/scoreboard.

// When a reading is due. The kernels of ecm.Bank repeat these.
const (
	Stride     = 0.03  // of net charge; half the width of a step of graphite
	KneeStride = 0.006 // the same near either end, and where the voltage has left the model's
	Settling = 100
	Longest    = 3600  // s
	// The SOCs between which no knee is near.
	LowKnee, HighKnee = 0.06, 0.96
)

// What is assumed of a cell of unknown age.
const (
	sizeStd = 0.09 // of all three amounts alike: another size, or lost material with its lithium
	lithiumStd = 0.03 // of the lithium alone
	materialStd = 0.02 // of each electrode alone
	// newChance is that of a cell that is as its type, to newStd. It fades as newSpan of charge flows.
	newChance = 0.8
	newStd = 0.012
	newSpan = 3.0
	leastAmount, mostAmount = 0.3, 1.3
)

// How the amounts wander, for each capacity that flows and for each day.
const (
	lithiumDrift = 0.002
	lithiumDailyDrift = 0.002
	sizeDrift = 0.001
	sizeDailyDrift = 0.0005
	materialShare = 0.5 // of that, in each electrode alone
)

// The errors of counting and of a reading.
const (
	biasStd = 0.002 // C, the least for a sensor in the field
	biasTime = 3.0e7 // s in which it changes by its own size
	feed = 1.0
	growth = 0.01
	overfill = 0.05
	endSurprise = 2.5
	endDrops = 1.0
	endNoise = 0.003
	sidePerDrop = 0.5
	dropSpan = 30.0
	toldShape = 0.7
	doubtChance = 0.0
	anchored = 0.6
	smallestCell = 0.45
	growthError = 1.0
	mostInferred = 1.1
	socShare = 1.0
	fasterDrop = 0.5
	sideNoise = 0.5
	dropStd = 0.3
	dropDoubt = 0.3
	freedom = 4.0
	endLow = 0.08
	endHigh = 0.95
	endMargin = 0.012
	scaleMemory = 0.02
	scaleGain = 1.0
	restSpan = 0.2
	loadSpan = 0.5
	sideSpan = 0.3
	kneeNoise = 0.003 // SOC, by which a knee has another shape
	placedStd = 0.03
	surprise = 4.0
	surpriseStd = 0.25
	lostStd = 0.05
	slideError = 0.1
)

// The quadrature.
const (
	pieceStd = 0.012 // the width over which an electrode's curve is nearly straight
	mostTries = 4
	lowestPlace = -0.05
	narrowestPiece = 0.05
	reach = 4.0
)
