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
	perCell    bool // each cell has its own, so the choice among equals hardly matters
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
			// Converters fill the ambient temperature, which BDF recommends, with zeros.
			filler := !t.named && c.Has(label.Ambient) && !slices.ContainsFunc(b.temperatures[i], func(x float64) bool { return math.Abs(x) > 0 })
			if _, alive := c.probe(b.temperatures[i], onTrust && t.vouched(c)); alive && filler {
				t.notes.doubt("%s is 0 throughout, as if there were no sensor; if it is a chamber at 0 °C, name the temperature column", quote(c.name))
			} else if alive {
				best := t.amongEquals(b, i)
				unit, _ := t.candidates[best].probe(b.temperatures[best], false)
				t.adopt(t.candidates[best], unit, b.temperatures[best], onTrust)
				t.noteDead(b, i)
				return true
			}
		}
	}
	t.noteDead(b, len(t.candidates))
	return false
}

// amongEquals returns first, unless a sensor with as good a name moves far more,
// as a cell does beside its chamber.
func (t *thermometer) amongEquals(b *batch, first int) (best int) {
	const (
		leastSwing = 1 // K
		apart      = 2 // K, between sensors that are not on the same thing
	)
	level := func(i int, q float64) float64 {
		unit, _ := t.candidates[i].probe(b.temperatures[i], false)
		return unit.ToSI(quantile(q, len(b.records), func(k int) float64 { return b.temperatures[i][k] }))
	}
	swing := func(i int) float64 { return level(i, 0.95) - level(i, 0.05) }
	equals := []int{first}
	best = first
	for i := first + 1; i < len(t.candidates); i++ {
		if _, alive := t.candidates[i].probe(b.temperatures[i], false); alive && t.candidates[i].Rank == t.candidates[first].Rank {
			if equals = append(equals, i); swing(i) > max(3*swing(best), leastSwing) && level(i, 0.05) >= coldest && swing(i) < 6*largestLeap {
				best = i
			}
		}
	}
	for _, i := range equals {
		took, other := quote(t.candidates[best].name), quote(t.candidates[i].name)
		switch {
		case took == other || t.perCell:
			continue
		case swing(best) > max(3*swing(i), leastSwing):
			t.notes.once("took %s for the temperature, as it moves and %s hardly does", took, other)
		case math.Abs(level(best, 0.5)-level(i, 0.5)) > apart:
			t.notes.doubt("took %s for the temperature and not %s, which differs; or name the temperature column", took, other)
		default:
			t.notes.once("took %s for the temperature and not %s", took, other)
		}
		break
	}
	return best
}

// sensor tells where the chosen column, or else the likeliest, is measured.
func (t *thermometer) sensor() Sensor {
	switch {
	case t.chosen != nil:
		return sensorOf(t.chosen)
	case len(t.candidates) > 0:
		return sensorOf(t.candidates[0])
	}
	return SurfaceSensor
}

func (t *thermometer) adopt(c *column, unit label.Unit, values []float64, doubtful bool) {
	switch {
	case doubtful:
		t.notes.doubt("%s reads %g %s, as an unplugged sensor might; kept it", quote(c.name), median(values), unit.Symbol)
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
