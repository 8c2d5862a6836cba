package ecm

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/battery/battery/ecm/internal/identify"
	"github.com/battery/battery/electrode"
)

// No half-cell curve is quite that of the cell. Each electrode's slope is taken to stray from it as a
// Gaussian process over SOC, by a share of its own slope nearby and by a floor, in V. The negative
// has narrow steps, and the positive wide ones. All from the scoreboard.
const (
	negativeShare = 0.5
	negativeFloor = 0.03
	negativeWidth = 0.04
	positiveShare = 0.12
	positiveFloor = 0.03
	positiveWidth = 0.12
	// An unknown positive has usualSlope, to within itself over broadWidth of SOC.
	broadWidth = 0.3
	usualSlope = 0.6
	// Slopes of the OCV are known to slopeNoise, and to no better than their excess over kneeSlope.
	kneeSlope  = 1.5
	slopeNoise = 0.03
	// splitTemper is how many points of the curve count as one, when the splits are weighed.
	splitTemper = 4.0
	// leastSplitError is Anode.Error where all splits agree, in V a cell.
	leastSplitError = 0.002
)

const (
	splitSteps = 50 // of SOC, over which slopes are taken
	// seenKnee is the SOC that logs must reach. Short of it the OCV's lower knee is made up, and cannot place a borrowed negative.
	seenKnee = 0.15
	// leastEvidence is the logarithm under which no split is believed: slopes that miss by about 1 V on average.
	leastEvidence = 0
)

// split is one way to divide an OCV.
type split struct {
	potential []float64 // V a cell, of the negative at each SOC
	evidence  float64   // its logarithm
}

// fitAnode returns the mean of the splits that the half-cell curves give, by how well each fits, with
// their spread as its error. An OCV with a plateau shows the negative better than any curve, and is left to the usual rule.
func fitAnode(cell *Cell, negative, positive *electrode.Curve) Anode {
	if identify.HasPlateau(identify.Table(cell.p.OCV)) {
		return Anode{Error: leastSplitError * cellsInSeries(cell.p.MaxVoltage)}
	}
	negatives := electrode.Negatives()
	if negative != nil {
		negatives = []*electrode.Curve{negative}
	} else if cell.p.Tested.MinSOC > seenKnee {
		return Anode{}
	}
	knots, cells := cell.p.OCV.SOC, math.Round(cellsInSeries(cell.p.MaxVoltage))
	socs, ocv := floats.Span(make([]float64, splitSteps+1), max(0, knots[0]), min(1, knots[len(knots)-1])), make([]float64, splitSteps+1)
	for i, soc := range socs {
		ocv[i], _ = cell.OCV(soc, 0)
		ocv[i] /= cells
	}
	var splits []split
	for _, curve := range negatives {
		splits = append(splits, slopes{socs, ocv}.splits(curve, positive)...)
	}
	if len(splits) == 0 || slices.MaxFunc(splits, byEvidence).evidence < leastEvidence {
		return Anode{}
	}
	weights, mean := make([]float64, len(splits)), make([]float64, len(socs))
	for k, s := range splits {
		weights[k] = s.evidence / splitTemper
	}
	total := floats.LogSumExp(weights)
	for k, s := range splits {
		weights[k] = math.Exp(weights[k] - total)
		floats.AddScaled(mean, weights[k], s.potential)
	}
	// What differs when the electrodes slide by a tenth, above the knee.
	const slide, knee = splitSteps / 10, splitSteps / 5
	variance := square(leastSplitError)
	for k, s := range splits {
		var misses []float64
		for i := knee; i+slide < len(socs); i++ {
			misses = append(misses, square(s.potential[i]-s.potential[i+slide]-mean[i]+mean[i+slide]))
		}
		variance += weights[k] * stat.Mean(misses, nil)
	}
	for i := range mean {
		socs[i], mean[i] = identify.Round(socs[i], 5), identify.Round(cells*mean[i], 5)
	}
	return Anode{Table{SOC: socs, Values: mean}, identify.Round(cells*math.Sqrt(variance), 2)}
}

func byEvidence(a, b split) int { return cmp.Compare(a.evidence, b.evidence) }

