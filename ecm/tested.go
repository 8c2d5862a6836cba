package ecm

import (
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/internal/relax"
)

// Tested is the range that a cell's tests covered, and in which its [ModelError] holds.
// Beyond it, or if the samples have no temperature, an estimator trusts the circuit less
// and sets [battery.Untested]. A pair of fields that are both 0 sets no limit.
type Tested struct {
	MinTemperature, MaxTemperature float64 // K
	MinSOC, MaxSOC                 float64
	// MinCurrent and MaxCurrent are the peaks, in A. The first is negative if the cell was charged.
	MinCurrent, MaxCurrent float64
	// MinLasting and MaxLasting are the same for the mean current over about five minutes.
	MinLasting, MaxLasting float64
}

// testedRange is a pair of fields, with the values that they may have.
type testedRange struct {
	name        string
	low, high   *float64
	least, most float64
}

func (t *Tested) ranges() []testedRange {
	return []testedRange{
		{"Temperature", &t.MinTemperature, &t.MaxTemperature, 180, 700}, {"SOC", &t.MinSOC, &t.MaxSOC, -1, 2},
		{"Current", &t.MinCurrent, &t.MaxCurrent, -maxMagnitude, maxMagnitude}, {"Lasting", &t.MinLasting, &t.MaxLasting, -maxMagnitude, maxMagnitude},
	}
}

func (r testedRange) isEmpty() bool { return *r.low == 0 && *r.high == 0 }

func (t *Tested) validate() error {
	for _, r := range t.ranges() {
		if !r.isEmpty() && !(r.least <= *r.low && *r.low <= *r.high && *r.high <= r.most) {
			return invalid("Tested.Min%s is %g and Max%[1]s is %[3]g, want them in order and from %g to %g, or both 0", r.name, *r.low, *r.high, r.least, r.most)
		}
	}
	return nil
}

// impliedTemperatures returns the range for a cell that declares neither it nor an
// error: that of its series resistance's table, or else about room temperature.
func impliedTemperatures(resistance Table) (low, high float64) {
	knots := resistance.Temperature
	if len(knots) == 0 {
		knots = []float64{intake.DefaultTemperature}
	}
	return aboutStated(knots[0], knots[len(knots)-1])
}

// aboutStated widens a range of temperatures at which figures were stated to that in which they are taken to hold.
func aboutStated(low, high float64) (float64, float64) {
	return max(180, low-statedWarmth), min(700, high+statedWarmth)
}

// statedWarmth is how far to either side of a stated temperature a figure is taken to hold, in K.
const statedWarmth = 5

// measured reports whether the cell was made from measurements, by [Fit] or [FromDataSheet], which alone give a range of SOC.
func (t *Tested) measured() bool { return t.MaxSOC != 0 }

// opened returns t with an endless range in place of each that sets no limit.
func (t Tested) opened() Tested {
	for _, r := range t.ranges() {
		if r.isEmpty() {
			*r.low, *r.high = -math.MaxFloat32, math.MaxFloat32
		}
	}
	return t
}

// beyond is how far a state and an input lie outside the tests.
type beyond struct {
	temperature   float64 // in tens of kelvin
	peak, lasting float64 // the share of that current which no test had
	soc           float64
}

// How far beyond the tests an estimate is flagged.
const flaggedTemperature, flaggedCurrent, flaggedSOC = 0.3, 0.25, 0.03

// Untested reports whether a state and an input lie beyond the cell's [Tested] range, by
// about 3 K of cold, 6 K of heat, about a third of a current, or 0.03 of SOC. The
// model's noise grows from the edge of the range on.
func (m *Model) Untested(x []float64, in battery.Input) bool {
	if !m.cell.hasTested || m.readCircuit(x[0], in) != nil {
		return false
	}
	b := m.beyond(x)
	return b.temperature > flaggedTemperature || max(b.peak, b.lasting) > flaggedCurrent || b.soc > flaggedSOC
}

// temperatureBeyond returns that field of a beyond, and the share of the resistance
// factor that the pairs and the diffusion take.
//
// In a cell made from measurements, which has a tested range of SOC, a factor comes mostly from
// contacts and films, or from a series resistance that the tests did not show. It leaves the pairs
// alone. Beyond the tested temperatures it comes mostly from those, which move every element alike.
func (m *Model) temperatureBeyond(temperature float64) (distance, following float64) {
	t := &m.cell.tested
	switch {
	case m.cell.p.Tested.MaxTemperature == 0:
		return 0, 1
	case m.cell.needsTemperature && unmeasured(temperature):
		return unmeasuredDistance, 1
	}
	temperature = orRoom(temperature)
	distance = max(0, t.MinTemperature-temperature, heatShare*(temperature-t.MaxTemperature)) * m.cell.distancePerKelvin()
	if m.layout.Offset < 0 || !m.cell.p.Tested.measured() {
		return distance, 1
	}
	return distance, square(distance) / (1 + square(distance))
}

// distancePerKelvin is more for a circuit that does not follow the temperature at all.
func (c *Cell) distancePerKelvin() float64 {
	if c.needsTemperature {
		return 0.1
	}
	return 0.18
}

func (m *Model) guessesTemperature() bool {
	return m.cell.needsTemperature && unmeasured(m.input.Temperature)
}

// beyond is for the circuit as last read.
func (m *Model) beyond(x []float64) beyond {
	if !m.cell.hasTested {
		return beyond{}
	}
	t, b := &m.cell.tested, m.peakBeyond(x)
	b.soc = max(0, t.MinSOC-x[0], x[0]-t.MaxSOC)
	if j := m.cell.slowest; j >= 0 { // its voltage tells the lasting current
		lasting := relax.Drive(x[1+j], m.cell.bends[j]) / (m.pairFactor(optional(x, m.layout.Resistance, 1))*m.values[1+2*j] + leastResistance)
		b.lasting = m.cell.untestedShare(lasting, t.MinLasting, t.MaxLasting)
	}
	return b
}

// peakBeyond is the part of beyond that the fast error needs: the temperature and the peak.
func (m *Model) peakBeyond(x []float64) beyond {
	t := &m.cell.tested
	b := beyond{temperature: m.distance, peak: m.cell.untestedShare(m.input.Current, t.MinCurrent, t.MaxCurrent)}
	if m.guessesTemperature() { // the resistance tells how cold it is
		factor := optional(x, m.layout.Resistance, 1)
		b.temperature = max(b.temperature, coldPerFactor*(factor-1)/math.Sqrt(max(1, factor)))
	}
	return b
}

// untestedShare returns the share of a current that lies outside a range.
func (c *Cell) untestedShare(current, low, high float64) float64 {
	if current >= low && current <= high {
		return 0
	}
	return max(low-current, current-high) / (math.Abs(current) + slightRate*c.p.Capacity)
}
