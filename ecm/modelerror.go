package ecm

import "cmp"

// ModelError says how far a real cell and its sensors stray from the circuit,
// as standard deviations. It is what the filters' Q and R are made of. Zero fields
// mean values that suit a hand-made cell. [Fit] measures all but NoiseTime,
// OffsetSpan, Capacity and Counting, and CurrentBias only from slow curves.
type ModelError struct {
	// Noise is the fast part of the voltage error at rest, in V.
	Noise float64
	// LoadNoise is the fast part under load, as a share of the series resistance's voltage.
	LoadNoise float64
	// NoiseTime is how long those two stay correlated, in s. Sampling faster
	// than this brings no further evidence.
	NoiseTime float64

	// Offset is the error of the OCV, in V.
	Offset float64
	// OffsetSpan is the SOC over which that error changes.
	OffsetSpan float64
	// Polarization is the error of the voltage across each pair, as a share of it.
	Polarization float64
	// Resistance is the error common to all resistances, as a share of them.
	Resistance float64
	// SOC is how far the OCV curve may lie to one side. No voltage can reveal
	// it, so it is a floor under the reported deviation.
	SOC float64
	// Capacity is how far one cell's capacity may lie from the stated one, as a
	// share. It adds to that floor in proportion to the depth of discharge.
	Capacity float64

	// Counting is the error of the counted SOC after one capacity has flowed.
	Counting float64
	// CurrentBias is the current sensor's offset, as a C-rate.
	CurrentBias float64
}

// defaultModelError is for a cell whose full voltage is given in V, so that packs are covered.
func defaultModelError(fullVoltage float64) ModelError {
	cells := max(1, fullVoltage/4.2)
	return ModelError{
		Noise: 0.005 * cells, LoadNoise: 0.15, NoiseTime: 60,
		Offset: 0.008 * cells, OffsetSpan: 0.5, Polarization: 0.2, Resistance: 0.2, SOC: 0.005, Capacity: 0.012,
		Counting: 0.005, CurrentBias: 0.001,
	}
}

// or fills the zero fields of e from other.
func (e ModelError) or(other ModelError) ModelError {
	fields, others := e.fields(), other.fields()
	for i, field := range fields {
		*field.value = cmp.Or(*field.value, *others[i].value)
	}
	return e
}

type errorField struct {
	name  string
	value *float64
}

func (e *ModelError) fields() []errorField {
	return []errorField{
		{"Noise", &e.Noise}, {"LoadNoise", &e.LoadNoise}, {"NoiseTime", &e.NoiseTime},
		{"Offset", &e.Offset}, {"OffsetSpan", &e.OffsetSpan}, {"Polarization", &e.Polarization},
		{"Resistance", &e.Resistance}, {"SOC", &e.SOC}, {"Capacity", &e.Capacity},
		{"Counting", &e.Counting}, {"CurrentBias", &e.CurrentBias},
	}
}

func (e ModelError) validate() error {
	for _, field := range e.fields() {
		if v := *field.value; v != 0 && !(v >= 1e-15 && v <= 1e6) {
			return invalid("ModelError.%s is %g, want 0, or 1e-15 to 1e6", field.name, v)
		}
	}
	return nil
}
