package kalman

// Comparison is what a [Filter] written outside this package knows of an update.
type Comparison struct {
	// Measured is the measurement, in which NaN entries are missing. Predicted is
	// the output that the filter expected before the update.
	Measured, Predicted []float64
	// Covariance is that of Measured less Predicted, measurement noise included.
	// It is given whole and row-major, or as its diagonal.
	Covariance []float64
	// LogLikelihood is for a filter whose prediction is not Gaussian. Zero means
	// that of the Gaussian with this mean and covariance.
	LogLikelihood float64
	// Gated and Repaired are passed on as they are.
	Gated, Repaired bool
}

// Innovator makes the Innovations of a [Filter] written outside this package.
// Keep one in the filter. Its zero value is ready to use, and it allocates only
// when the number of outputs changes.
type Innovator struct {
	evidence evidence
	repairer repairer
}

// Innovation returns the Innovation that c describes, valid until the next call.
func (v *Innovator) Innovation(c Comparison) (Innovation, error) {
	ev, m := &v.evidence, len(c.Predicted)
	if m < 1 || m > maxDimension {
		return Innovation{}, dataError(inUpdate, "Predicted has %d entries, want 1 to %d", m, maxDimension)
	}
	if err := checkMeasurement(c.Measured, m); err != nil {
		return Innovation{}, err
	}
	if len(ev.predicted) != m {
		*ev, v.repairer = newEvidence(m), newRepairer(m)
	}
	if err := v.repairer.Adopt(ev.covariance, c.Covariance); err != nil {
		return Innovation{}, numericsError(inUpdate, "the residuals' covariance "+err.Error())
	}
	copy(ev.predicted, c.Predicted)
	if err := ev.compare(c.Measured); err != nil {
		return Innovation{}, err
	}
	ev.gated, ev.repaired, ev.parts = c.Gated, c.Repaired, ev.parts[:0]
	if !ev.factorize() {
		v.repairer.Repair(ev.covariance) // Adopt has found it indefinite by rounding at most
		ev.factorize()
	}
	if c.LogLikelihood != 0 {
		ev.parts = append(ev.parts, likelihoodPart{1, c.LogLikelihood})
	}
	return Innovation{ev}, nil
}
