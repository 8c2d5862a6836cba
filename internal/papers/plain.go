package papers

import (
	"github.com/battery/battery"
	"github.com/battery/battery/kalman"
)

// linearized is a model of a cell that has Jacobians and bounds.
type linearized interface {
	kalman.Model[battery.Input]
	kalman.StepLinearizer[battery.Input]
	kalman.OutputLinearizer[battery.Input]
	kalman.Bounded
}

// plain hides a model's own noise, so that a filter has only the Q and R that it is given, as in the papers.
type plain struct{ linearized }
