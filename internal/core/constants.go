package core

// Voltages are shares of the full cell's, so that they suit packs too. Those
// constants that are exported are repeated by the kernels of ecm.Bank.
// "Scoreboard" marks a value chosen on internal/scoreboard.

// Filters.
const (
	// Gate is the distance from its prediction, in deviations, at which a voltage is an outlier. Customary.
	Gate = 5
	// SettledStd is the deviation of SOC that one linearisation bears: about the width of an LFP cell's knee.
	SettledStd = 0.02
	// DefaultSOCStd goes with a guess that has no deviation. It spans most of the range.
	DefaultSOCStd = 0.3
	// RestRate is the C-rate below which a cell counts as resting. It polarises by under a millivolt.
	RestRate = 0.005
)

// Near full, a charge that is wholly untested puts the SOC in doubt. A large LFP cell
// reaches its top voltage 7 points early at C/3.
const (
	ChargeError     = 0.06 // SOC
	ChargeKnee      = 0.8  // the SOC from which it sets in
	ChargeKneeWidth = 0.1  // and over which
	ChargeRate      = 0.1  // C; a current well under it brings little of that doubt
)

// LagError is the share by which a model's lag between the surface and the mean may be wrong. The
// voltage shows only the surface, so that much stays in doubt however sure the filter is. Scoreboard.
const (
	LagError = 0.3
)

// Steps.
const (
	// A step is a pause if it lasts PauseFactor times the usual one, and PauseTime
	// (s), in which C/2 moves half a point. Telemetry drops a row or two without pausing.
	PauseFactor = 4
	PauseTime   = 36
	// UsualMemory is the weight of the newest step in the usual one, which follows
	// a tenfold change of rate in about six samples.
	UsualMemory = 0.125
	// HeldShare is how far a cycler's constant current or power strays from row to row.
	HeldShare = 0.05
	// heldVoltage is how far its constant voltage does.
	heldVoltage = 0.001
	// leastTaper is the least share of its current that a voltage hold keeps from row to row.
	leastTaper = 0.2
	// A jump is taken to be true once it has stood for fallbackTime, and for trialShare of its
	// length. While one sample alone has it, the true time may lie sleepShare of the way into it.
	trialShare, sleepShare = 0.01, 0.1
	// A time more than latestShare of the way into a jump is too near its end to show it false.
	latestShare = 0.9
	// longestGap is ten years, in s. A longer step is a clock being set.
	longestGap = 3.2e8

	// A slow log of a changing current does not tell both its mean and its last value.
	// UnsteadyMemory is the weight of the newest change in their mean square, and
	// samples UnsteadyTime (s) apart hide half of that. Scoreboard.
	UnsteadyMemory = 0.25
	UnsteadyTime   = 20
	// firstChange is the change that a slow log is taken to begin with, unless its SOC is known, in C.
	firstChange = 0.7
	// LeastChange (A²) keeps that mean square out of the slow subnormal numbers.
	LeastChange = 1e-30

	// A current that reads within DeadBand (C) of zero may hide a standby load, whose
	// deviation is StandbyRate (C). Monitors commonly round up to C/200 to zero.
	DeadBand    = 0.001
	StandbyRate = 0.003
	// LongestIdle is the time for which such a load is taken to stay the same, in s.
	LongestIdle = 2 * 86400
	// Every StandbyTime (s) of it, a misfit of StandbyOffsets times the OCV's error prompts a search. Scoreboard.
	StandbyTime    = 2 * 3600
	StandbyOffsets = 1.5
	// selfDischarge is the deviation of what a sleeping cell loses, in C: half a point a month.
	selfDischarge = 0.005 / 720
)

// Gaps.
const (
	// gapRate is the deviation of the mean current of a cell that is used in a gap, in C.
	gapRate = 0.5
	// longestLead is the most that a load found at the end of a gap is taken to have run, in s.
	longestLead = 10
	// WidestStd is the deviation of SOC after any time in use.
	WidestStd = 0.4
	// firstUseChance is the chance that a cell is used during a gap, until its gaps have
	// taught better. Each weighs useMemory, and none is ever sure to within leastUseChance.
	firstUseChance, useMemory, leastUseChance = 0.2, 0.4, 0.005
	// dropoutChance takes its place in a pause, and at first in a gap that is loaded at both ends.
	dropoutChance = 0.5
	// A search always gives both sides of a question a chance of leastChance, and
	// the side that the evidence does not favour at most unlikelyChance.
	leastChance, unlikelyChance = 0.1, 0.2
	// wakeGate is the distance of a waking voltage, in deviations, that speaks for use whatever the past.
	wakeGate = 3
	// A doubt shrinks by narrowing at a time, if the voltage rules out SOCs twice the new deviation away.
	narrowing = 0.9
	// keepChance is the chance of use, once the voltage is known, below which the old SOC is kept.
	keepChance = 0.25
	// leastDoubt is the deviation of SOC below which a doubt is dropped.
	leastDoubt = 0.003
)

