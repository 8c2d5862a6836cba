package electrode

import (
	"math"
	"sync"

	"github.com/battery/battery/internal/lookup"
)

// Negatives returns the built-in negative electrodes:
//
//	graphite-haidi          graphite of a Haidi 18650, on lithiation (PyDMA)
//	graphite-enertech       graphite of an Enertech pouch cell (PyBaMM)
//	graphite-silicon-m50    graphite and silicon of an LG M50 (PyBaMM)
//	graphite-silicon-p45b   the same of a Molicel P45B, on lithiation (PyDMA)
//	graphite-silicon-m35a   the same of a Molicel M35A, on delithiation (PyDMA)
//
// Each is a few logistic steps, fitted to a published measurement. Those of PyDMA
// are by the Technical University of Munich (Rehm et al., J. Power Sources, 2026).
// Those of PyBaMM are by Chen et al., 2020, for the M50, and by Rieger et al.,
// 2016, and Ai et al., 2020, for the Enertech. Both sources are under BSD-3-Clause.
func Negatives() []*Curve { return append([]*Curve(nil), negatives()...) }

// Positives returns the built-in positive electrodes, whose sources are those of [Negatives]:
//
//	nmc811-m50     NMC811 of an LG M50 (PyBaMM)
//	nmc-m36        NMC of an LG M36, on lithiation (PyDMA)
//	nca-p45b       NCA of a Molicel P45B, from a titration (PyDMA)
//	lco-enertech   LCO of an Enertech pouch cell (PyBaMM)
//	lfp-haidi      LFP of a Haidi 18650, on lithiation (PyDMA)
//	nmc532-mohtat  NMC of middling nickel content, from the formula of Mohtat et al., 2020 (PyBaMM)
func Positives() []*Curve { return append([]*Curve(nil), positives()...) }

var negatives = sync.OnceValue(func() []*Curve {
	return []*Curve{
		stepped("graphite-haidi", -0.72773, 0.00400, []step{
			{1.0745, -0.00337, 0.008862}, {0.10401, 0.03454, 0.005251}, {0.024391, 0.12435, 0.01204}, {0.063755, 0.16828, 0.02336},
			{0.010596, 0.43468, 0.02751}, {0.023019, 0.50276, 0.006443}, {0.017601, 0.95332, 0.04529}, {0.79284, 1.04591, 0.01787}}),
		stepped("graphite-enertech", -0.30854, 0.02265, []step{
			{4.4816, -0.02305, 0.01222}, {0.12156, 0.04619, 0.008131}, {0.041513, 0.14754, 0.01901}, {0.042607, 0.24925, 0.03585},
			{0.028607, 0.59149, 0.02691}, {0.42837, 1.02621, 0.01566}}),
		stepped("graphite-silicon-m50", 0.08969, 0.01264, []step{
			{4.4817, -0.03050, 0.01679}, {0.25848, 0.09025, 0.02057}, {0.038055, 0.23394, 0.01106}, {0.038535, 0.30206, 0.02555},
			{0.036137, 0.60253, 0.01305}, {0.012912, 0.92266, 0.02362}}),
		stepped("graphite-silicon-p45b", -0.43912, 0.01372, []step{
			{4.4817, -0.00724, 0.003498}, {0.94408, 0.00238, 0.01997}, {0.064851, 0.12650, 0.0167}, {0.031289, 0.22953, 0.01197},
			{0.050519, 0.29364, 0.02447}, {0.0060751, 0.52989, 0.02337}, {0.02486, 0.59468, 0.01179}, {0.52981, 1.08850, 0.03003}}),
		stepped("graphite-silicon-m35a", 0.06844, 0.01374, []step{
			{2.1759, -0.00294, 0.01513}, {0.26736, 0.06640, 0.02743}, {0.19243, 0.19152, 0.02866}, {0.037701, 0.26939, 0.01471},
			{0.018114, 0.30398, 0.003187}, {0.039445, 0.39204, 0.01212}, {0.042039, 0.44815, 0.02277}, {0.034852, 0.69838, 0.01453},
			{0.044947, 1.00853, 0.005548}}),
	}
})

var positives = sync.OnceValue(func() []*Curve {
	return []*Curve{
		stepped("nmc811-m50", 3.64026, 0.10376, []step{
			{0.41223, -0.02768, 0.02375}, {0.1006, 0.20596, 0.02973}, {0.27771, 0.43443, 0.07962}, {0.17591, 0.84643, 0.09935}}),
		stepped("nmc-m36", 0.87216, 0.00401, []step{
			{0.37924, -0.01868, 0.01797}, {0.15123, 0.17417, 0.03595}, {0.26752, 0.38161, 0.06687}, {0.30328, 0.78214, 0.1131},
			{0.019425, 0.92447, 0.02072}, {2.5703, 1.01815, 0.01258}}),
		stepped("nca-p45b", 3.45861, 0.00400, []step{
			{0.33558, -0.01480, 0.02364}, {0.12268, 0.20394, 0.02434}, {0.16588, 0.39077, 0.06366}, {0.012638, 0.47125, 0.01805},
			{0.35972, 0.66876, 0.1568}, {0.017679, 0.83761, 0.01785}, {0.050553, 1.01327, 0.01307}}),
		stepped("lco-enertech", 2.78702, 0.00402, []step{
			{0.08899, 0.02398, 0.02026}, {0.46435, 0.13502, 0.1138}, {0.073548, 0.44631, 0.0767}, {0.0048731, 0.78259, 0.01566},
			{0.012032, 0.84514, 0.0192}, {0.28689, 0.96544, 0.02893}, {0.79885, 1.00894, 0.005596}}),
		stepped("lfp-haidi", 2.33431, 0.00400, []step{
			{0.16841, 0.00277, 0.001547}, {0.00085608, 0.35247, 0.01064}, {0.0016355, 0.42944, 0.02146}, {0.00086648, 0.54279, 0.03073},
			{0.0013593, 0.67299, 0.0354}, {0.0025427, 0.81317, 0.04303}, {0.85985, 1.00225, 0.002879}, {0.024877, 1.01273, 0.04315},
			{0.1827, 1.01284, 0.009731}}),
		stepped("nmc532-mohtat", 2.60217, 0.07310, []step{
			{1.2395, -0.01684, 0.2231}, {0.0013014, 0.76054, 0.004078}, {0.0028099, 0.78475, 0.007078}, {0.0055129, 0.81442, 0.009993},
			{0.010205, 0.84875, 0.01292}, {0.018454, 0.88749, 0.01585}, {0.035982, 0.93162, 0.01861}, {0.11566, 0.99270, 0.0194},
			{0.95339, 1.01456, 0.007769}}),
	}
})

// step is a fall of the potential by height, in V, around a lithiation.
type step struct{ height, centre, width float64 }

// stepped tabulates level - tilt x + Σ height / (1 + exp((x - centre)/width)), most finely at the ends.
func stepped(name string, level, tilt float64, steps []step) *Curve {
	const knots = 401
	x, u := make([]float64, knots), make([]float64, knots)
	for i := range x {
		x[i] = (1 - math.Cos(math.Pi*float64(i)/(knots-1))) / 2
		u[i] = level - tilt*x[i]
		for _, s := range steps {
			u[i] += s.height / (1 + math.Exp((x[i]-s.centre)/s.width))
		}
	}
	return &Curve{name, lookup.NewCurves(x, nil, u, true)}
}
