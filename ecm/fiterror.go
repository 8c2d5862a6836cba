package ecm

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/battery/battery/ecm/internal/identify"
)

// miss is one voltage error, beside the load that may account for it. Both are in V.
type miss struct{ err, load, weight float64 }

// errorSurvey gathers the errors of runs under cells that were fitted without them.
type errorSurvey struct {
	fast, slow []miss    // about the mean of a stretch of SOC, and those means
	factors    []float64 // each run's error in the resistances, as a share
	shifts     []float64 // and in SOC
}

const (
	maxFolds = 6
	// stretchSOC is the SOC over which errors are averaged to part the slow from the fast.
	stretchSOC = 0.04
	// inSampleFactor widens errors that could only be measured on the fitted log itself.
	inSampleFactor = 2
	// unexplained is the share of the pairs' open-loop error that a filter's resistance factor leaves.
	unexplained = 0.7
)

// measureModelError cross-validates the fit over the runs that have steps in current.
func measureModelError(ctx context.Context, fit *identify.Fit, runs []fitRun, config FitConfig) (ModelError, error) {
	var dynamic []int
	var biases []float64
	for i, run := range runs {
		if run.Kind == identify.Slow {
			biases = append(biases, run.Bias)
		} else {
			dynamic = append(dynamic, i)
		}
	}
	var survey errorSurvey
	folds := min(len(dynamic), maxFolds)
	for fold := range folds {
		if err := ctx.Err(); err != nil {
			return ModelError{}, fmt.Errorf("ecm: %w", err)
		}
		var held []int
		for k := fold; k < len(dynamic); k += folds {
			held = append(held, dynamic[k])
		}
		circuit := fit.Circuit()
		if folds > 1 {
			circuit = fit.Without(held)
		}
		m, err := fittedModel(fittedParameters(circuit, config))
		if err != nil {
			return ModelError{}, err
		}
		for _, i := range held {
			if err := survey.add(m, runs[i].Run); err != nil {
				return ModelError{}, err
			}
		}
		config.Progress(0.8 + 0.2*float64(fold+1)/float64(folds+1))
	}

	noise, loadNoise := spread(survey.fast)
	offset, lasting := spread(survey.slow)
	factor := 1.0
	if folds == 1 {
		factor = inSampleFactor
	}
	// The floors stand for what one cell on one rig cannot show: other cells, and other sensors.
	least := 2.5e-4 * runs[0].Voltage(0.5)
	e := ModelError{
		Noise:        math.Hypot(least, factor*math.Hypot(noise, offset)),
		LoadNoise:    math.Hypot(0.05, factor*loadNoise),
		Offset:       math.Hypot(least, factor*offset),
		Polarization: math.Hypot(0.05, factor*unexplained*lasting/lastingShare),
		Resistance:   math.Hypot(0.2, factor*typical(survey.factors)),
		SOC:          math.Hypot(0.005, factor*typical(survey.shifts)),
	}
	if len(biases) > 0 {
		e.CurrentBias = max(0.0003, typical(biases))
	}
	for _, field := range e.fields() {
		*field.value = identify.Round(*field.value, 3)
	}
	return e, nil
}

// typical returns the deviation about 0 that the median size of the values implies.
func typical(values []float64) float64 {
	if len(values) == 0 {
		return 0
	}
	sizes := make([]float64, len(values))
	for i, v := range values {
		sizes[i] = math.Abs(v)
	}
	return 1.48 * weightedMedian(sizes, nil)
}

// residual is the open-loop error at one sample, with what may explain it. All are in V.
type residual struct {
	err, weight   float64
	series, pairs float64 // the present current times these resistances
	drop          float64 // across all elements
	slope         float64 // of the OCV, per unit of SOC
}

