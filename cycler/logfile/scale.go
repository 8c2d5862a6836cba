package logfile

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/label"
)

const (
	maxVolts       = 1500 // V; hardly any battery has more
	maxAmperes     = 1500 // A; or gives more
	maxCellVolts   = 6    // V
	maxCellAmperes = 400  // A; more from one cell, with no unit given, is milliamperes
)

// scaler converts currents and voltages, and settles their units from the first values that show them.
type scaler struct {
	current, voltage *column
	exact            bool // see format
	notes            *notebook

	typicalVoltage float64 // as written; 0 until one is seen
	voltageSettled bool
	register       float64 // the range at which the current wraps, as written; else 0
	guessed        struct{ current, voltage bool }
}

// apply sets the voltage of each sample, and its current with the file's sign.
func (s *scaler) apply(samples []battery.Sample, records []record) (good int, err error) {
	amperes, volts := cmp.Or(s.current.Unit, label.Ampere), label.Volt
	if s.voltageSettled {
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
			s.notes.doubtAt(r.at, "%g A is more than most cells give; kept the unit of %s; or set the current unit", math.Abs(samples[i].Current), quote(s.current.name))
		}
	}
	return len(samples), nil
}

func (s *scaler) oneCell() bool {
	return s.voltageSettled && s.voltage.Unit.ToSI(s.typicalVoltage) < maxCellVolts
}

// allWhole reports whether the values are a register's counts, but for a few.
func allWhole(records []record, value func(*record) float64) bool {
	fractions := 0
	for i := range records {
		if x := value(&records[i]); math.Abs(x-math.Floor(x)) > 0 && !slices.Contains(placeholders, x) {
			if fractions++; fractions > len(records)/100 {
				return false
			}
		}
	}
	return true
}

func currentOf(r *record) float64 { return r.current }
func voltageOf(r *record) float64 { return r.voltage }

// settleVoltage gives the voltage its unit. If the values leave that open, it also says why.
func (s *scaler) settleVoltage(records []record) (open string) {
	if s.voltageSettled || s.typicalVoltage == 0 {
		return ""
	}
	s.voltageSettled = true
	switch c, typical := s.voltage, s.typicalVoltage; {
	case !c.Unit.Known():
		s.guessed.voltage = true
		return s.guessVoltage(records)
	case c.Unit == label.Volt && typical > maxVolts && !c.forced && !s.exact:
		c.Unit = label.Millivolt
		s.notes.doubt("%s holds values such as %g, too high for volts; read them as millivolts; or set the voltage unit", quote(c.name), typical)
	case c.Unit.ToSI(typical) > maxVolts || math.Abs(c.Unit.ToSI(typical)) < 0.01:
		s.notes.doubt("%s holds values such as %g %s, which few batteries have; kept the unit; or set the voltage unit", quote(c.name), typical, c.Unit.Symbol)
	}
	return ""
}

// guessVoltage goes by the voltages that batteries have. Counts may as well be tenths or hundredths of a volt.
func (s *scaler) guessVoltage(records []record) (open string) {
	c, typical := s.voltage, s.typicalVoltage
	counts := typical > 100 && allWhole(records, voltageOf)
	within := func(low, high float64) bool { return counts && typical > low && typical < high }
	switch c.Unit = label.Volt; {
	case typical > 1e6:
		c.Unit = label.Microvolt
		s.notes.once("%s gives no unit; took values such as %.0f for microvolts", quote(c.name), typical)
	case within(900, 2000): // one aqueous cell, or a battery of 12 V
		c.Unit = label.Centivolt // which leaves the current's unit open too
		return fmt.Sprintf("%s gives no unit, and values such as %g may count 1 mV or 10 mV; set the voltage unit", quote(c.name), typical)
	case within(2000, 2900), within(4500, 6000): // as would a battery of 24 or 48 V
		c.Unit = label.Millivolt
		s.notes.doubt("%s gives no unit; took values such as %g for millivolts, though they may count 10 mV; or set the voltage unit", quote(c.name), typical)
	case typical > maxVolts:
		c.Unit = label.Millivolt
		s.notes.once("%s gives no unit; took values such as %g for millivolts", quote(c.name), typical)
	case counts && allWhole(records, currentOf):
		s.notes.doubt("%s gives no unit; took values such as %g for volts, though they may count 0.1 V or 10 mV; or set the voltage unit", quote(c.name), typical)
	default:
		s.notes.once("%s gives no unit; assumed volts", quote(c.name))
	}
	return ""
}

// settleCurrent gives the current its unit, once some flows. Counted is that unit
// in A as the counter shows it, or NaN. If the unit stays open, it also says why.
func (s *scaler) settleCurrent(records []record, counted float64, counter string) (open string) {
	c := s.current
	if c.Unit.Known() {
		return ""
	}
	peak := lastingPeak(len(records), func(i int) float64 { return records[i].current })
	for i := 0; i < len(records) && peak == 0; i++ { // a current that never lasts
		peak = math.Abs(records[i].current)
	}
	if peak == 0 {
		return ""
	}
	s.guessed.current = true
	if i := slices.IndexFunc(label.CurrentUnits(), hasSize(counted)); i >= 0 {
		c.Unit = label.CurrentUnits()[i]
		s.notes.once("%s gives no unit; %s shows it to be %s", quote(c.name), quote(counter), c.Unit.Symbol)
		return ""
	}
	counts, volt := allWhole(records, currentOf), 1.0 // the voltage's unit, in V
	if s.voltageSettled {
		volt = s.voltage.Unit.ToSI(1)
	}
	switch c.Unit = label.Ampere; {
	case counts && volt == 1e-6 && peak >= 1000:
		c.Unit = label.Microampere
		s.notes.once("%s gives no unit; took values up to %.0f for microamperes", quote(c.name), peak)
	case counts && volt <= 1e-3 && peak >= 10 && s.guessed.voltage, s.oneCell() && peak > maxCellAmperes:
		c.Unit = label.Milliampere
		s.notes.once("%s gives no unit; took values up to %g for milliamperes", quote(c.name), peak)
	case counts && (volt < 1 && peak >= 100 || peak > maxAmperes):
		return fmt.Sprintf("%s gives no unit, and values up to %g may count 1 mA, 10 mA or 0.1 A; set the current unit", quote(c.name), peak)
	case peak > maxAmperes || counts && (volt < 1 && peak >= 10 || peak > maxCellAmperes) || s.oneCell() && peak > maxCellAmperes/4:
		s.notes.doubt("%s gives no unit; took values up to %g for amperes, though they may be milliamperes; or set the current unit", quote(c.name), peak)
	default:
		s.notes.once("%s gives no unit; assumed amperes", quote(c.name))
	}
	return ""
}
