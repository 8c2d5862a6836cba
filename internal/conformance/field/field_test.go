package field_test

import (
	"testing"

	"github.com/battery/battery/internal/conformance/field"
)

func TestEvents(t *testing.T) {
	subjects := field.Subjects()
	for _, event := range field.Events() {
		for _, s := range subjects {
			if testing.Short() && s.Estimator != "bank" {
				continue
			}
			t.Run(event.Name+"/"+s.Cell+"/"+s.Estimator, func(t *testing.T) {
				t.Parallel()
				if _, err := event.Run(s); err != nil {
					t.Error(err)
				}
			})
		}
	}
}
