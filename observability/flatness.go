package observability

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/battery/battery/ecm"
)

// FlatnessConfig configures [MeasureFlatness].
type FlatnessConfig struct {
	Cell    CellConfig
	Current float64 // A, at which condition numbers are taken; 0 means a 1C discharge
	Noise   float64 // V, the standard deviation of the noise on the OCV; 0 means 1 mV

	Bands int // equal bands of SOC; 0 means 10
	// PointsPerBand sets the spacing of the noisy OCV table; 0 means 10. Halving
	// the spacing costs the slope 6 dB. There may be 10,000 points in all.
	PointsPerBand int
	Trials        int // draws of the noise, at most 1000; 0 means 51
	Seed          uint64

	Progress func(fraction float64) // called after each trial, unless nil
}

// Flatness tells how well a cell's voltage shows its SOC through noise.
// Signal-to-noise ratios (SNR) are 20 log10 of a ratio of root mean squares, in dB.
type Flatness struct {
	Points []FlatnessPoint
	Bands  []FlatnessBand
	// Weakest are the ranges where the voltage tells least: the runs of bands
	// whose slope is, in dB, nearer the flattest band's than the median band's,
	// or within 2 dB of the flattest.
	Weakest []Range
}

// Range is an interval of SOC.
type Range struct{ From, To float64 }

// FlatnessPoint describes the middle of one interval of the noisy OCV table.
type FlatnessPoint struct {
	SOC       float64
	OCV       float64 // V, midway between any hysteresis branches
	Slope     float64 // V per unit of SOC, across the interval
	SlopeSNR  float64 // dB, against the noise's expected size; -Inf where the OCV is level
	Condition float64 // as from [Conditions]
}

// FlatnessBand describes one band of SOC. Whatever depends on the noise is the
// median over the trials.
type FlatnessBand struct {
	Range
	Slope float64 // V per unit of SOC, root mean square

	OCVSNR       float64 // dB
	SlopeSNR     float64 // dB
	ConditionSNR float64 // dB; -Inf if the rank falls short anywhere in the band
	LookupSNR    float64 // dB, of the SOC looked up from a noisy OCV
	LookupStd    float64 // root mean square error of that SOC
}

// MeasureFlatness adds seeded noise to a cell's OCV and measures what that does
// to the OCV, its slope, the condition number and the SOC looked up from it, as
// in equations 1 and 17 to 20 of Gao, Nguyen and Onori.
func MeasureFlatness(ctx context.Context, cell *ecm.Cell, config FlatnessConfig) (Flatness, error) {
	s, err := newFlatnessStudy(cell, config)
	if err != nil {
		return Flatness{}, err
	}
	config = s.config
	random := rand.New(rand.NewPCG(config.Seed, 0))
	trials := make([][]FlatnessBand, config.Trials)
	for i := range trials {
		if err := ctx.Err(); err != nil {
			return Flatness{}, fmt.Errorf("observability: %w", err)
		}
		if trials[i], err = s.trial(random); err != nil {
			return Flatness{}, err
		}
		if config.Progress != nil {
			config.Progress(float64(i+1) / float64(len(trials)))
		}
	}
	bands := medianBands(trials)
	return Flatness{Points: s.points(), Bands: bands, Weakest: weakest(bands)}, nil
}

func (c FlatnessConfig) withDefaults() (FlatnessConfig, error) {
	const maxPoints, maxTrials = 10_000, 1000
	c.Noise, c.Trials = cmp.Or(c.Noise, 1e-3), cmp.Or(c.Trials, 51)
	c.Bands, c.PointsPerBand = cmp.Or(c.Bands, 10), cmp.Or(c.PointsPerBand, 10)
	switch {
	case !(c.Noise >= 1e-9 && c.Noise <= 1e3):
		return c, invalid("Noise is %g V, want 1e-9 to 1000", c.Noise)
	case c.Bands < 0 || c.PointsPerBand < 0 || c.PointsPerBand > maxPoints/c.Bands:
		return c, invalid("Bands is %d and PointsPerBand %d, want 1 to %d points in all", c.Bands, c.PointsPerBand, maxPoints)
	case c.Trials < 0 || c.Trials > maxTrials:
		return c, invalid("Trials is %d, want 0 to %d", c.Trials, maxTrials)
	}
	return c, nil
}

// flatnessStudy holds the signals, an entry for each point.
type flatnessStudy struct {
	cell   *ecm.Cell
	config FlatnessConfig

	socs, ocv, slopes, conditions []float64

	states   []Point
	analyzer *Analyzer
	tilt     float64 // V per unit of SOC, added to the OCV's slope in the analyzer's system
}

