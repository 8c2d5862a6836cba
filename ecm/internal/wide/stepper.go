package wide

import (
	"math"

	"github.com/battery/battery"
)

// work holds what the kernels hand to each other.
type work struct {
	time, current, voltage, temperature Row // the samples
	ok                                  Row // 1 in the lanes that are being stepped, else 0

	dt, usual, idle, drawn, elapsed  Row
	perAmpere, throughput, unmetered Row
	unsteady, unseen                 Row // the next Unsteady, and the part that this step may hide
	sensed, unbiased                 Row // the share of its bias that is in the current, and the current less that
	polarization                     Row // the sum of the pairs' voltages
	pairResistance                   Row // and of their resistances
	r0                               Row // the series resistance
	bySOC                            Row // the slope of the next hysteresis in the SOC: g

	gain, resistance        Row // of the pair that was stepped last: its next voltage per ampere, and its present R
	surface                 Row // the SOC at which the OCV is read
	onPositive, onNegative  Row // and where on each electrode that is
	negative, negativeSlope Row // the potential there

	// How far the cell is beyond its tests, and what follows. Without such a range these never change.
	distance, lasting, following, untested                     Row
	restVariance, seriesVariance, pairVariance, factorVariance Row

	alongSOC, alongTemperature, alongCurrent position
	corner, weight, blended                  [4]Row
	gapSlope                                 Row

	predicted, noise, residual Row // of the voltage
	knee                       Row // its variance from a knee, for samples NoiseTime apart
	inverse                    Row // 1/s, or 0 if the voltage is not used
	flags                      Row
	move, target               Row
	soc, socStd, zero          Row
}

// position is a place on an axis.
type position struct {
	low      Row // the index of the knot below, or of the first
	distance Row // from that knot
	inverse  Row // 1/width of the interval, or 0 past the ends
}

// state is the workspace of one state.
type state struct {
	mean, variance           Row
	bySelf, byFactor, byBias Row // its row of the step's Jacobian: d, u and v
	noise                    Row // the variance that the step adds
	slope                    Row // of the voltage: h
	withFactor, withBias     Row // its predicted covariances with those
	c                        Row // its entry of P h
}

type bound struct {
	state     int
	low, high float64
}

// The flags that the kernels raise.
const noVoltage, untested = float64(battery.NoVoltage), float64(battery.Untested)

// Stepper steps blocks of one model. It belongs to one goroutine.
type Stepper struct {
	work        *work // apart, so that its rows are aligned
	model       *Model
	kernels     *kernels
	states      []state
	covariances []Row // predicted, above the diagonal
	bounds      []bound
	ahead       Block     // what is left to prefetch
	_           [128]byte // keeps that off the cache lines of another goroutine's stepper
}

// NewStepper returns a stepper with the fastest kernels that the processor runs.
func NewStepper(m *Model) *Stepper {
	n, c := m.states, &m.constants
	s := &Stepper{
		work: new(work), model: m, kernels: fastest(),
		states: make([]state, n), covariances: make([]Row, n*(n-1)/2),
		bounds: []bound{{0, c.LowSOC, c.HighSOC}},
	}
	if m.hysteresis != nil {
		s.bounds = append(s.bounds, bound{1 + len(m.pairs), -1, 1})
	}
	s.bounds = append(s.bounds, bound{n - errorStates + resistance, c.LeastResistance, math.Inf(1)})
	// What no kernel writes stays as it is set here.
	for i := range Lanes {
		for k := range s.states {
			s.states[k].bySelf[i] = 1
		}
		for j := range m.pairs {
			s.states[1+j].slope[i] = -1
		}
		w := s.work
		s.states[n-errorStates+offset].slope[i], w.following[i] = 1, 1
		w.restVariance[i], w.seriesVariance[i] = square(c.Offset), square(c.LoadNoise)
		w.pairVariance[i], w.factorVariance[i] = square(c.Polarization), square(c.FactorError)
	}
	return s
}

// Set gives a lane its sample for the next [Stepper.Step].
func (s *Stepper) Set(lane int, sample *battery.Sample) { s.work.set(uint(lane)%Lanes, sample) }

// SetAll is Set for the first lanes.
func (s *Stepper) SetAll(samples []battery.Sample) {
	w := s.work
	for i := range samples {
		w.set(uint(i)%Lanes, &samples[i])
	}
}

func (w *work) set(i uint, sample *battery.Sample) {
	w.time[i], w.current[i], w.voltage[i], w.temperature[i] = sample.Time, sample.Current, sample.Voltage, sample.Temperature
}

// Skip makes the next Step leave a lane alone.
func (s *Stepper) Skip(lane int) { s.work.time[lane] = math.NaN() }

