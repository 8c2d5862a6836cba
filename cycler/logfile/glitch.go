package logfile

import (
	"cmp"
	"math"
	"slices"

	"github.com/battery/battery/cycler/logfile/internal/label"
)

// placeholders are what telemetry sends for "no value": full registers at usual scales, and nines.
var placeholders = []float64{65535, 65534, 6553.5, 655.35, 65.535, 32767, -32768, 4294967295, 9999, -9999, 99999, -999, 999.9, -1, 9.9e37, 9.91e37}

// screen mends what a logger's registers and wires have done to a batch.
func (s *scaler) screen(b *batch) {
	if s.voltage != nil && s.typicalVoltage == 0 {
		s.typicalVoltage = typicalVoltage(b.records)
	}
	if !s.exact {
		s.unwrap(b.records)
	}
	s.dropPlaceholders(b)
	s.dropGarbled(b)
}

// typicalVoltage is as written, or 0 if there is none.
func typicalVoltage(records []record) float64 {
	typical := quantile(0.5, len(records), func(i int) float64 {
		if v := records[i].voltage; v != 0 && !slices.Contains(placeholders, v) {
			return v
		}
		return math.NaN()
	})
	if math.IsNaN(typical) {
		return 0
	}
	return typical
}

// unwrap restores negative currents that were decoded without their sign, and so lie just below a register's range.
func (s *scaler) unwrap(records []record) {
	if s.register == 0 {
		s.findRegister(records)
	}
	for i := 0; i < len(records) && s.register > 0; i++ {
		if r := &records[i]; r.current >= s.register/2 && r.current < s.register {
			r.current = math.Round(1e6*(r.current-s.register)) / 1e6
		}
	}
}

func (s *scaler) findRegister(records []record) {
	var most float64
	for i := range records {
		if x := records[i].current; x < 0 {
			return
		} else if x > most && !slices.Contains(placeholders, x) {
			most = x
		}
	}
	for _, register := range [...]float64{65.536, 655.36, 6553.6, 1 << 16, 4294967.296, 42949672.96, 429496729.6, 1 << 32} {
		if most < 0.75*register || most >= register ||
			slices.ContainsFunc(records, func(r record) bool { return math.Abs(r.current-register/2) < register/4 }) {
			continue
		}
		written, unwrapped, voltages := make([]float64, len(records)), make([]float64, len(records)), make([]float64, len(records))
		wrapped := 0
		for i, r := range records {
			written[i], unwrapped[i], voltages[i] = r.current, math.Remainder(r.current, register), r.voltage
			if r.current > register/2 {
				wrapped++
			}
		}
		asWritten, asSigned := &contender{column: s.current, fit: coupling(written, voltages)}, &contender{column: s.current, fit: coupling(unwrapped, voltages)}
		amperes := cmp.Or(s.current.Unit, label.Ampere).ToSI(most)
		switch absurd := amperes > maxAmperes || amperes > maxCellAmperes && s.typicalVoltage > 0 && s.typicalVoltage < maxCellVolts; {
		case wrapped < 2 || asWritten.outfits(asSigned):
		case asSigned.outfits(asWritten) || absurd:
			s.register = register
			s.notes.once("the current wraps at %.10g %s in %s, as if decoded without its sign; read the values just below that as negative",
				register, cmp.Or(s.current.Unit, label.Ampere).Symbol, quote(s.current.name))
		case most > 0.93*register:
			s.notes.doubt("%s holds values just below %.10g, as if negative ones were decoded without their sign; kept them", quote(s.current.name), register)
		}
	}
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

// dropGarbled removes a few lone rows with a voltage or a current that the battery cannot have had.
func (s *scaler) dropGarbled(b *batch) {
	const wildVoltage, wildCurrent = 5, 50 // times the typical voltage, and the current's lasting peak
	records := b.records
	peak := lastingPeak(len(records), func(i int) float64 { return records[i].current })
	voltageLimit := wildVoltage * math.Abs(cmp.Or(s.typicalVoltage, math.Inf(1)))
	currentLimit := max(wildCurrent*peak, cmp.Or(s.current.Unit, label.Ampere).FromSI(maxCellAmperes))
	if s.voltage != nil {
		voltageLimit = max(voltageLimit, cmp.Or(s.voltage.Unit, label.Volt).FromSI(maxCellVolts)) // a half cell's has no typical size
	}
	if s.exact {
		voltageLimit = max(voltageLimit, maxVolts)
	}
	var garbled []place
	for i := range records {
		r := &records[i]
		if !(math.Abs(r.voltage) > voltageLimit || math.Abs(r.current) > currentLimit) {
			continue
		}
		before, after := &records[max(i-1, 0)], &records[min(i+1, len(records)-1)]
		leaps := math.Abs(r.voltage) > voltageLimit && !slices.Contains(placeholders, r.voltage) &&
			(before == r || !(math.Abs(before.voltage) > voltageLimit/2)) && (after == r || !(math.Abs(after.voltage) > voltageLimit/2))
		unfelt := !s.exact && math.Abs(r.current) > currentLimit && len(records) > 2 &&
			!(math.Abs(r.voltage/before.voltage-1) > 0.02 && math.Abs(r.voltage/after.voltage-1) > 0.02 && math.Abs(r.voltage/after.voltage-1) < 0.5)
		if leaps || unfelt {
			garbled = append(garbled, r.at)
		}
	}
	b.dropFew(garbled, func(r *record) {
		s.notes.add(r.at, "a current of %g and a voltage of %g are out of all proportion to the other rows; skipped the row", r.current, r.voltage)
	})
}
