package scenario

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/battery/battery"
	"github.com/battery/battery/p2d"
	"github.com/battery/battery/sei"
)

const (
	hour = 3600.0
	day  = 24 * hour
	year = 365 * day
)

// serviceMesh is that of a cell in service, which has Fickian particles and so shares no equation with a circuit.
var serviceMesh = p2d.Mesh{Negative: 4, Separator: 2, Positive: 4, Shells: 8}

// Wear is how a cell in service differs from a new one of its type. All are shares.
type Wear struct {
	Before   float64 // of the capacity, bound in the SEI when the log begins
	Lithium  float64 // of the capacity, bound in the SEI in a year
	Material float64 // of each electrode, lost in a year
	Smaller  float64 // of its area, which it never had
	SOC      float64 // by which it starts above the others
}

// UnequalCells draws the cells of a string, which differ by a few per cent in size, age and SOC. One is short.
func UnequalCells(count int, short Wear, random *rand.Rand) []Wear {
	cells := make([]Wear, count)
	for i := range cells {
		cells[i] = Wear{Smaller: 0.03 * random.Float64(), Before: 0.02 * random.Float64(), SOC: 0.02 * random.NormFloat64()}
	}
	cells[random.IntN(count)] = short
	return cells
}

// Service is the life of a string of simulated cells, or of one.
type Service struct {
	Type  *p2d.Cell
	Cells []Wear
	Duty  Duty
	Days  int
	Seed  uint64
}

// Reading is one row of a log in service, with the truth of each cell.
type Reading struct {
	battery.Sample           // with the first cell's voltage
	Voltages       []float64 // V
	SOCs           []float64
	Capacities     []float64 // Ah
}

// Usable returns the string's true SOC and capacity in Ah, and the index of its smallest cell.
func (r *Reading) Usable() (soc, capacity float64, smallest int) {
	charge, room := math.Inf(1), math.Inf(1)
	for i, own := range r.Capacities {
		if charge, room = min(charge, r.SOCs[i]*own), min(room, (1-r.SOCs[i])*own); own < r.Capacities[smallest] {
			smallest = i
		}
	}
	return charge / (charge + room), charge + room, smallest
}

// Run lives the service, and gives each reading to observe, which must not keep its slices.
// The current reads 0.5 % and 0.002C too high, and each voltage has 1 mV of noise.
func (s Service) Run(ctx context.Context, observe func(Reading) error) error {
	p, n := s.Type.Parameters(), len(s.Cells)
	plant := &plant{
		parameters: p, random: rand.New(rand.NewPCG(s.Seed, 15)), observe: observe, cells: make([]servingCell, n),
		reading: Reading{Voltages: make([]float64, n), SOCs: make([]float64, n), Capacities: make([]float64, n)},
	}
	plant.season = plant.random.Float64()
	for i, wear := range s.Cells {
		if err := plant.cells[i].begin(s.Type, wear); err != nil {
			return err
		}
	}
	for d := 0; d < s.Days && plant.err == nil; d++ {
		for i := range plant.cells {
			plant.err = cmp.Or(plant.err, plant.cells[i].age(d))
		}
		s.Duty.live(plant, d)
		plant.err = cmp.Or(plant.err, ctx.Err())
	}
	return plant.err
}

// servingCell is one cell of a plant.
type servingCell struct {
	*p2d.Simulator
	wear           Wear
	whole, present *p2d.Cell // without and with its loss of material
	capacity       float64   // Ah
}

func (c *servingCell) begin(cell *p2d.Cell, wear Wear) (err error) {
	p, fresh := cell.Parameters(), cell.Capacity(0)*(1-wear.Smaller)
	p.Area *= 1 - wear.Smaller
	// The film grows as the root of time, at the rate that binds so much lithium in a year.
	const thin, molarVolume, concentration, perAh = 5e-9, 9.585e-5, 2636, hour / 96485
	m := p.Negative.Material
	thickness := func(lost float64) float64 {
		return thin + lost*fresh*perAh/2*molarVolume/(3*m.VolumeFraction/m.Radius*p.Negative.Thickness*p.Area)
	}
	from, to := thickness(wear.Before), thickness(wear.Before+wear.Lithium)
	p.SEI = p2d.SEI{Law: sei.SolventDiffusion{Diffusivity: 1e-30 + (to*to-from*from)/(molarVolume*concentration*year)}}
	if c.whole, err = p2d.NewCell(p); err != nil {
		return err
	}
	c.wear = wear
	return c.resume(c.whole, 0.6+wear.SOC, wear.Before*fresh)
}

