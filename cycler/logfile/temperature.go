package logfile

import (
	"math"
	"slices"
	"strings"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/label"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// A sensor that never reads between these is unplugged, or is not in the unit stated.
const (
	coldest = 273.15 - 60  // K
	hottest = 273.15 + 150 // K
)

const largestLeap = 10 // K between rows, beyond which a reading like those below is a fault

// Unplugged sensors give these readings. The first are usual temperatures too.
var (
	stuckReadings = []float64{0, -40, -50, -55, 85, 127, -1}
	faultReadings = []float64{255, 327.67, 409.5, -127}
)

// thermometer picks the best column whose sensor is plugged in.
type thermometer struct {
	candidates []*column
	named      bool // by the caller
	exact      bool // see format
	notes      *notebook

	chosen *column
	last   float64 // K, its last reading
}

// vouched reports a column that is believed even if it looks stuck. Numbered ones are spare inputs.
func (t *thermometer) vouched(c *column) bool {
	return t.named || t.exact && !strings.ContainsAny(c.name, "0123456789")
}

// shortlistTemperatures keeps the few likeliest columns, preferring those that start alive.
func shortlistTemperatures(candidates []*column, rows []*table.Row) []*column {
	const most = 6
	for i := len(candidates) - 1; i > 0 && len(candidates) > most; i-- {
		if _, alive := candidates[i].probe(candidates[i].values(rows), false); !alive {
			candidates = slices.Delete(candidates, i, i+1)
		}
	}
	return candidates[:min(len(candidates), most)]
}

// probe returns the unit of a temperature column, and whether its values come from a sensor.
func (c *column) probe(values []float64, exact bool) (unit label.Unit, alive bool) {
	if unit = c.Unit; !unit.Known() {
		unit = label.Celsius
		if typical := median(values); typical > 230 && typical < 400 && !slices.Contains(faultReadings, typical) {
			unit = label.Kelvin
		}
	}
	if exact {
		return unit, slices.ContainsFunc(values, func(x float64) bool { return isTemperature(unit.ToSI(x)) })
	}
	return unit, firstUsual(values, unit) >= 0
}

// firstUsual returns the index of the first reading that only a working sensor gives, or -1.
func firstUsual(values []float64, unit label.Unit) int {
	return slices.IndexFunc(values, func(x float64) bool {
		return unit.ToSI(x) >= coldest && unit.ToSI(x) <= hottest && !slices.Contains(stuckReadings, x)
	})
}

func isTemperature(kelvin float64) bool {
	return kelvin != 0 && battery.Input{Temperature: kelvin}.Validate() == nil
}

// apply sets the temperature of each sample.
func (t *thermometer) apply(samples []battery.Sample, b *batch) {
	if t.chosen == nil && !t.choose(b) {
		return
	}
	unit, values := t.chosen.Unit, b.temperatures[slices.Index(t.candidates, t.chosen)]
	vouched := t.vouched(t.chosen)
	for i := range samples {
		x := values[i]
		kelvin := unit.ToSI(x)
		leaps := math.Abs(kelvin-t.last) > largestLeap
		switch {
		case math.IsNaN(x):
			t.notes.add(b.records[i].at, "no temperature; read it as not measured")
		case !isTemperature(kelvin),
			!vouched && leaps && (kelvin < coldest || slices.Contains(stuckReadings, x) || slices.Contains(faultReadings, x)):
			t.notes.add(b.records[i].at, "took %g %s for a sensor's fault; read the temperature as not measured", x, unit.Symbol)
		default:
			samples[i].Temperature, t.last = kelvin, kelvin
		}
	}
}

// choose prefers a sensor that is plainly alive to one that is only vouched for.
func (t *thermometer) choose(b *batch) bool {
	for _, onTrust := range []bool{false, true} {
		for i, c := range t.candidates {
			if unit, alive := c.probe(b.temperatures[i], onTrust && t.vouched(c)); alive {
				t.adopt(c, unit, b.temperatures[i], onTrust)
				t.noteDead(b, i)
				return true
			}
		}
	}
	t.noteDead(b, len(t.candidates))
	return false
}

func (t *thermometer) adopt(c *column, unit label.Unit, values []float64, doubtful bool) {
	switch {
	case doubtful:
		t.notes.once("%s reads %g %s, as an unplugged sensor might; kept it", quote(c.name), median(values), unit.Symbol)
	case c.Has(label.Ambient | label.Doubtful):
		t.notes.once("took %s for the cell's temperature", quote(c.name))
	}
	if !c.Unit.Known() {
		t.notes.once("%s gives no unit; assumed %s", quote(c.name), unit.Symbol)
	}
	t.chosen, c.Unit = c, unit
	t.last = unit.ToSI(values[max(firstUsual(values, unit), 0)])
}

// noteDead tells of the first n candidates, if they have readings.
func (t *thermometer) noteDead(b *batch, n int) {
	var names []string
	for i, c := range t.candidates[:n] {
		if slices.ContainsFunc(b.temperatures[i], func(x float64) bool { return !math.IsNaN(x) }) {
			names = append(names, c.name)
		}
	}
	if len(names) > 0 {
		t.notes.once("no plausible temperature in %s; took the sensor for unplugged", quoteAll(names, 3))
	}
}