// Result writes a lane's estimate, or reports that Step left the lane alone.
func (s *Stepper) Result(e *battery.Estimate, lane int) (stepped bool) {
	return s.work.result(e, uint(lane)%Lanes)
}

// Results is Result for the first lanes. It returns a bit for each that Step left alone.
func (s *Stepper) Results(estimates []battery.Estimate) (left uint32) {
	w := s.work
	for i := range estimates {
		if !w.result(&estimates[i], uint(i)%Lanes) {
			left |= 1 << i
		}
	}
	return left
}

func (w *work) result(e *battery.Estimate, i uint) (stepped bool) {
	e.Time, e.SOC, e.SOCStd, e.Voltage, e.Residual = w.time[i], w.soc[i], w.socStd[i], w.predicted[i], w.residual[i]
	e.Flags = battery.Flags(w.flags[i])
	return w.ok[i] > 0
}

// Step advances the block by its samples. A lane keeps its sample until it is
// set or skipped. Meanwhile the block that comes next, if any, is drawn into the cache.
func (s *Stepper) Step(b, next Block) {
	m, w, k, n := s.model, s.work, s.kernels, s.model.states
	h, means, variances := (*head)(b), b[Head:][:n], b[Head+n:][:n]
	s.ahead = next
	k.admit(w, &m.constants, h)
	k.meter(w, &m.constants, h)
	k.tally(w, &m.constants, h, &means[0])
	s.predictMeans(h, means, &variances[0])
	s.predictVoltage(h, &means[0], &variances[0])
	k.screen(w, &m.constants, h, &means[n-errorStates+offset])
	s.predictCovariance(b)
	s.drawAhead()
	k.weigh(w, s.states)
	k.commit(h, means, variances, w, s.states)
	covariances := b[Head+2*n:]
	for j, start := 0, 0; j < n-1; j++ {
		later := s.states[j+1:]
		end := start + len(later)
		k.condition(covariances[start:end], w, &s.states[j], later, s.covariances[start:end])
		start = end
	}
	s.keepWithinBounds(b)
	lag := &w.zero
	if m.diffusion > 0 {
		lag = &means[m.diffusion]
	}
	k.report(w, &m.constants, &means[0], &variances[0], lag, &h[SOCVariance])
}

// drawAhead prefetches the next few rows. Asked for all at once, they would
// overrun the processor's queue of misses and stall it.
func (s *Stepper) drawAhead() {
	count := min(len(s.ahead), 4)
	prefetch(s.ahead[:count])
	s.ahead = s.ahead[count:]
}

func (s *Stepper) place(p *position, a *axis, x *Row) {
	if len(a.knots) <= maxScanned {
		s.kernels.scan(p, a, a.knots, x)
	} else {
		s.kernels.locate(p, &s.work.ok, a, x)
	}
}

// predictMeans also fills in the step's Jacobian and noise.
func (s *Stepper) predictMeans(h *head, x []Row, socVariance *Row) {
	m, w, k, c, tail := s.model, s.work, s.kernels, &s.model.constants, len(x)-errorStates
	s.place(&w.alongTemperature, &m.temperature, &w.temperature)
	s.place(&w.alongCurrent, &m.current, &w.current)
	s.place(&w.alongSOC, &m.soc, &x[0])
	s.drawAhead()
	k.corners(w, c, &m.temperature, &m.current)
	k.stepSOC(&s.states[0], w, c, &x[0], socVariance, &x[tail+currentBias])
	if m.tested != nil {
		s.gauge(h, x)
	}
	for j := range m.pairs {
		s.stepPair(&m.pairs[j], 1+j, &x[1+j], &x[tail+resistance], &h[Slower])
	}
	s.drawAhead()
	k.readSeries(w, m.series)
	if m.hysteresis != nil {
		k.stepHysteresis(&s.states[tail-1], w, c, &x[tail-1], &x[0])
	}
	k.stepErrors((*[errorStates]state)(s.states[tail:]), w, c, (*[errorStates]Row)(x[tail:]), &h[Capacity])
}

// gauge widens the model's errors where the cells are beyond their tests.
func (s *Stepper) gauge(h *head, x []Row) {
	m, w, k, factor := s.model, s.work, s.kernels, &x[len(x)-errorStates+resistance]
	if m.hasTemperatures {
		k.gaugeTemperature(w, m.tested, factor)
	}
	if j := m.slowest; j >= 0 {
		k.blend(w, m.pairs[j].table)
		k.gaugeLasting(w, m.tested, &m.pairs[j], &x[1+j], factor, &h[Slower])
	}
	k.widen(w, &m.constants, m.tested, &x[0])
}

