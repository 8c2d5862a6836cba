package life

// Amounts are in capacities of the new cell, voltages are shares of its full one, and errors
// are deviations. "Scoreboard" marks a value chosen on internal/scoreboard.

// When a reading is due. The kernels of ecm.Bank repeat these.
const (
	Stride     = 0.03  // of net charge; half the width of a step of graphite
	KneeStride = 0.006 // the same where a knee may be near
	// No knee is near between these SOCs, unless the voltage is under the OCV at kneeFoot.
	LowKnee  = 0.06
	HighKnee = 0.96
	kneeFoot = 0.02
	// Settling is the time into a rest of the first reading, in s. Those that follow are twice as far in, up to Longest apart.
	Settling = 100
	Longest  = 3600
)

// What is assumed of a cell of unknown age. Together they cover one at 80 %.
const (
	sizeStd     = 0.11  // of all three amounts alike: another size, or material lost with its lithium
	lithiumStd  = 0.03  // of the lithium alone
	materialStd = 0.02  // of each electrode alone
	hiddenStd   = 0.065 // of the lithium alone, on a plateau
	dropStd     = 0.5   // of the slow part of the drop, as a share of it
	// newChance is that of a cell that is as its type, to newStd. Its odds fall e-fold in newSpan capacities or days. Scoreboard.
	newChance = 0.6
	newStd    = 0.012
	newSpan   = 3.0
	// A capacity that is told to differ leaves toldShape of that difference in doubt of the electrodes.
	toldShape    = 0.7
	leastToldStd = 0.001
)

// What is physically possible.
const (
	leastAmount, mostAmount = 0.3, 1.3
	mostInferred            = 1.1  // of the lithium, by a sloping OCV
	mostOnPlateau           = 1.03 // and by the steps of a plateau, unless it was counted between its ends
	growth                  = 0.01 // of an electrode, for the current sensor's gain
	overfill                = 0.05 // of lithium beyond an electrode's size, as each has room to spare
	leastDrop, mostDrop     = -0.5, 5.0
)

// How the states wander, for each capacity that flows and for each day. All from the scoreboard.
const (
	lithiumDrift      = 0.002
	lithiumDailyDrift = 0.002
	sizeDrift         = 0.0015
	sizeDailyDrift    = 0.0005
	materialShare     = 0.5 // of the size's, in each electrode alone
	// The charge over which each error of a reading changes.
	restSpan = 0.2
	loadSpan = 0.5
	sideSpan = 0.3
	dropSpan = 30.0
)

// Counting.
const (
	biasStd   = 0.002 // C, of a current sensor in the field
	biasTime  = 3e7   // s in which it changes by its own size
	placedStd = 0.03  // beside a filter's own, as the gauge sees the same voltages again
	leastFlow = 0.003 // in a stretch that is no rest
	lostStd   = 0.05  // of a charge that tells nothing of the capacity
)

// Readings.
const (
	kneeNoise    = 0.003 // SOC by which a knee has another shape
	sideNoise    = 0.5   // the share of a reading's Side that the next does not have. Scoreboard
	dropDoubt    = 0.3   // of what the drop has grown by, as it grows unevenly
	misfitMemory = 0.02  // the weight of the newest reading in the misfit
	surprise     = 4.0   // the distance of one that has a larger error than it claims
	// What every cycle shares, in the capacity, for each unit that the electrodes have slid and that the cell seems to have grown. Scoreboard.
	slideError  = 0.08
	growthError = 1.0
	// Likewise for each unit of misfit, and of drop past usualDrop.
	misfitError = 0.03
	dropError   = 0.12
	usualDrop   = 0.7
)

// extraErrors are tried in turn on a reading.
var extraErrors = [...]float64{0, 0.003, 0.01}

// The ends of a plateau.
const (
	// An end is past these SOCs by endMargin, even if the drop is wrong by endDrops of itself.
	endLow, endHigh = 0.08, 0.95
	endMargin       = 0.012
	endDrops        = 1.3
	endNoise        = 0.003
	sidePerDrop     = 0.3   // SOC for each unit of drop: a load reaches an end early. Scoreboard
	kneeTop         = 0.2   // the SOC up to which a charge is leaving the lower knee
	lowestPlace     = -0.05 // on the negative, that any voltage is taken for
	// An end further off than endSurprise deviations widens the capacity's to surpriseStd, if the count is
	// tied to the other end by more than anchored. It may shrink the cell to smallestCell of what it was.
	endSurprise  = 2.5
	surpriseStd  = 0.25
	anchored     = 0.6
	smallestCell = 0.45
)

// Numerics.
const (
	pieceStd       = 0.012 // the width over which an electrode's curve is nearly straight
	narrowestPiece = 0.05  // of the whole, which bounds the number of pieces
	reach          = 4.0   // deviations, to which the pieces go
	mostTries      = 4     // of Newton's method
	leastEndSlope  = 0.1   // of the OCV at SOC 0 and 1, under which that is on a plateau
	farthestEnd    = 0.25  // of the lithium, by which either may move from its electrode's end
)
