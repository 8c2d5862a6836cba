package identify

import (
	"math"
	"slices"

	"github.com/battery/battery/internal/lookup"
	"github.com/battery/battery/internal/numeric"
)

// problem is the joint fit of every table to every run. Resistances are in
// volts per C-rate, so that nothing depends on the size of the cell.
type problem struct {
	runs  []*Run
	scale float64 // V; 10 mV for one lithium-ion cell

	fine, medium, coarse, broad lookup.Axis // SOC
	temperature, rate, none     lookup.Axis

	ocv        *field // over fine SOC
	ocvShift   *field // added to it, over medium SOC and temperature
	hysteresis *field // nil without both a charge and a discharge
	elements   []element

	fields  []*field
	scalars []scalar
	width   int // index of the log hysteresis width
	starts  int // index of the first run's start; its bias follows, then the next run's
	size    int
}

// element is the series resistance, which comes first, or a pair.
type element struct {
	resistance *field // over coarse SOC and temperature
	rateFactor *field // on it, over C-rate and temperature
	tau        *field // over broad SOC and temperature; nil in series
}

// scalar is a single parameter with its prior.
type scalar struct {
	index     int
	mean, std float64
}

const (
	pinned      = 1e-6  // the deviation of a scalar that is not free
	usualWidth  = 0.1   // of the hysteresis, in SOC
	slowBiasStd = 0.003 // C
)

func newProblem(runs []*Run, first *curve, pairs int, resistance, scale float64) *problem {
	p := &problem{runs: runs, scale: scale, none: lookup.NewAxis(nil)}
	p.layAxes()
	add := func(x, y *lookup.Axis, prior prior) *field {
		f := newField(x, y, p.size, prior)
		p.fields, p.size = append(p.fields, f), p.size+len(f.mean)
		return f
	}
	p.ocv = add(&p.fine, &p.none, ocvPrior(first, scale))
	p.ocvShift = add(&p.medium, &p.temperature, ocvShiftPrior(first, scale))
	var discharge, charge float64
	for _, r := range runs {
		d, c := r.swings()
		discharge, charge = max(discharge, d), max(charge, c)
	}
	if min(discharge, charge) > 0.3 {
		p.hysteresis = add(&p.coarse, &p.temperature, hysteresisPrior(scale))
	}
	for j := range 1 + pairs {
		e := element{
			resistance: add(&p.coarse, &p.temperature, resistancePrior(resistance, j)),
			rateFactor: add(&p.rate, &p.temperature, ratePrior()),
		}
		if j > 0 {
			e.tau = add(&p.broad, &p.temperature, timeConstantPrior(j, pairs))
		}
		p.elements = append(p.elements, e)
	}

	addScalar := func(mean, std float64) {
		p.scalars, p.size = append(p.scalars, scalar{p.size, mean, std}), p.size+1
	}
	p.width, p.starts = p.size, p.size+1
	addScalar(math.Log(usualWidth), 0.1)
	for _, r := range runs {
		startStd, biasStd := 0.05, pinned
		if r.fixed {
			startStd = pinned
		}
		// Over a slow curve's many hours the sensor's offset adds up. Faster
		// tests count well, and so they define the SOC axis.
		if r.Kind == Slow {
			biasStd = slowBiasStd
		}
		addScalar(r.Start, startStd)
		addScalar(0, biasStd)
	}
	return p
}

// layAxes spreads knots over the ranges that the runs cover.
func (p *problem) layAxes() {
	low, high := math.Inf(1), math.Inf(-1)
	cold, hot := math.Inf(1), math.Inf(-1)
	var charging, discharging float64
	for _, r := range p.runs {
		l, h := r.extent()
		low, high = min(low, l), max(high, h)
		var temperatures, rates []float64
		for _, row := range r.fitted() {
			temperatures, rates = append(temperatures, row.temperature), append(rates, row.rate)
		}
		cold, hot = min(cold, numeric.Quantile(temperatures, 0.02)), max(hot, numeric.Quantile(temperatures, 0.98))
		charging, discharging = min(charging, numeric.Quantile(rates, 0.003)), max(discharging, numeric.Quantile(rates, 0.997))
	}
	low, high = max(low, -0.9), min(high, 1)
	p.fine = lookup.NewAxis(ocvKnots(low, high))
	within := func(shares ...float64) lookup.Axis {
		for i, share := range shares {
			shares[i] = low + share*(high-low)
		}
		return lookup.NewAxis(shares)
	}
	p.medium = within(0, .02, .05, .08, .12, .16, .2, .25, .3, .35, .4, .45, .5, .55, .6, .65, .7, .75, .8, .87, .94, .98, 1)
	p.coarse = within(0, .04, .08, .13, .18, .24, .3, .4, .5, .6, .7, .8, .9, .96, 1)
	p.broad = within(0, .2, .5, 1)

	temperatures := []float64{(cold + hot) / 2}
	if hot-cold > 4 {
		n := min(7, math.Ceil((hot-cold)/10.5))
		temperatures = nil
		for i := 0.0; i <= n; i++ {
			temperatures = append(temperatures, cold+(hot-cold)*i/n)
		}
	}
	p.temperature = lookup.NewAxis(temperatures)

	rates := []float64{0}
	for rate := 0.5; rate < 100; rate *= 2 {
		if rate < 1.7*discharging {
			rates = append(rates, rate)
		}
		// Charging mirrors discharging as far as either was tested.
		if rate < 1.7*max(discharging, -charging) {
			rates = append(rates, -rate)
		}
	}
	slices.Sort(rates)
	p.rate = lookup.NewAxis(rates)
}

