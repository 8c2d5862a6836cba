package kalmantest_test

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/battery/battery/kalman"
	"github.com/battery/battery/kalman/kalmantest"
)

// counter counts charge: its states are the SOC and the capacity in Ah. It has
// every ability, and the one fault that it is named after.
type counter struct {
	fault string
	calls float64
}

var errRefused = errors.New("refused")

func (*counter) Dims() (states, outputs int)   { return 2, 1 }
func (*counter) Bounds(lower, upper []float64) { lower[0], upper[0] = 0, 1 }

// when returns wrong if the counter has this fault, and otherwise right.
func (c *counter) when(fault string, wrong, right float64) float64 {
	if c.fault == fault {
		return wrong
	}
	return right
}

func (c *counter) Step(next, x []float64, current, dt float64) error {
	if x[0] > 1 || c.fault == "fails" {
		return errRefused
	}
	c.calls += c.when("remembers", 1e-6, 0)
	next[0] = x[0] - current*dt/(3600*x[1]) + c.calls
	next[1] = c.when("forgets a state", next[1], x[1])
	return nil
}

func (c *counter) LinearizeStep(next, f, x []float64, current, dt float64) error {
	f[0], f[1], f[3] = 1, c.when("small entry", 1.001, 1)*current*dt/(3600*x[1]*x[1]), 1
	f[2] = c.when("forgets a zero", f[2], 0)
	return c.Step(next, x, current, c.when("other step", 2*dt, dt))
}

func (c *counter) StepCovariance(next, moved, x, p []float64, current, dt float64) error {
	b := c.when("no coupling", 0, 1) * current * dt / (3600 * x[1] * x[1])
	moved[1] = c.when("no correlation", 0, p[1]) + b*p[3]
	moved[0], moved[2], moved[3] = p[0]+2*b*p[1]+b*b*p[3], moved[1], p[3]
	p[0] += c.when("changes P", 1, 0)
	return c.Step(next, x, current, dt)
}

func (c *counter) Output(y, x []float64, _ float64) error {
	y[0] = 3 + math.Sqrt(x[0])
	x[1] += c.when("changes x", 1, 0)
	return nil
}

func (c *counter) LinearizeOutput(y, h, x []float64, current float64) error {
	h[0], h[1] = c.when("wrong slope", 1, 0.5)/math.Sqrt(x[0]), 0
	return c.Output(y, x, current)
}

func (c *counter) AddProcessNoise(q, _ []float64, _, dt float64) {
	q[0] = c.when("assigns", 0, q[0]) + 1e-9*dt
	q[1] += c.when("lopsided", 1e-10, 0)
	q[3] += 1e-9 * dt
}

func (c *counter) AddMeasurementNoise(r, _ []float64, _ float64) {
	r[0] += c.when("negative", -1e-6, 1e-6)
}

type point = kalmantest.Point[float64]

var discharging = point{State: []float64{0.25, 2.5}, Input: 5, Elapsed: 1}

func ExampleCheckModel() {
	at := kalmantest.Point[float64]{State: []float64{0.25, 2.5}, Input: 5, Elapsed: 1}
	fmt.Println(kalmantest.CheckModel(&counter{}, kalmantest.Config{}, at))
	fmt.Println(kalmantest.CheckModel(&counter{fault: "wrong slope"}, kalmantest.Config{}, at))
	// Output:
	// <nil>
	// kalmantest: point 0: LinearizeOutput gives 2 for entry (0, 0), and finite differences 1
}

func TestASoundModelPasses(t *testing.T) {
	onBound, atRest := point{State: []float64{1, 2.5}, Input: -2, Elapsed: 10}, point{State: []float64{0.5, 1}}
	if err := kalmantest.CheckModel(&counter{}, kalmantest.Config{Scale: []float64{0.1, 2}}, discharging, onBound, atRest); err != nil {
		t.Error(err)
	}
}

func TestEachFaultIsNamed(t *testing.T) {
	for fault, want := range map[string]string{
		"fails":           "Step: refused",
		"remembers":       "Step, called again, gives",
		"forgets a state": "Step leaves entry 1 unwritten",
		"forgets a zero":  "LinearizeStep leaves entry (1, 0) unwritten",
		"small entry":     "LinearizeStep gives 0.000222444 for entry (0, 1)",
		"other step":      "LinearizeStep gives 0.2488888889 for entry 0",
		"no coupling":     "StepCovariance gives 0 for entry (0, 0)",
		"no correlation":  "for entry (0, 1)",
		"changes P":       "StepCovariance changes the covariance",
		"changes x":       "Output changes x",
		"wrong slope":     "LinearizeOutput gives 2 for entry (0, 0)",
		"assigns":         "AddProcessNoise assigns to entry (0, 0)",
		"lopsided":        "AddProcessNoise adds a matrix that is not symmetric",
		"negative":        "AddMeasurementNoise adds a matrix that is not positive",
	} {
		if err := kalmantest.CheckModel(&counter{fault: fault}, kalmantest.Config{}, discharging); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", fault, err, want)
		}
	}
}

func TestMisuseIsRefused(t *testing.T) {
	for want, err := range map[string]error{
		"a model":      kalmantest.CheckModel(nil, kalmantest.Config{}, discharging),
		"one point":    kalmantest.CheckModel[float64](&counter{}, kalmantest.Config{}),
		"0 states":     kalmantest.CheckModel(kalman.Funcs[float64]{}, kalmantest.Config{}, discharging),
		"Tolerance":    kalmantest.CheckModel(&counter{}, kalmantest.Config{Tolerance: -1}, discharging),
		"Scale":        kalmantest.CheckModel(&counter{}, kalmantest.Config{Scale: []float64{1, 0}}, discharging),
		"has 1 entr":   kalmantest.CheckModel(&counter{}, kalmantest.Config{}, point{State: []float64{1}}),
		"State[0] is ": kalmantest.CheckModel(&counter{}, kalmantest.Config{}, point{State: []float64{2, 1}}),
	} {
		if !errors.Is(err, kalman.ErrConfig) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want ErrConfig mentioning %q", err, want)
		}
	}
}
