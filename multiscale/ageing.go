package multiscale

import (
	"cmp"
	"fmt"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/kalman"
	"github.com/battery/battery/p2d"
)

// AgeingConfig sets up an [AgeingEstimator]. Its zero value suits a cell that is about fresh.
type AgeingConfig struct {
	Mesh p2d.Mesh

	// SOC and SOCStd are the first guess and its deviation. If both are 0 the
	// estimator starts from the first voltage. SOCStd of 0 alone means 0.3.
	SOC, SOCStd float64
	// LostLithium and LostLithiumStd are the guess of what is already lost, in
	// Ah. A deviation of 0 means 5 % of the capacity.
	LostLithium, LostLithiumStd float64
	// RateStd is the deviation of the logarithm of the SEI's rate about that of
	// the cell's law. 0 means ln 3, a factor of three either way.
	RateStd float64
	// Drift lets the cell stray from its law. It is the deviation that the
	// logarithm of the rate gains while one capacity flows; 0 means 0.02. The
	// film's resistance gains that share, and the lost lithium a fiftieth of it.
	Drift float64

	Window     int     // samples between corrections of the slow states; 0 means 100
	MaxGap     float64 // s, the longest step over which charge is counted; 0 means 1000
	ModelError p2d.ModelError
}

// Ageing is the slow state of a cell, with standard deviations.
type Ageing struct {
	LostLithium, LostLithiumStd       float64 // Ah; below 0 if the cell seems to hold more than its parameters say
	FilmResistance, FilmResistanceStd float64 // Ω m² of the negative particles' surface
	Rate, RateStd                     float64 // the factor on the cell's SEI law
	Capacity, CapacityStd             float64 // Ah, as [p2d.Cell.Capacity] defines it
}

// AgeingEstimator finds a cell's lost lithium, film resistance and SEI rate from
// its current and voltage. It is a [Nested] filter on a [p2d.Model]: the fast
// filter tracks the cell's concentrations, and the slow one those three.
// Updates allocate nothing, except across a gap.
type AgeingEstimator struct {
	cell   *p2d.Cell
	config AgeingConfig
	model  *ageingModel
	filter *Nested[battery.Input]
	limits intake.Limits
	// socLine is the change of the state with SOC, at constant lithium.
	socLine []float64

	clock  intake.Clock
	adrift float64 // the SOC's deviation while it is too wide for a linear correction; else 0

	mean, covariance, point, gradient, voltage []float64 // scratch
}

var _ battery.Estimator = (*AgeingEstimator)(nil)

const ageingGate = 6 // deviations

// NewAgeingEstimator returns an estimator for a cell that has an SEI law, which
// is also the first guess of the rate.
func NewAgeingEstimator(cell *p2d.Cell, config AgeingConfig) (*AgeingEstimator, error) {
	if err := config.validate(cell); err != nil {
		return nil, err
	}
	inner, err := p2d.NewModel(cell, p2d.ModelConfig{
		Mesh: config.Mesh, Offset: true, LostLithium: true, FilmResistance: true, SEIRate: true,
		InitialLoss: config.LostLithium, ModelError: config.ModelError,
	})
	if err != nil {
		return nil, fmt.Errorf("multiscale: %w", err)
	}
	if config.SOC == 0 && config.SOCStd == 0 {
		config.SOC, config.SOCStd = 0.5, 0.5
	}
	config.SOCStd = cmp.Or(config.SOCStd, 0.3)
	config.LostLithiumStd = cmp.Or(config.LostLithiumStd, 0.05*cell.Capacity(0))
	config.RateStd, config.Drift = cmp.Or(config.RateStd, math.Log(3)), cmp.Or(config.Drift, 0.02)
	n, _ := inner.Dims()
	e := &AgeingEstimator{
		cell: cell, config: config,
		model:   newAgeingModel(inner, cell, &config),
		socLine: make([]float64, n), mean: make([]float64, n), covariance: make([]float64, n*n),
		point: make([]float64, n), gradient: make([]float64, n), voltage: make([]float64, 1),
	}
	parameters := cell.Parameters()
	if e.limits, err = intake.NewLimits(parameters.NominalCapacity, parameters.MaxVoltage, config.MaxGap); err != nil {
		return nil, fmt.Errorf("multiscale: %w", err)
	}
	if err := e.guess(battery.Input{}); err != nil {
		return nil, fmt.Errorf("multiscale: %w", err)
	}
	// At rest, the SOC's is the only doubt about the particles.
	first := e.model.layout.Negative
	kernel.Axpy(e.socLine, 1/(config.SOCStd*math.Sqrt(e.covariance[first*(n+1)])), e.covariance[first*n:])

	e.filter, err = NewNested[battery.Input](e.model, NestedConfig{
		Config: kalman.Config{Mean: e.mean, Covariance: e.covariance, Gate: ageingGate},
		Split:  e.model.layout.Trailing, Window: config.Window,
	})
	if err != nil {
		return nil, err
	}
	return e, nil
}