// slopes is an OCV in V a cell, at evenly spaced SOCs.
type slopes struct{ socs, ocv []float64 }

// splits returns those that one negative gives: with the positive that fits best, or the
// one given, and otherwise also with any smooth positive, since none that is built in may be like the cell's.
func (c slopes) splits(negative, positive *electrode.Curve) (splits []split) {
	n := len(c.socs)
	un, up := make([]float64, n), make([]float64, n)
	if fit, err := electrode.FitBalance(c.socs, c.ocv, electrode.FitConfig{Negative: negative, Positive: positive}); err == nil {
		for i, soc := range c.socs {
			un[i], up[i] = fit.Potentials(fit.Start + soc - c.socs[0])
		}
		// A borrowed positive can mimic the knee, which in nearly every cell is the negative's.
		if positive != nil || un[0]-un[n/5] > up[n/5]-up[0] {
			splits = append(splits, c.divide(un, up, 0))
		}
	}
	if positive != nil {
		return splits
	}
	for i, soc := range c.socs {
		up[i] = usualSlope * soc
	}
	for _, low := range []float64{0, 0.01, 0.02, 0.035, 0.05, 0.08, 0.12} {
		for high := 0.65; high < 1; high += 0.04 {
			for i := range un {
				un[i], _ = negative.At(low + (high-low)*float64(i)/float64(n-1))
			}
			splits = append(splits, c.divide(un, up, usualSlope))
		}
	}
	return splits
}

// divide shares what two half-cell curves miss of the OCV's slopes between them. The positive's slope
// may also have a broad error of this deviation, in V.
func (c slopes) divide(negative, positive []float64, broad float64) (s split) {
	socs, ocv := c.socs, c.ocv
	n, step := len(socs)-1, socs[1]-socs[0]
	misses, negativeStd, positiveStd, rough := make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
	for i := range n {
		low, high := max(0, i-2), min(n, i+3)
		slope := (ocv[i+1] - ocv[i]) / step
		misses[i] = slope - (positive[i+1]-positive[i]-negative[i+1]+negative[i])/step
		negativeStd[i] = negativeFloor + negativeShare*(negative[low]-negative[high])/(socs[high]-socs[low])
		if broad == 0 {
			positiveStd[i] = positiveFloor + positiveShare*min(slope, (positive[high]-positive[low])/(socs[high]-socs[low]))
		}
		rough[i] = max(0, slope-kneeSlope)
	}
	ofNegative, ofBoth := mat.NewSymDense(n, nil), mat.NewSymDense(n, nil)
	for lag := range n {
		apart := square(float64(lag)*step) / 2
		narrow, wide, widest := math.Exp(-apart/square(negativeWidth)), math.Exp(-apart/square(positiveWidth)), math.Exp(-apart/square(broadWidth))
		for i, j := lag, 0; i < n; i, j = i+1, j+1 {
			own, other := negativeStd[i]*negativeStd[j]*narrow, positiveStd[i]*positiveStd[j]*wide+square(broad)*widest
			if i == j && i < n/2 { // a knee is rough, and the lower one is the negative's
				own, other = own+square(rough[i]), other+square(slopeNoise)+square(positiveStd[i]/2)
			} else if i == j {
				other += square(rough[i]) + square(slopeNoise) + square(positiveStd[i]/2)
			}
			ofNegative.SetSym(i, j, own)
			ofBoth.SetSym(i, j, own+other)
		}
	}
	var root mat.Cholesky
	var weights, share mat.VecDense
	miss := mat.NewVecDense(n, misses)
	if s.potential, s.evidence = make([]float64, n+1), math.Inf(-1); !root.Factorize(ofBoth) || root.SolveVecTo(&weights, miss) != nil {
		return s
	}
	share.MulVec(ofNegative, &weights)
	s.potential[n], s.evidence = negative[n], -(mat.Dot(miss, &weights)+root.LogDet())/2
	for i := n - 1; i >= 0; i-- {
		s.potential[i] = s.potential[i+1] + max(0, min(ocv[i+1]-ocv[i], negative[i]-negative[i+1]+step*share.AtVec(i)))
	}
	return s
}