// add replays a run on m and files its errors.
func (s *errorSurvey) add(m *Model, run *identify.Run) error {
	stretches := map[int][]residual{}
	err := replay(m, run, func(i int, x []float64, voltage float64) {
		sample := run.Samples[i]
		if i == 0 || math.IsNaN(sample.Voltage) {
			return
		}
		r := residual{
			err: sample.Voltage - voltage, weight: min(10, sample.Time-run.Samples[i-1].Time) + 1e-9,
			series: m.values[0] * sample.Current, pairs: m.pairResistance() * sample.Current,
		}
		r.drop = r.series
		for _, v := range x[1 : 1+m.layout.Pairs] {
			r.drop += v
		}
		_, r.slope = m.cell.OCV(x[0], sample.Temperature)
		at := int(math.Floor(x[0] / stretchSOC))
		stretches[at] = append(stretches[at], r)
	})
	if err != nil {
		return err
	}

	// A drive tells more of a cell in use than a pulse test, which is mostly rests.
	importance := 1.0
	if run.Kind == identify.Pulse {
		importance = 0.5
	}
	var factors, shifts, factorWeights, shiftWeights []float64
	for _, at := range slices.Sorted(maps.Keys(stretches)) {
		var total, meanErr, meanDrop, meanSlope, pairsSquared float64
		for _, r := range stretches[at] {
			total += r.weight
			meanErr += r.weight * r.err
			meanDrop += r.weight * r.drop
			meanSlope += r.weight * r.slope
			pairsSquared += r.weight * square(r.pairs)
		}
		meanErr, meanDrop, meanSlope = meanErr/total, meanDrop/total, meanSlope/total
		s.slow = append(s.slow, miss{meanErr, math.Sqrt(pairsSquared / total), importance})
		var together, dropSquared float64
		for k, r := range stretches[at] {
			together += r.weight * (r.err - meanErr) * (r.drop - meanDrop)
			dropSquared += r.weight * square(r.drop-meanDrop)
			if stride := 1 + len(stretches[at])/200; k%stride == 0 {
				s.fast = append(s.fast, miss{r.err - meanErr, r.series, importance * float64(stride) * r.weight / total})
			}
		}
		factors, factorWeights = append(factors, together/(dropSquared+1e-12)), append(factorWeights, 1)
		// The steepest stretches show a shift best, up to where the knees take over.
		shifts, shiftWeights = append(shifts, meanErr/(meanSlope+1e-3)), append(shiftWeights, square(min(meanSlope, m.cell.p.MaxVoltage/4)))
	}
	if len(factors) > 0 {
		s.factors, s.shifts = append(s.factors, weightedMedian(factors, factorWeights)), append(s.shifts, weightedMedian(shifts, shiftWeights))
	}
	return nil
}

func weightedMedian(values, weights []float64) float64 {
	stat.SortWeighted(values, weights)
	return stat.Quantile(0.5, stat.Empirical, values, weights)
}

// spread fits a deviation of sqrt(base² + (share load)²) to the misses, as
// Student's t with 4 degrees of freedom, by iterated reweighting.
func spread(misses []miss) (base, share float64) {
	const freedom = 4
	baseSquared, shareSquared := 1e-4, 1e-2 // of the t distribution's scale
	for range 60 {
		var baseSeen, baseExpected, shareSeen, shareExpected float64
		for _, m := range misses {
			scale := baseSquared + shareSquared*m.load*m.load
			seen := m.weight / scale * (freedom + 1) * m.err * m.err / (freedom*scale + m.err*m.err)
			baseSeen, baseExpected = baseSeen+seen, baseExpected+m.weight/scale
			shareSeen, shareExpected = shareSeen+seen*m.load*m.load, shareExpected+m.weight/scale*m.load*m.load
		}
		baseSquared = max(1e-12, baseSquared*baseSeen/(baseExpected+1e-300))
		shareSquared *= shareSeen / (shareExpected + 1e-300)
	}
	const variancePerScale = freedom / (freedom - 2)
	return math.Sqrt(variancePerScale * baseSquared), math.Sqrt(variancePerScale * shareSquared)
}
