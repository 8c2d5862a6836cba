package kalman_test

import (
	"fmt"
	"log"
	"math"

	"github.com/battery/battery/kalman"
)

// fading is a filter of your own: it follows one level, and forgets old readings
// with a time constant in place of process noise.
type fading struct {
	mean, variance  float64
	noise, timeSpan float64
	innovator       kalman.Innovator
}

func (f *fading) Predict(_ struct{}, dt float64) error {
	if !(dt >= 0) {
		return kalman.ErrTimeOrder
	}
	f.variance *= math.Exp(dt / f.timeSpan)
	return nil
}

func (f *fading) Update(y []float64, _ struct{}) (kalman.Innovation, error) {
	innovation, err := f.innovator.Innovation(kalman.Comparison{
		Measured: y, Predicted: []float64{f.mean}, Covariance: []float64{f.variance + f.noise},
	})
	if residual := innovation.Residual(0); !math.IsNaN(residual) { // it is NaN if y is missing or was refused
		gain := f.variance / innovation.Variance(0)
		f.mean, f.variance = f.mean+gain*residual, (1-gain)*f.variance
	}
	return innovation, err
}

func (f *fading) Step(y []float64, u struct{}, dt float64) (kalman.Innovation, error) {
	before := f.variance
	if err := f.Predict(u, dt); err != nil {
		return kalman.Innovation{}, err
	}
	innovation, err := f.Update(y, u)
	if err != nil {
		f.variance = before // a failed call changes nothing
	}
	return innovation, err
}

func (f *fading) State(mean, covariance []float64) {
	copy(mean, []float64{f.mean})
	copy(covariance, []float64{f.variance})
}

func (f *fading) SetState(mean, covariance []float64) error {
	if len(mean) > 0 {
		f.mean = mean[0]
	}
	if len(covariance) > 0 {
		f.variance = covariance[0]
	}
	return nil
}

func ExampleInnovator() {
	var filter kalman.Filter[struct{}] = &fading{variance: 100, noise: 1, timeSpan: 10}
	for _, reading := range []float64{4, 6, 5} {
		innovation, err := filter.Step([]float64{reading}, struct{}{}, 1)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("expected %.2f ± %.2f, log-likelihood %.2f\n", innovation.Predicted(0), math.Sqrt(innovation.Variance(0)), innovation.LogLikelihood())
	}
	// Output:
	// expected 0.00 ± 10.56, log-likelihood -3.35
	// expected 3.96 ± 1.45, log-likelihood -2.28
	// expected 5.03 ± 1.26, log-likelihood -1.15
}