// Sensors.
const (
	// A current is false if it rises by LeapRate (C), past most duties' steps, and the
	// voltage moves by less than leastAnswer of what the resistance predicts. A hot cell
	// still has a third. A move of sureAnswer is an answer, whatever was predicted.
	LeapRate, leastAnswer, sureAnswer = 5, 0.15, 0.1
	// A voltage has followed a step in current the wrong way if it moved by
	// ReversedAnswer of what the resistance predicts, but no more than a cold cell's mostAnswer.
	ReversedAnswer, mostAnswer = 0.5, 8
	// reversals is how many more such steps than right ones show a wrong sign. A
	// logger whose channels lag each other makes one now and then.
	reversals = 3
	// A step in a slow log counts for slowReversal of one. A step out of a steady current
	// is enough alone, and counts for cleanReversal so that noise does not withdraw it.
	slowReversal, cleanReversal = 0.5, reversals + 0.5
	// steadyShare is how small a current's earlier changes are, beside a step out of a steady one.
	steadyShare = 0.1
)

// Contradictions.
const (
	// No error of a model explains a misfit of MisfitVoltage, which is more than any
	// hysteresis, plus misfitLoad of the overpotential. Scoreboard.
	MisfitVoltage, misfitLoad = 0.02, 1
	// untestedMisfit takes its place beyond a cell's tests. An LFP cell rests this far under its OCV at -25 °C.
	untestedMisfit = 0.08
	// Nor does it explain a residual of JumpVoltage plus jumpLoad of the overpotential,
	// if that came all at once. It is two thirds of the step between an LFP cell's plateaus.
	JumpVoltage, jumpLoad = 0.007, 0.25
	// mostOverpotential is the span of a cell's voltage. A model that claims more has left its range.
	mostOverpotential = 0.4
	// While a gap is in doubt, so is a misfit of that size and of gapOffsets times the OCV's error.
	gapOffsets = 2.5
	// Either must also be worth misfitSOC, which at a knee of the OCV it seldom is.
	misfitSOC = 0.1
	// patience is how long a sensor is given to come right, in s. No sample counts
	// for more than a third of it.
	patience = 30
	// mismatchTime is how long a voltage that no SOC gives is put down to the sensor, in s.
	mismatchTime = 300
	// restartResistance is the share by which a contradiction may have spoilt a
	// resistance that was being learnt, or a swap changed it.
	restartResistance = 0.25
	// fallbackTime is how long the estimate from before a search is kept, in s.
	fallbackTime = 120
	// settlingTime is how long an idle voltage must have kept still for a search to stand,
	// in s. It rises for a second or two behind an anti-spark plug.
	settlingTime = 3
)

// The search.
const (
	// The most pieces for the wide part of a prior, for a narrow one beside it, and in all. Scoreboard.
	widePieces   = 40
	narrowPieces = 10
	MaxPieces    = widePieces + narrowPieces + 1
	// A piece spans at most pieceSOC and pieceVoltage, so that the OCV is nearly straight on it.
	pieceSOC, pieceVoltage = 0.028, 0.03
	// wideStd is the deviation past which a prior hardly tells one piece from the next few.
	wideStd = 0.1
	// A charger leaves a cell exactly full, so that one SOC has a chance of its own. Scoreboard.
	fullChance, fullStd = 0.15, 0.002
)

// The life.
const (
	// startingStd is the deviation of SOC from which a gauge can start on a sloping OCV, even among hypotheses.
	startingStd = 0.06
	// overrule is the distance between the gauge's SOC and the filter's, in deviations, at which the gauge prevails.
	overrule = 2.0
	// shortOfFull is the width of the top knee, in SOC. A filter further than that under a full cell puts the knee down to its resistance.
	shortOfFull = 0.01
	// suspectShare of that distance is in doubt of the count, after the SOC may have changed unseen.
	suspectShare = 1.5
)

// Snapshots.
const (
	// sureCapacity is the deviation of a learnt capacity, as a share of it, under which it outlasts a refit.
	sureCapacity = 0.03
	// A refit keeps the capacity within a factor of refitCapacity, more than a cell's
	// life takes, and the OCV within refitVoltage. LFP and the layered oxides are 10 % apart.
	refitCapacity, refitVoltage = 1.5, 0.04
)