func (s *Stepper) stepPair(p *pair, index int, x, factor, slower *Row) {
	w, k, state := s.work, s.kernels, &s.states[index]
	if index == s.model.diffusion {
		slower = &w.zero
	}
	s.drawAhead()
	k.blend(w, p.table)
	if s.drawAhead(); p.bend == 0 {
		k.stepLinear(state, w, x, factor, slower)
	} else {
		k.stepSaturating(state, w, p, x, factor, slower)
	}
	if index == s.model.diffusion {
		k.endDiffusion(state, w, x, factor)
	} else {
		k.endPair(state, w, factor)
	}
}

// predictVoltage also fills in the voltage's slopes and noise, for which it needs
// the SOC before the step and its variance.
func (s *Stepper) predictVoltage(h *head, before, variance *Row) {
	m, w, k, soc, tail := s.model, s.work, s.kernels, &s.states[0], len(s.states)-errorStates
	read := func(value, slope *Row, c *curves, at *Row) {
		s.drawAhead()
		s.place(&w.alongSOC, &c.soc, at)
		k.evaluate(value, slope, w, c)
	}
	lag := &w.zero
	if m.diffusion > 0 {
		lag = &s.states[m.diffusion].mean
	}
	s.place(&w.alongTemperature, &m.ocv.temperature, &w.temperature)
	if k.nearKnee(w, &m.constants, before, lag); !allZero(&w.knee) {
		read(&w.predicted, &soc.slope, m.ocv, &w.surface)
		k.doubtKnee(w, &m.constants, before, variance, &soc.slope)
	}
	k.toSurface(w, h, &soc.mean, lag)
	read(&w.predicted, &soc.slope, m.positive, &w.onPositive)
	read(&w.negative, &w.negativeSlope, m.negative, &w.onNegative)
	k.join(w, h, soc)
	if m.hysteresis != nil {
		s.place(&w.alongTemperature, &m.hysteresis.temperature, &w.temperature)
		read(&s.states[tail-1].slope, &w.gapSlope, m.hysteresis, &w.surface)
		k.addHysteresis(w, soc, &s.states[tail-1], &w.gapSlope)
	}
	if m.diffusion > 0 {
		k.oppose(&s.states[m.diffusion], soc)
	}
	k.output(w, &m.constants, (*[errorStates]state)(s.states[tail:]))
}

// predictCovariance fills in F P F' + Q, and its product c with the voltage's slopes.
func (s *Stepper) predictCovariance(b Block) {
	k, n := s.kernels, s.model.states
	first, tail := Head+2*n, n-errorStates
	three := func(rows []Row, end int) *[errorStates]Row { return (*[errorStates]Row)(rows[end-errorStates:]) }
	covariances, end := b[first:], len(s.covariances)
	errors, variances, among := (*[errorStates]state)(s.states[tail:]), three(b, first), three(covariances, end)
	k.spreadErrors(errors, three(s.covariances, end), variances, among)
	end -= errorStates
	for j := tail - 1; j >= 0; j-- {
		later, with := s.states[j+1:tail], three(covariances, end)
		k.spreadOwn(&s.states[j], errors, three(s.covariances, end), with, variances, among, &b[Head+n+j])
		if end -= errorStates + len(later); len(later) > 0 {
			k.spreadLater(&s.states[j], later, s.covariances[end:], covariances[end:], with)
		}
	}
	if s.model.hysteresis == nil {
		return
	}
	h, factor, bias := tail-1, tail+resistance, tail+currentBias
	entry := func(i, j int) *Row { return &b[CovarianceRow(n, i, j)] }
	for j := range n {
		if j != h {
			predicted := &s.covariances[CovarianceRow(n, j, h)-first]
			k.couple(predicted, &s.states[j], &s.states[h], s.work, entry(j, 0), entry(factor, 0), entry(bias, 0))
		}
	}
	k.coupleSelf(&s.states[h], s.work, entry(h, 0), entry(0, 0), entry(bias, 0))
}

// keepWithinBounds moves the means to their most likely values on each bound
// that they have passed, as kalman does.
func (s *Stepper) keepWithinBounds(b Block) {
	w, k, n := s.work, s.kernels, s.model.states
	means := b[Head:][:n]
	for i := range s.bounds {
		limit := &s.bounds[i]
		k.overshoot(w, limit, &means[limit.state], &b[Head+n+limit.state])
		if allZero(&w.move) {
			continue
		}
		for j := range means {
			k.project(&means[j], w, &b[CovarianceRow(n, limit.state, j)])
		}
		k.land(&means[limit.state], w)
	}
	for i := range s.bounds {
		k.clip(&means[s.bounds[i].state], w, &s.bounds[i])
	}
}

func allZero(r *Row) bool {
	var bits uint64
	for i := 0; i < Lanes; i += 4 {
		bits |= math.Float64bits(r[i]) | math.Float64bits(r[i+1]) | math.Float64bits(r[i+2]) | math.Float64bits(r[i+3])
	}
	return bits<<1 == 0
}
