package p2d

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/leastsq"
)

// CalibrationReport says what [Calibrate] found, and how surely.
type CalibrationReport struct {
	Parameters []FittedParameter
	// Confounded are the pairs of parameters that the logs could not tell apart.
	// Either may be far off, as long as the other makes up for it.
	Confounded [][2]string
	Logs       []FittedLog // one for each part between gaps
	Warnings   []string
}

// FittedParameter is one parameter before and after the fit.
type FittedParameter struct {
	// Term is what it belongs to. Name is the term's, followed for a knot by its SOC in per cent.
	Term         Terms
	Name, Unit   string
	Start, Value float64
	// Std and Prior are its deviations after and before the fit. The logs say
	// little of a parameter whose Std is near its Prior.
	Std, Prior float64
	// Relative says that both are of the value's natural logarithm, so that 0.1 is about 10 %.
	Relative bool
}

// FittedLog is how the cells follow one log, at the samples that the fit used.
type FittedLog struct {
	Name string
	SOC  float64 // at its start
	// Time is in s. The voltages (V) are the measured one, the starting cell's and
	// the new cell's. They are NaN where there is none, or where a cell gave out.
	Time, Measured, Before, After []float64
}

// conclude makes the new cell and its report.
func (c *calibration) conclude() (*Cell, *CalibrationReport, error) {
	cell, err := redraw(c.start, c.terms, c.x)
	if err != nil {
		return nil, nil, err
	}
	report, traces := &CalibrationReport{}, make([]*trace, len(c.runs))
	var all, before []float64
	for i, r := range c.runs {
		from := c.originOf(c.x, i)
		traces[i] = r.simulate(cell, from, nil)
		report.Logs = append(report.Logs, r.report(from.soc, c.before[i], traces[i]))
		misses := r.misses(traces[i], cellVoltage)
		before = append(before, r.misses(c.before[i], cellVoltage)...)
		if all = append(all, misses...); len(traces[i].voltages) < len(r.rows) {
			c.warn("the new cell cannot follow %s past %.0f s", r.name, r.rows[len(traces[i].voltages)].time)
		} else if miss := medianMiss(misses); miss > 5*c.scales[cellVoltage] {
			c.warn("%s is missed by %.0f mV at the median, far more than the rest; is it of the same cell, with the right temperature?", r.name, 1e3*miss)
		}
	}
	if miss := medianMiss(all); miss > hopelessError {
		return nil, nil, fmt.Errorf("p2d: %w: the best cell misses the logs by %.0f mV at the median; check the current's sign and unit, "+
			"the Capacity, and that the starting cell has the same chemistry", battery.ErrData, 1e3*min(miss, cell.parameters.MaxVoltage))
	}
	if now, was := medianMiss(all), medianMiss(before); now > was+leastScale {
		c.warn("the new cell misses the logs by %.0f mV at the median, and the starting cell by only %.0f", 1e3*now, 1e3*was)
	}
	c.straighten()
	if _, ok := c.normal.Solve(); !ok {
		return nil, nil, fmt.Errorf("p2d: %w: the fit's equations are singular", battery.ErrNumerics)
	}
	c.describeTerms(report)

	p := cell.parameters
	p.ModelError, p.Tested = c.modelError(cell, report, traces), c.tested()
	for side, e := range p.namedElectrodes() {
		if h := &e.Material.Hysteresis; h.Width == nil {
			*h = Hysteresis{}
		} else {
			h.Initial = likelyBranches(p.InitialSOC)[side]
		}
	}
	if cell, err = NewCell(p); err != nil {
		return nil, nil, fmt.Errorf("p2d: the fit ends on no possible cell: %w", err)
	}
	report.Warnings = c.warnings
	return cell, report, nil
}

// straighten takes the bend out of the equations of each value that cannot be negative.
// Near 0 it has hidden what the logs say against a larger one.
func (c *calibration) straighten() {
	n := len(c.x)
	for i, t := range c.terms {
		if t.scale != nonNegative {
			continue
		}
		scale := t.prior * slopeStep / (t.value(c.x[i]+slopeStep) - t.value(c.x[i]))
		for j := range n {
			c.normal.Matrix[min(i, j)*n+max(i, j)] *= scale
		}
		own := &c.normal.Matrix[i*(n+1)]
		*own = (*own-scale)*scale + 1 // the prior's part stays
	}
}

func (r *run) report(soc float64, before, after *trace) FittedLog {
	log := FittedLog{Name: r.name, SOC: soc}
	voltage := func(t *trace, k int) float64 {
		if k >= len(t.voltages) {
			return math.NaN()
		}
		return t.voltages[k][cellVoltage]
	}
	for k, row := range r.rows {
		log.Time, log.Measured = append(log.Time, row.time), append(log.Measured, row.measured[cellVoltage])
		log.Before, log.After = append(log.Before, voltage(before, k)), append(log.After, voltage(after, k))
	}
	return log
}

