package ecm

import "github.com/battery/battery/internal/enum"

// Method is how an [Estimator] finds the SOC.
type Method int

const (
	// Mixture follows a hypothesis for each SOC that the voltage allows, and drops
	// them as the data decide. It then costs what one EKF does.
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

var methodNames = enum.New[Method]("ecm", "Method", "mixture", "ekf", "ukf", "counting", "lookup")

// String returns "mixture", "ekf", "ukf", "counting" or "lookup".
func (m Method) String() string { return methodNames.String(m) }

// MarshalText returns the String, or an error for a value that has no name.
func (m Method) MarshalText() ([]byte, error) { return methodNames.Marshal(m) }

// UnmarshalText accepts what String returns, in any case.
func (m *Method) UnmarshalText(text []byte) error { return methodNames.Unmarshal(m, text) }

func (m Method) isBaseline() bool { return m == Counting || m == Lookup }
