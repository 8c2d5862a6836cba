package battery

import "github.com/battery/battery/internal/fault"

// The kinds of failure, for [errors.Is]. Every package of the library fails
// with these same values, and the message adds the cause and the place.
var (
	// ErrConfig is a setting or parameter that is not valid. The message names the field.
	ErrConfig = fault.ErrConfig
	// ErrData is a measurement or input that cannot be used, or too little of them.
	ErrData = fault.ErrData
	// ErrTimeOrder is time going backwards. It also matches ErrData.
	ErrTimeOrder = fault.ErrTimeOrder
	// ErrUnit is a value that only makes sense in another unit, such as Celsius
	// for kelvin or millivolts for volts. It also matches ErrData.
	ErrUnit = fault.ErrUnit
	// ErrFormat is a file or text that is malformed, ambiguous, unsupported or past a limit.
	ErrFormat = fault.ErrFormat
	// ErrSnapshot is a snapshot that is damaged, too new, or of another estimator.
	ErrSnapshot = fault.ErrSnapshot
	// ErrInfeasible is a demand that the cell cannot meet, such as current from an empty electrode.
	ErrInfeasible = fault.ErrInfeasible
	// ErrNumerics is a computation that did not converge or left the finite numbers.
	ErrNumerics = fault.ErrNumerics
)