// describeTerms adds the parameters to the report, and those that are confounded.
func (c *calibration) describeTerms(report *CalibrationReport) {
	covariance := make([][]float64, len(c.terms))
	var strained []string
	for i, t := range c.terms {
		covariance[i], _ = c.normal.Covariance(i) // the priors keep the equations well conditioned
		report.Parameters = append(report.Parameters, FittedParameter{
			Term: t.kind(), Name: t.name, Unit: t.unit, Start: t.start, Value: t.value(c.x[i]),
			Std: t.prior * math.Sqrt(covariance[i][i]), Prior: t.prior, Relative: t.scale == logarithmic,
		})
		if abs(c.x[i]) > 3 {
			strained = append(strained, t.name)
		}
		for j, other := range c.terms[:i] {
			if t.kind() != other.kind() && square(covariance[i][j]) > square(confoundedAbove)*covariance[i][i]*covariance[j][j] {
				report.Confounded = append(report.Confounded, [2]string{other.name, t.name})
			}
		}
	}
	if len(strained) > 0 {
		c.warn("moved by more than three prior deviations, and so likely to stand for something else: %s", strings.Join(strained, ", "))
	}
}

// modelError returns what the traces and the parameters leave in doubt. What was not fitted keeps its old doubt.
func (c *calibration) modelError(cell *Cell, report *CalibrationReport, traces []*trace) ModelError {
	e := c.start.parameters.ModelError
	offset, resistance := c.splitError(traces)
	e.Offset, e.Resistance = math.Hypot(offset, unseenError.Offset), min(math.Hypot(resistance, unseenError.Resistance), 1)
	doubt := func(field *float64, unseen, scale, most float64, names ...string) {
		variance := square(unseen)
		for _, name := range names {
			i := slices.IndexFunc(report.Parameters, func(p FittedParameter) bool { return p.Name == name })
			if i < 0 {
				return
			}
			variance += square(scale * report.Parameters[i].Std)
		}
		*field = min(math.Sqrt(variance), most)
	}
	doubt(&e.Lithium, unseenError.Lithium, 1, 0.1, "lithium")
	doubt(&e.AnodeKinetics, unseenError.AnodeKinetics, 1, 1, "negative-kinetics")
	doubt(&e.AnodeDiffusion, unseenError.AnodeDiffusion, 1, 1, "negative-diffusivity")
	doubt(&e.AnodeTransport, unseenError.AnodeTransport, 1, 1, "negative-transport")
	doubt(&e.AnodeMaterial, unseenError.AnodeMaterial, 1, 0.1, "negative-capacity")
	doubt(&e.AnodeOffset, unseenError.AnodeOffset, 1, 0.1, "negative-ocp-70", "negative-hysteresis-50")
	// The cell's voltage tells poorly which electrode is slow. So unless the anode was measured
	// under load, two deviations reach back from a faster one to the starting cell's.
	if c.measuredLoadedAnode() {
		e.AnodeSplit = 0
	} else {
		e.AnodeSplit = clamp(e.AnodeSplit+math.Log(cell.parameters.Negative.Material.RateConstant/c.start.parameters.Negative.Material.RateConstant)/2, 0, 5)
	}
	return e
}

func (c *calibration) measuredLoadedAnode() bool {
	return slices.ContainsFunc(c.runs, func(r *run) bool {
		return slices.ContainsFunc(r.rows, func(row row) bool {
			return !math.IsNaN(row.measured[anodeVoltage]) && abs(row.current) > stepRate*c.start.Capacity(0)
		})
	})
}

// splitError divides the errors of the voltage into a constant (V) and a share of the
// distance from rest, whose squares add. It leaves out knees, where the SOC's error counts most.
func (c *calibration) splitError(traces []*trace) (offset, share float64) {
	normal := leastsq.NewNormal(2, 1e-12)
	for i, r := range c.runs {
		for k, modelled := range traces[i].voltages {
			if miss := r.rows[k].measured[cellVoltage] - modelled[cellVoltage]; !math.IsNaN(miss) && traces[i].slopes[k] < kneeSlope {
				spread := r.spreads[k]
				normal.Add(r.shares[k]/square(square(spread)), square(min(abs(miss), 5*spread*c.scales[cellVoltage])),
					leastsq.Term{Index: 0, Value: 1}, leastsq.Term{Index: 1, Value: square(traces[i].loadings[k])})
			}
		}
	}
	x, _ := normal.Solve()
	return math.Sqrt(larger(x[0], 0)), math.Sqrt(larger(x[1], 0))
}

// tested returns the range of the runs, together with any that the starting cell had.
func (c *calibration) tested() Tested {
	t := c.start.parameters.Tested
	for _, r := range c.runs {
		for _, row := range r.rows {
			temperature := cmp.Or(row.temperature, c.start.parameters.Thermal.Ambient)
			t.MinTemperature, t.MaxTemperature = min(cmp.Or(t.MinTemperature, temperature), temperature), max(t.MaxTemperature, temperature)
			t.MaxCharge, t.MaxDischarge = max(t.MaxCharge, -row.mean), max(t.MaxDischarge, row.mean)
		}
	}
	return t
}
