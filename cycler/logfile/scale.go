package logfile

import (
	"cmp"
	"math"
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/label"
)

const (
	maxVolts       = 1500 // V; no battery has more, so a typical value above it is in millivolts
	maxCellVolts   = 6    // V
	maxCellAmperes = 400  // A; more from one cell, with no unit given, is milliamperes
)

// placeholders are what telemetry sends for "no value": full registers at usual scales, and nines.
var placeholders = []float64{65535, 65534, 6553.5, 655.35, 65.535, 32767, -32768, 4294967295, 9999, -9999, 99999, -999, 999.9, -1, 9.9e37, 9.91e37}

// scaler converts currents and voltages, and settles their units from the first values that show them.
type scaler struct {
	current, voltage *column
	notes            *notebook

	typicalVoltage float64    // as written; 0 until one is seen
	likeVoltage    label.Unit // of current, with the prefix that the voltage has and does not give
}

// apply sets the voltage of each sample, and its current with the file's sign.
func (s *scaler) apply(samples []battery.Sample, records []record) (good int, err error) {
	if s.voltage != nil && s.typicalVoltage == 0 {
		s.settleVoltage(records)
	}
	if !s.current.Unit.Known() {
		s.settleCurrent(records)
	}
	amperes, volts := label.Ampere, label.Volt
	if s.current.Unit.Known() {
		amperes = s.current.Unit
	}
	if s.typicalVoltage != 0 {
		volts = s.voltage.Unit
	}
	oneCell := s.oneCell()
	for i := range samples {
		r := &records[i]
		if ratio := r.voltage / s.typicalVoltage; (ratio > 3 || ratio < 0) && slices.Contains(placeholders, r.voltage) && math.Abs(r.voltage-s.typicalVoltage) > 3 {
			s.notes.add(r.at, "took the voltage %g for a placeholder; read it as not measured", r.voltage)
			r.voltage = math.NaN()
		}
		samples[i].Current, samples[i].Voltage = amperes.ToSI(r.current), volts.ToSI(r.voltage)
		if math.IsInf(samples[i].Current, 0) || math.IsInf(samples[i].Voltage, 0) {
			return i, s.notes.errorAt(r.at, battery.ErrData, "the current or voltage is out of range")
		}
		if oneCell && math.Abs(samples[i].Current) > 2*maxCellAmperes {
			s.notes.add(r.at, "%g A is more than most cells give; kept the unit of %s", math.Abs(samples[i].Current), quote(s.current.name))
		}
	}
	return len(samples), nil
}

func (s *scaler) oneCell() bool {
	return s.typicalVoltage != 0 && s.voltage.Unit.ToSI(s.typicalVoltage) < maxCellVolts
}

// dropPlaceholders removes the rows whose current is a placeholder far beyond every other current.
func (s *scaler) dropPlaceholders(b *batch) {
	const least, factor = 999, 10 // as written
	peak, found := 0.0, false
	isPlaceholder := func(r *record) bool { return math.Abs(r.current) >= least && slices.Contains(placeholders, r.current) }
	for i := range b.records {
		switch r := &b.records[i]; {
		case math.Abs(r.current) <= peak:
		case isPlaceholder(r):
			found = true
		default:
			peak = math.Abs(r.current)
		}
	}
	if !found {
		return
	}
	b.drop(func(r *record) bool {
		const usual = 20 // A; a pulse of 9999 mA may be real
		size := math.Abs(r.current)
		if !isPlaceholder(r) || size < factor*peak || cmp.Or(s.current.Unit, label.Milliampere).ToSI(size) < usual {
			return false
		}
		s.notes.add(r.at, "took the current %g for a placeholder; skipped the row", r.current)
		return true
	})
}

func (s *scaler) settleVoltage(records []record) {
	typical := quantile(0.5, len(records), func(i int) float64 {
		if v := records[i].voltage; v != 0 && !slices.Contains(placeholders, v) {
			return v
		}
		return math.NaN()
	})
	if math.IsNaN(typical) {
		return
	}
	c := s.voltage
	s.typicalVoltage = typical
	switch {
	case !c.Unit.Known() && typical > 1e6:
		c.Unit, s.likeVoltage = label.Microvolt, label.Microampere
		s.notes.once("%s gives no unit; took values such as %.0f for microvolts", quote(c.name), typical)
	case !c.Unit.Known() && typical > maxVolts:
		c.Unit, s.likeVoltage = label.Millivolt, label.Milliampere
		s.notes.once("%s gives no unit; took values such as %g for millivolts", quote(c.name), typical)
	case !c.Unit.Known():
		c.Unit = label.Volt
		s.notes.once("%s gives no unit; assumed volts", quote(c.name))
	case c.Unit == label.Volt && typical > maxVolts && !c.forced:
		c.Unit = label.Millivolt
		s.notes.once("%s holds values such as %g, too high for volts; read them as millivolts", quote(c.name), typical)
	case c.Unit.ToSI(typical) > maxVolts || math.Abs(c.Unit.ToSI(typical)) < 0.01:
		s.notes.once("%s holds values such as %g %s, which few batteries have; kept the unit", quote(c.name), typical, c.Unit.Symbol)
	}
}

func (s *scaler) settleCurrent(records []record) {
	c, peak, whole := s.current, 0.0, true
	for i := range records {
		if size := math.Abs(records[i].current); !slices.Contains(placeholders, records[i].current) || size == 1 {
			peak, whole = max(peak, size), whole && size == math.Floor(size)
		}
	}
	switch {
	case peak == 0:
	case s.likeVoltage == label.Microampere && whole && peak >= 1000:
		c.Unit = label.Microampere
		s.notes.once("%s gives no unit; took values up to %.0f for microamperes", quote(c.name), peak)
	case s.likeVoltage.Known() && whole && peak >= 10 || s.oneCell() && peak > maxCellAmperes:
		c.Unit = label.Milliampere
		s.notes.once("%s gives no unit; took values up to %g for milliamperes", quote(c.name), peak)
	default:
		c.Unit = label.Ampere
		s.notes.once("%s gives no unit; assumed amperes", quote(c.name))
	}
}
