package ecm

import "slices"

// Method is how an [Estimator] finds the SOC.
type Method int

const (
	// Mixture runs an EKF for each SOC that the voltage allows, and drops them
	// as the data decide. It then costs what one EKF does.
	Mixture Method = iota
	// EKF is one extended Kalman filter. On a flat OCV it needs a good start.
	EKF
	// UKF is one unscented Kalman filter.
	UKF
	// Counting is a baseline that integrates the current from the guess, or
	// from a look-up of the first voltage.
	Counting
	// Lookup is a baseline that reads each voltage, less the series
	// resistance's, off the OCV curve.
	Lookup
)

var methodNames = [...]string{"mixture", "ekf", "ukf", "counting", "lookup"}

// String returns the method's name in lower case.
func (m Method) String() string { return enumName(m, methodNames[:]...) }

// MarshalText returns the method's String.
func (m Method) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText accepts what String returns.
func (m *Method) UnmarshalText(text []byte) error {
	i := slices.Index(methodNames[:], string(text))
	if i < 0 {
		return invalid("no method is named %q; there are %v", text, methodNames)
	}
	*m = Method(i)
	return nil
}
