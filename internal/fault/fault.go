// Package fault holds the library's kinds of failure. Packages that import no
// sibling export these same values, so one errors.Is matches across all of them.
//
// Messages read "place: kind: cause":
//
//	fmt.Errorf("ecm: %w: Capacity is %g Ah, want above 0", fault.ErrConfig, q)
package fault

import "errors"

// The kinds, documented where package battery exports them.
var (
	ErrConfig           = errors.New("invalid configuration")
	ErrData             = errors.New("bad data")
	ErrTimeOrder  error = &dataError{"time goes backwards"}
	ErrUnit       error = &dataError{"wrong unit"}
	ErrFormat           = errors.New("bad format")
	ErrSnapshot         = errors.New("bad snapshot")
	ErrInfeasible       = errors.New("infeasible")
	ErrNumerics         = errors.New("numerical failure")
)

// dataError is a narrower kind of ErrData.
type dataError struct{ text string }

func (e *dataError) Error() string { return e.text }
func (e *dataError) Unwrap() error { return ErrData }