// guess returns the parameters at which the search starts.
func (p *problem) guess() []float64 {
	parameters := make([]float64, p.size)
	for _, f := range p.fields {
		copy(parameters[f.first:], f.mean)
	}
	for _, s := range p.scalars {
		parameters[s.index] = s.mean
	}
	for i, r := range p.runs {
		parameters[p.starts+2*i+1] = r.Bias
	}
	return parameters
}

// warp stretches SOC towards the ends, where a cell changes fastest.
func warp(soc float64) float64 {
	return soc - 1.5*math.Exp(-max(soc, -0.1)/0.12) + 0.2*math.Exp((soc-1)/0.04)
}

// rough is the exponential kernel: continuous, and level where the data end.
func rough(a, b, length float64) float64 { return math.Exp(-math.Abs(a-b) / length) }

// smooth is the Matern 3/2 kernel.
func smooth(a, b, length float64) float64 {
	r := math.Sqrt(3) * math.Abs(a-b) / length
	return (1 + r) * math.Exp(-r)
}

// coldness is Arrhenius's 1/T, scaled so that 10 K below 25 °C is about 1.
func coldness(temperature float64) float64 { return 298.15 * 29.815 * (1/temperature - 1/298.15) }

// typicalActivation is the usual rise of log resistance per unit of coldness: 22 kJ/mol.
const typicalActivation = 0.3

// ocvPrior keeps to the first curve's shape, more loosely where that is steep.
func ocvPrior(first *curve, scale float64) prior {
	return prior{
		mean: func(n node) float64 { return first.at(n.x) },
		covariance: func(a, b node) float64 {
			return square(2*scale)*rough(a.x, b.x, 0.5) + square(10*scale)*rough(first.at(a.x), first.at(b.x), 100*scale)
		},
	}
}

// ocvShiftPrior lets temperature move the curve up and down, and sideways.
func ocvShiftPrior(first *curve, scale float64) prior {
	slope := func(soc float64) float64 { return (first.at(soc+0.01) - first.at(soc-0.01)) / 0.02 }
	return prior{
		mean: func(node) float64 { return 0 },
		covariance: func(a, b node) float64 {
			overSOC := square(0.5*scale)*smooth(a.x, b.x, 0.3) + square(0.01)*slope(a.x)*slope(b.x)*rough(a.x, b.x, 0.3)
			return overSOC * smooth(a.y, b.y, 40)
		},
	}
}

func hysteresisPrior(scale float64) prior {
	return prior{
		positive: true,
		mean:     func(node) float64 { return math.Log(scale) },
		covariance: func(a, b node) float64 {
			overSOC := rough(warp(a.x), warp(b.x), 2)
			return 1 + square(0.7)*overSOC + (square(0.3)+square(0.3)*overSOC)*smooth(a.y, b.y, 40)
		},
	}
}

// resistancePrior is Arrhenius's law times a shape in SOC, with room for neither to be exact.
func resistancePrior(resistance float64, element int) prior {
	shape := 0.5
	if element > 0 {
		resistance, shape = resistance/2, 0.7
	}
	return prior{
		positive: true,
		mean:     func(n node) float64 { return math.Log(resistance) + typicalActivation*coldness(n.y) },
		covariance: func(a, b node) float64 {
			overSOC, arrhenius := rough(warp(a.x), warp(b.x), 2), coldness(a.y)*coldness(b.y)
			return 2 + square(0.15)*arrhenius + square(shape)*overSOC +
				square(0.2)*smooth(a.y, b.y, 40) + square(0.5*shape)*overSOC*smooth(a.y, b.y, 40)
		},
	}
}

// ratePrior is 1 at rest and walks at random from there, nearly alike on charge and discharge.
func ratePrior() prior {
	return prior{
		positive: true,
		mean:     func(node) float64 { return 0 },
		covariance: func(a, b node) float64 {
			walk := min(math.Asinh(math.Abs(a.x)), math.Asinh(math.Abs(b.x)))
			if a.x*b.x < 0 {
				walk *= 0.8
			}
			return square(0.07) * walk * (1 + smooth(a.y, b.y, 40))
		},
	}
}

// timeConstantPrior spreads the pairs evenly in log time.
func timeConstantPrior(element, pairs int) prior {
	const fastest, slowest = 1, 2000 // s
	centre := math.Log(fastest) + math.Log(slowest/fastest)*(float64(element)-0.5)/float64(pairs)
	return prior{
		positive: true,
		mean:     func(node) float64 { return centre },
		covariance: func(a, b node) float64 {
			return square(0.5) + square(0.2)*(rough(warp(a.x), warp(b.x), 2)+smooth(a.y, b.y, 40))
		},
	}
}
