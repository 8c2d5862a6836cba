package ecm

import (
	"context"

	"github.com/battery/battery/ecm/internal/identify"
)

func measureModelError(ctx context.Context, fit *identify.Fit, runs []fitRun, config FitConfig) (ModelError, error) {
	return ModelError{}, nil
}
