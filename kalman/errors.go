package kalman

import (
	"fmt"

	"github.com/battery/battery/internal/fault"
	"github.com/battery/battery/internal/filtering"
)

// The kinds of failure, for errors.Is. They are the same values as in package
// battery. An error from a model is passed on, wrapped.
var (
	// ErrConfig is a setting, or a model's shape, that cannot be used.
	ErrConfig = fault.ErrConfig
	// ErrData is a measurement, time step or state that cannot be used.
	ErrData = fault.ErrData
	// ErrTimeOrder is a negative time step. It is also an ErrData.
	ErrTimeOrder = fault.ErrTimeOrder
	// ErrSnapshot is a snapshot that is damaged or belongs to another filter.
	ErrSnapshot = fault.ErrSnapshot
	// ErrNumerics is a step whose result is not finite and cannot be repaired.
	ErrNumerics = fault.ErrNumerics
)

func configError(format string, args ...any) error {
	return fmt.Errorf("kalman: %w: %s", ErrConfig, fmt.Sprintf(format, args...))
}

func dataError(place, format string, args ...any) error {
	return fmt.Errorf("kalman: %s: %w: %s", place, ErrData, fmt.Sprintf(format, args...))
}

func numericsError(place, cause string) error {
	return fmt.Errorf("kalman: %s: %w: %s", place, ErrNumerics, cause)
}

func modelError(place string, err error) error { return fmt.Errorf("kalman: %s: %w", place, err) }

// The places that errors name.
const (
	inPredict = "predict"
	inUpdate  = "update"
)

func finiteNonNegative(v float64) bool { return v >= 0 && v-v == 0 }

func stepError(dt float64) error { return fmt.Errorf("kalman: %w", filtering.StepError(dt)) }

func errIndefiniteNoise() error {
	return numericsError(inUpdate, "the measurement noise is not positive semi-definite")
}