func newFlatnessStudy(cell *ecm.Cell, config FlatnessConfig) (*flatnessStudy, error) {
	config, err := config.withDefaults()
	if err != nil {
		return nil, err
	}
	if cell != nil { // sweep reports a nil cell
		config.Current = cmp.Or(config.Current, cell.Capacity())
	}
	n := config.Bands * config.PointsPerBand
	s := &flatnessStudy{cell: cell, config: config}
	for i := range n {
		s.socs = append(s.socs, (float64(i)+0.5)/float64(n))
	}
	system, states, err := sweep(cell, config.Cell, config.Current, s.socs)
	if err != nil {
		return nil, err
	}
	ocv := func(soc float64) float64 {
		voltage, _ := cell.OCV(soc, config.Cell.Temperature)
		return voltage
	}
	for i, soc := range s.socs {
		s.ocv = append(s.ocv, ocv(soc))
		s.slopes = append(s.slopes, (ocv(float64(i+1)/float64(n))-ocv(float64(i)/float64(n)))*float64(n))
	}

	clean := system.Output
	system.Output = func(y, x, u []Series) {
		clean(y, x, u)
		y[0] = y[0].Add(x[0].Times(s.tilt))
	}
	if s.analyzer, err = NewAnalyzer(system, AnalyzerConfig{}); err != nil {
		return nil, err
	}
	s.states = states
	s.conditions, err = s.tiltedConditions(make([]float64, n))
	return s, err
}

// tiltedConditions returns each point's condition number with an error in the OCV's slope there.
func (s *flatnessStudy) tiltedConditions(slopeErrors []float64) ([]float64, error) {
	conditions := make([]float64, len(s.states))
	for i, p := range s.states {
		s.tilt = slopeErrors[i]
		var err error
		if conditions[i], err = conditionAt(s.analyzer, p); err != nil {
			return nil, err
		}
	}
	return conditions, nil
}

func (s *flatnessStudy) points() []FlatnessPoint {
	slopeNoise := math.Sqrt2 * s.config.Noise * float64(len(s.socs))
	points := make([]FlatnessPoint, len(s.socs))
	for i, soc := range s.socs {
		points[i] = FlatnessPoint{soc, s.ocv[i], s.slopes[i], decibels(math.Abs(s.slopes[i]), slopeNoise), s.conditions[i]}
	}
	return points
}

// trial draws the noise once.
func (s *flatnessStudy) trial(random *rand.Rand) ([]FlatnessBand, error) {
	n := len(s.socs)
	noise := make([]float64, n+1) // at the intervals' edges
	for i := range noise {
		noise[i] = s.config.Noise * random.NormFloat64()
	}
	slopeErrors, lookupErrors := make([]float64, n), make([]float64, n)
	for i, soc := range s.socs {
		slopeErrors[i] = (noise[i+1] - noise[i]) * float64(n)
		lookupErrors[i] = s.cell.SOC(s.ocv[i]+noise[i], s.config.Cell.Temperature) - soc
	}
	conditionErrors, err := s.tiltedConditions(slopeErrors)
	if err != nil {
		return nil, err
	}
	floats.Sub(conditionErrors, s.conditions)

	bands, size := make([]FlatnessBand, s.config.Bands), s.config.PointsPerBand
	for b := range bands {
		rms := func(v []float64) float64 { return floats.Norm(v[b*size:][:size], 2) / math.Sqrt(float64(size)) }
		bands[b] = FlatnessBand{
			Range:        Range{float64(b) / float64(len(bands)), float64(b+1) / float64(len(bands))},
			Slope:        rms(s.slopes),
			OCVSNR:       decibels(rms(s.ocv), rms(noise)),
			SlopeSNR:     decibels(rms(s.slopes), rms(slopeErrors)),
			ConditionSNR: decibels(rms(s.conditions), rms(conditionErrors)),
			LookupSNR:    decibels(rms(s.socs), rms(lookupErrors)),
			LookupStd:    rms(lookupErrors),
		}
	}
	return bands, nil
}

// decibels is -Inf if the noise is infinite, or the difference of two infinities.
func decibels(signal, noise float64) float64 {
	if !finite(noise) {
		return math.Inf(-1)
	}
	return 20 * math.Log10(signal/noise)
}

// medianBands takes medians because a mean would be ruled by the rare draws
// that bring the observability matrix close to singular.
func medianBands(trials [][]FlatnessBand) []FlatnessBand {
	noisy := func(b *FlatnessBand) [5]*float64 {
		return [...]*float64{&b.OCVSNR, &b.SlopeSNR, &b.ConditionSNR, &b.LookupSNR, &b.LookupStd}
	}
	bands, values := slices.Clone(trials[0]), make([]float64, len(trials))
	for b := range bands {
		for k, field := range noisy(&bands[b]) {
			for i, trial := range trials {
				values[i] = *noisy(&trial[b])[k]
			}
			slices.Sort(values)
			*field = stat.Quantile(0.5, stat.Empirical, values, nil)
		}
	}
	return bands
}

func weakest(bands []FlatnessBand) []Range {
	slopes := make([]float64, len(bands))
	for i, band := range bands {
		slopes[i] = band.Slope
	}
	slices.Sort(slopes)
	flattest, median := slopes[0], stat.Quantile(0.5, stat.Empirical, slopes, nil)
	limit := max(math.Sqrt(flattest*median), 1.25*flattest)
	var ranges []Range
	for _, band := range bands {
		switch last := len(ranges) - 1; {
		case band.Slope > limit:
		case last >= 0 && ranges[last].To == band.From:
			ranges[last].To = band.To
		default:
			ranges = append(ranges, band.Range)
		}
	}
	return ranges
}