func (c *servingCell) resume(cell *p2d.Cell, soc, lost float64) (err error) {
	c.present, c.capacity = cell, cell.Capacity(lost)
	c.Simulator, err = p2d.NewSimulator(cell, p2d.SimulatorConfig{
		Mesh: serviceMesh, Particle: p2d.Fickian, SOC: max(0, min(1, soc)), LostLithium: lost, Isothermal: true, Tolerance: 0.005,
	})
	return err
}

// age begins a day. Material is lost once a week.
func (c *servingCell) age(days int) error {
	now := c.Summary()
	if c.wear.Material == 0 || days%7 != 6 {
		c.capacity = c.present.Capacity(now.LostLithium)
		return nil
	}
	lost := c.wear.Material * float64(days) * day / year
	cell, err := c.whole.Degraded(p2d.Degradation{Negative: lost, Positive: lost})
	if err != nil {
		return err
	}
	return c.resume(cell, now.SOC, now.LostLithium)
}

// plant is a string with its sensors and its surroundings. After an error it only keeps the time.
type plant struct {
	parameters p2d.Parameters
	cells      []servingCell
	random     *rand.Rand
	season     float64 // the part of the year at which the log begins
	time       float64 // s
	reading    Reading
	observe    func(Reading) error
	err        error
}

// summer is 1 at midsummer, and -1 at midwinter.
func (p *plant) summer() float64 { return -math.Cos(2 * math.Pi * (p.season + p.time/year)) }

func (p *plant) input(rate float64) battery.Input {
	celsius := 20 + 8*p.summer() - 2*math.Cos(2*math.Pi*p.time/day)
	return battery.Input{Current: rate * p.parameters.NominalCapacity, Temperature: battery.Celsius(math.Round(10*celsius) / 10)}
}

// socs returns the lowest SOC and the highest.
func (p *plant) socs() (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for i := range p.cells {
		soc := p.cells[i].SOC()
		low, high = min(low, soc), max(high, soc)
	}
	return low, high
}

// park rests the string unlogged until a time.
func (p *plant) park(until float64) {
	for i := 0; i < len(p.cells) && p.err == nil && until > p.time; i++ {
		_, p.err = p.cells[i].Step(p.input(0), until-p.time)
	}
	p.time = max(p.time, until)
}

// draw logs dt seconds at a C-rate, or at as much of it as keeps every cell within its cut-offs, which it returns.
func (p *plant) draw(rate, dt float64) float64 {
	if p.time += dt; p.err != nil {
		return 0
	}
	for !p.bears(rate, dt) && rate != 0 {
		if rate *= 0.95; math.Abs(rate) < 0.002 {
			rate = 0
		}
	}
	r := &p.reading
	for i := range p.cells {
		c := &p.cells[i]
		c.Accept()
		r.Voltages[i], r.SOCs[i], r.Capacities[i] = r.Voltages[i]+0.001*p.random.NormFloat64(), c.SOC(), c.capacity
	}
	read := p.input(1.005*rate + 0.002 + 0.001*p.random.NormFloat64())
	r.Sample = battery.Sample{Time: p.time, Current: read.Current, Voltage: r.Voltages[0], Temperature: read.Temperature}
	if p.err == nil {
		p.err = p.observe(*r)
	}
	return rate
}

func (p *plant) bears(rate, dt float64) bool {
	for i := range p.cells {
		s, err := p.cells[i].Try(p.input(rate), dt)
		if rate == 0 && err != nil {
			p.err = fmt.Errorf("at %.0f s: %w", p.time, err)
		}
		if err != nil || rate < 0 && s.Voltage > p.parameters.MaxVoltage || rate > 0 && s.Voltage < p.parameters.MinVoltage {
			return false
		}
		p.reading.Voltages[i] = s.Voltage
	}
	return true
}
