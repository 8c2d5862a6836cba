package main

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/lifelog"
	"github.com/battery/battery/multiscale"
	"github.com/battery/battery/p2d"
)

// Errors in per cent: of the resistance less the estimated drift of the OCV, and of the paper's R0, which holds that drift.
var (
	worstResistance = quantity{"resistance-worst", nearZero}
	meanResistance  = quantity{"resistance-mean", nearZero}
	worstR0         = quantity{"r0-worst", nearZero}
	meanR0          = quantity{"r0-mean", nearZero}
)

var (
	sagCorrelation = quantity{"sag-correlation", high} // of the excess of I R0 with the sag of the OCV
	unwarned       = quantity{"unwarned", shown}       // capacities outside two deviations that are not called confounded
)

func evenly(n int, from, to float64) []float64 { return floats.Span(make([]float64, n), from, to) }

// addDrivenLife is the paper's cell B in kind: 18 drive cycles between 90 and 10 %, so that counting cannot give the capacity.
func addDrivenLife(g *group) {
	limits := []limit{atMost(worstError, 0.5), atLeast(coverage, 100), atMost(worstResistance, 5), atMost(meanR0, 5), atLeast(sagCorrelation, 0.8)}
	g.add(&scoreCase{name: "simulated/drive-cycles", limits: limits, score: func() (figures, []track) {
		c := agedCell{cell: multiscale.HealthCell{Capacity: lifelog.Nominal}, ages: evenly(37, 0, lifelog.Life)}
		c.cell.SOC, c.cell.Voltage = lifelog.Table()
		for _, age := range c.ages {
			c.capacities = append(c.capacities, lifelog.Capacity(age))
		}
		h := c.fit(lifelog.Usage{Cycles: 18, Top: 0.9, Bottom: 0.1, Step: 1}.Log())
		scored, tracks := c.score(h, -1)
		return append(scored, scoreResistance(h)...), tracks
	}})
}

func scoreResistance(h *multiscale.Health) figures {
	var resistance, r0 tally
	var excesses, sags []float64
	for _, age := range evenly(7, 0, lifelog.Life) {
		for _, p := range must(h.Resistance(age, evenly(39, 0.12, 0.88), evenly(9, 1, 9))) {
			truth, drift := lifelog.Resistance(p.SOC, p.Current, age), lifelog.Drift(p.SOC, age)
			resistance.addRelative(p.Resistance+p.Drift/p.Current, 0, truth)
			r0.addRelative(p.Resistance, 0, truth-drift/p.Current)
			excesses, sags = append(excesses, p.Current*(p.Resistance-truth)), append(sags, -drift)
		}
	}
	return figures{
		{worstResistance, resistance.worst}, {meanResistance, resistance.meanSize()}, {worstR0, r0.worst}, {meanR0, r0.meanSize()},
		{sagCorrelation, stat.Correlation(excesses, sags, nil)},
	}
}

// leakyLife is a use of a Doyle-Fuller-Newman cell that loses lithium. That is nothing like
// the estimator's circuit: it has diffusion, and its OCV curve changes shape.
type leakyLife struct {
	cell, use, title string
	top, share       float64 // the SOC that a discharge starts from, and the share of the capacity that it may draw
	rate             float64 // C
	limit            float64 // of the mean error; 0 asks only for a warning
}

var leakyLives = []leakyLife{
	{"chen2020", "full-to-empty", "full to empty", 1, 1, 0.5, 1},
	{"chen2020", "80-to-empty", "80 % to empty", 0.8, 1, 0.5, 3},
	{"chen2020", "full-to-30", "full to 30 %", 1, 0.7, 0.5, 3},
	{"chen2020", "slow-80-to-30", "80 to 30 % at C/20", 0.8, 0.5, 0.05, 5},
	{"chen2020", "slow-full-to-30", "full to 30 % at C/10", 1, 0.7, 0.1, 3},
	{bpxLFP, "full-to-30", "full to 30 %", 1, 0.7, 0.5, 0},
	{bpxLFP, "full-to-empty", "full to empty", 1, 1, 0.5, 1},
	{bpxLFP, "slow-full-to-30", "full to 30 % at C/10", 1, 0.7, 0.1, 0},
	{"marquis2019", "full-to-empty", "full to empty", 1, 1, 0.5, 1},
	{"marquis2019", "full-to-30", "full to 30 %", 1, 0.7, 0.5, 0},
}

func addLeakyLives(g *group, in *inputs) {
	for _, life := range leakyLives {
		limits := []limit{atMost(unwarned, 0)}
		if life.limit > 0 {
			limits = []limit{atMost(estimateError, life.limit), atLeast(coverage, 100)}
		}
		g.add(&scoreCase{name: "simulated/" + life.cell + "/" + life.use, measured: isBPX(life.cell), limits: limits, score: func() (figures, []track) {
			return life.score(in.physicalCell(life.cell))
		}})
	}
}

// score takes a whole discharge at the same rate for the truth.
func (life leakyLife) score(cell *p2d.Cell) (figures, []track) {
	c := agedCell{cell: multiscale.HealthCell{SOC: evenly(101, 0, 1), Capacity: cell.Capacity(0)}, ages: evenly(12, 0, lifelog.Life)}
	for _, soc := range c.cell.SOC {
		c.cell.Voltage = append(c.cell.Voltage, cell.OCV(soc))
	}
	for _, age := range c.ages {
		stretch, _ := life.discharge(cell, age, life.top, life.share)
		_, capacity := life.discharge(cell, age, 1, 1)
		c.log, c.capacities = append(c.log, stretch...), append(c.capacities, capacity)
	}
	h, silent := c.fit(c.log), 0.0
	for i, age := range c.ages {
		if got := must(h.Capacity(age)); !(math.Abs(got.Capacity-c.capacities[i]) < 2*got.CapacityStd) && !got.Confounded {
			silent++
		}
	}
	scored, tracks := c.score(h, -1)
	return append(scored, figure{unwarned, silent}), tracks
}

// discharge is a rest and a discharge of a cell that loses a fifth of its
// capacity in lithium over its life. It draws a share of what is left, or ends at the cut-off.
func (life leakyLife) discharge(cell *p2d.Cell, age, top, share float64) (log []battery.Sample, charge float64) {
	step := 15 / life.rate // s
	lost := 0.2 * cell.Capacity(0) * math.Pow(age/lifelog.Life, 0.7)
	simulator := must(p2d.NewSimulator(cell, p2d.SimulatorConfig{SOC: top, LostLithium: lost, Isothermal: true}))
	for in := (battery.Input{}); charge < share*cell.Capacity(lost); in.Current = cell.Capacity(0) * life.rate {
		s, err := simulator.Step(in, step)
		if err != nil || s.Voltage < cell.Parameters().MinVoltage {
			break
		}
		log = append(log, battery.Sample{Time: age + step*float64(len(log)), Current: in.Current, Voltage: s.Voltage})
		charge += in.Current * step / 3600
	}
	return log, charge
}