func (c *AgeingConfig) validate(cell *p2d.Cell) error {
	if cell == nil || cell.Parameters().SEI.Law == nil {
		return configError("the cell has no SEI.Law; set one from package sei in its Parameters")
	}
	for _, field := range []struct {
		name        string
		value, most float64
	}{
		{"SOC", c.SOC, 1}, {"SOCStd", c.SOCStd, 1}, {"RateStd", c.RateStd, 5}, {"Drift", c.Drift, 1},
		{"LostLithium", c.LostLithium, 0.9 * cell.Capacity(0)}, {"LostLithiumStd", c.LostLithiumStd, cell.Capacity(0)},
	} {
		if !(field.value >= 0 && field.value <= field.most) {
			return configError("%s is %g, want 0 to %.4g", field.name, field.value, field.most)
		}
	}
	return nil
}

// guess writes the first mean and covariance to the scratch space.
func (e *AgeingEstimator) guess(in battery.Input) error {
	if err := e.model.Start(e.mean, e.covariance, e.config.SOC, e.config.SOCStd, in); err != nil {
		return err
	}
	m, rate := e.model, e.model.layout.SEIRate
	e.covariance[m.layout.LostLithium*(m.states+1)] = 0
	m.addLossVariance(e.covariance, e.config.LostLithiumStd*e.config.LostLithiumStd)
	e.covariance[rate*(m.states+1)] = e.config.RateStd * e.config.RateStd
	return nil
}

// Update takes the next sample and returns the estimate at its time. Until a
// sample brings a temperature, the cell is at its ambient one. Over a gap it
// ages as at rest. After an error the estimator is as it was.
func (e *AgeingEstimator) Update(sample battery.Sample) (battery.Estimate, error) {
	if !e.clock.Started() && sample.Temperature == 0 {
		sample.Temperature = e.cell.Parameters().Thermal.Ambient
	}
	step, err := e.clock.Admit(sample, &e.limits)
	if err != nil {
		return battery.Estimate{}, fmt.Errorf("multiscale: %w", err)
	}
	e.voltage[0] = sample.Voltage
	e.model.lossStd = math.Sqrt(e.filter.variance(e.filter.now, e.model.layout.LostLithium))
	estimate := battery.Estimate{Time: sample.Time, Flags: step.Flags}
	var innovation kalman.Innovation
	if e.clock.Started() && e.adrift == 0 && !step.Flags.Has(battery.Gap) {
		innovation, err = e.filter.Step(e.voltage, step.Input, step.Dt)
		if err == nil {
			estimate.Voltage = innovation.Predicted(0)
		}
	} else {
		estimate.Voltage, innovation, err = e.reacquire(&step)
	}
	if err != nil {
		return battery.Estimate{}, fmt.Errorf("at %.10g s: %w", sample.Time, err)
	}
	e.clock = step.Next
	if !step.Flags.Has(battery.NoVoltage) {
		estimate.Residual = sample.Voltage - estimate.Voltage
	}
	if innovation.Gated() {
		estimate.Flags |= battery.Outlier
	}
	if innovation.Repaired() {
		estimate.Flags |= battery.Repaired
	}
	estimate.SOC, estimate.SOCStd = e.soc(step.Input.Temperature)
	return estimate, nil
}

// soc returns the SOC and its deviation, and leaves the filter's state in the scratch space.
func (e *AgeingEstimator) soc(temperature float64) (soc, std float64) {
	e.filter.State(e.mean, e.covariance)
	summary, err := e.model.Summary(e.mean, battery.Input{Temperature: temperature})
	if err != nil {
		return 0.5, 0.5 // a state that does not solve even at rest tells nothing
	}
	soc = min(max(summary.SOC, 0), 1)
	// Lost lithium leaves the negative electrode, and narrows its window as much.
	layout := &e.model.layout
	capacity := max(e.model.capacity+e.config.LostLithium-summary.LostLithium, e.model.capacity/10)
	volumes := float64(layout.Positive-layout.Negative) / 2
	clear(e.gradient)
	for i := layout.Negative; i < layout.Positive; i += 2 {
		e.gradient[i] = e.model.capacity / (capacity * volumes * e.socLine[i])
	}
	e.gradient[layout.LostLithium] = (soc - 1) / capacity
	kernel.MatVec(e.point, e.covariance, e.gradient)
	return soc, math.Sqrt(max(kernel.Dot(e.point, e.gradient), 1e-12))
}

// Ageing returns the slow state. It takes in the samples a window at a time.
func (e *AgeingEstimator) Ageing() Ageing {
	variance, layout := e.point, &e.model.layout
	e.filter.State(e.mean, variance)
	a := Ageing{
		LostLithium: e.mean[layout.LostLithium], LostLithiumStd: math.Sqrt(variance[layout.LostLithium]),
		FilmResistance: e.mean[layout.FilmResistance], FilmResistanceStd: math.Sqrt(variance[layout.FilmResistance]),
		Rate: math.Exp(e.mean[layout.SEIRate]),
	}
	a.RateStd = a.Rate * math.Sqrt(variance[layout.SEIRate])
	a.Capacity = e.cell.Capacity(a.LostLithium)
	a.CapacityStd = math.Abs(a.Capacity - e.cell.Capacity(a.LostLithium+a.LostLithiumStd))
	return a
}
