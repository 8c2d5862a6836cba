package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"sync"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/internal/scenario"
)

var (
	openLoopVoltage = quantity{"open-loop-mV", nearZero} // rms
	caution         = quantity{"caution", shown}         // the mean deviation over the mean error
	growth          = quantity{"growth", shown}          // of the error, through a faulty sensor
)

// start is where in a drive an estimator begins, and what it is told of the SOC there.
type start struct {
	name   string
	part   func(socLog) socLog
	misses []float64 // of its guesses, each of which is run; nil for one run with no guess
	std    float64   // of the guesses
}

const guessStd = 0.3

var (
	fullStart    = start{"full", func(l socLog) socLog { return l }, []float64{-0.3}, guessStd}
	midStart     = start{"mid", socLog.middle, []float64{0.3, -0.3}, guessStd}
	sparseStart  = start{"mid-60s", func(l socLog) socLog { return l.thinned(60).middle() }, midStart.misses, guessStd}
	unknownStart = start{midStart.name, socLog.middle, nil, 0}
	trueStart    = start{"true", fullStart.part, []float64{0}, 0.001}
)

// setting is an estimator at a start.
type setting struct {
	start     start
	estimator socEstimator
}

func (s setting) name() string { return s.start.name + "/" + s.estimator.name }

func (s setting) score(cell *ecm.Cell, log socLog) (figures, []track) {
	log = s.start.part(log)
	guesses := make([]guess, max(1, len(s.start.misses)))
	for i, miss := range s.start.misses {
		guesses[i] = guess{max(0, min(1, log.soc[0]+miss)), s.start.std}
	}
	return log.score(s.estimator, cell, guesses...)
}

// driveSettings are run on every drive.
func driveSettings() (settings []setting) {
	for _, s := range []start{fullStart, midStart} {
		for _, e := range socFilters {
			settings = append(settings, setting{s, e})
		}
	}
	return append(settings, setting{fullStart, toldNew}, setting{midStart, toldNew}, setting{unknownStart, smoother}, setting{sparseStart, mixture}, setting{sparseStart, withCapacity}, setting{trueStart, counting})
}

func socGroup(in *inputs) *group {
	g := &group{name: "soc", legend: "rms error of the SOC, in points"}
	for _, cell := range labCells {
		addDrives(g, in, cell)
	}
	addCircumstances(g, in)
	addFaults(g, in)
	addBuiltinCell(g, in)
	addFlights(g)
	addSOCLimits(g)
	g.tables = append(socTables(g), circumstanceTables(g)...)
	return g
}

// addDrives scores a fitted cell's test drives, and takes the means over them.
func addDrives(g *group, in *inputs, cell labCell) {
	settings := driveSettings()
	bySetting := make([][]*scoreCase, len(settings))
	for _, d := range cell.drives {
		log := sync.OnceValue(func() socLog { return in.socLog(cell.file(d), referenceSOC) })
		g.add(&scoreCase{name: cell.name + "/" + d.name + "/open-loop", measured: true, score: func() (figures, []track) {
			return openLoop(in.fitted(cell), log())
		}})
		for i, s := range settings {
			bySetting[i] = append(bySetting[i], g.add(&scoreCase{
				name: cell.name + "/" + d.name + "/" + s.name(), measured: true,
				score: func() (figures, []track) { return s.score(in.fitted(cell), log()) },
			}))
		}
	}
	for i, s := range settings {
		g.addCautiousMean(cell.name+"/mean/"+s.name(), bySetting[i])
	}
	g.addMean(cell.name+"/mean/open-loop", g.matching(cell.name+"/.*/open-loop"))
}

// addCautiousMean is addMean with the caution, for which an error under one point counts as one.
func (g *group) addCautiousMean(name string, parts []*scoreCase, limits ...limit) *scoreCase {
	return g.add(&scoreCase{name: name, parts: parts, limits: limits, score: func() (figures, []track) {
		mean := meanOfCases(parts)
		return append(mean, figure{caution, mean.get(deviation) / max(1, mean.get(meanError))}), nil
	}})
}

// openLoop scores the cell's own voltage, from full down to SOC 0.2.
func openLoop(cell *ecm.Cell, log socLog) (figures, []track) {
	simulator := must(ecm.NewSimulator(cell, ecm.SimulatorConfig{SOC: 1, Hysteresis: 1}))
	var millivolts tally
	var t track
	for i, s := range log.samples {
		residual := s.Voltage - must(simulator.Step(s.Input(), s.Time-log.samples[max(0, i-1)].Time)).Voltage
		if log.soc[i] > 0.2 {
			millivolts.add(1000*residual, 0)
		}
		t = append(t, point{Sample: s, truth: log.soc[i], estimate: simulator.SOC(), residual: residual})
	}
	return figures{{openLoopVoltage, millivolts.rms()}}, []track{t}
}

// sensorFault spoils the samples of a drive.
type sensorFault struct {
	name, title string
	offset      float64 // A
	dropouts    bool
}

var sensorFaults = []sensorFault{
	{"plus-25mA", "25 mA added to the current", 0.025, false},
	{"minus-25mA", "25 mA taken from it", -0.025, false},
	{"dropouts", "10 % of the voltages missing, and a spike of 0.5 V in every 300", 0, true},
	{"plus-25mA-dropouts", "the first and the last together", 0.025, true},
}

func (f sensorFault) spoil(s *battery.Sample, random *rand.Rand) {
	if s.Current += f.offset; !f.dropouts {
		return
	}
	if draw := random.Float64(); draw < 0.1 {
		s.Voltage = math.NaN()
	} else if draw < 0.1+1.0/300 {
		s.Voltage += math.Copysign(0.5, random.NormFloat64())
	}
}

// addFaults scores the default estimator on the Panasonic's warm drives, as read by faulty sensors.
func addFaults(g *group, in *inputs) {
	spoiled := sync.OnceValue(func() [][]socLog { // by fault and drive
		random, logs := rand.New(rand.NewPCG(1, 2)), make([][]socLog, len(sensorFaults))
		for _, d := range panasonicWarmDrives {
			log := in.socLog(panasonic.file(d), referenceSOC)
			for i, fault := range sensorFaults {
				logs[i] = append(logs[i], log.spoiled(func(s *battery.Sample) { fault.spoil(s, random) }))
			}
		}
		return logs
	})
	for i, fault := range sensorFaults {
		for _, s := range []setting{{midStart, mixture}, {fullStart, mixture}} {
			var sound, faulty []*scoreCase
			for k, d := range panasonicWarmDrives {
				sound = append(sound, g.find(panasonic.name, d.name, s.name()))
				faulty = append(faulty, g.add(&scoreCase{
					name: "faults/" + fault.name + "/" + d.name + "/" + s.name(), measured: true,
					score: func() (figures, []track) { return s.score(in.fitted(panasonic), spoiled()[i][k]) },
				}))
			}
			g.add(&scoreCase{
				name: "faults/" + fault.name + "/mean/" + s.name(), parts: faulty, needs: sound, limits: []limit{atMost(growth, 1)},
				score: func() (figures, []track) {
					mean := meanOfCases(faulty)
					return append(mean, figure{growth, mean.get(estimateError) - meanOfCases(sound).get(estimateError)}), nil
				},
			})
		}
	}
}

const aircraft = "aircraft-lfp"

// addBuiltinCell scores the built-in LFP cell, unfitted, on the A123's drives.
func addBuiltinCell(g *group, in *inputs) {
	for _, d := range a123.drives {
		g.add(&scoreCase{
			name: aircraft + "/" + d.name + "/" + mixture.name, measured: true, limits: []limit{atMost(estimateError, 2)},
			score: func() (figures, []track) {
				return in.socLog(a123.file(d), referenceSOC).score(mixture, must(ecm.Builtin(aircraft)), guess{0.5, guessStd})
			},
		})
	}
}

// addFlights scores the simulated aircraft scenarios.
func addFlights(g *group) {
	cell := sync.OnceValue(func() *ecm.Cell { return must(ecm.Builtin(aircraft)) })
	for _, flight := range []cycler.Scenario{cycler.S1, cycler.S2, cycler.S3} {
		for _, celsius := range []float64{10, 25, 45} {
			log := sync.OnceValue(func() socLog {
				samples, socs, err := scenario.Flight(context.Background(), cell(), flight, celsius)
				return must(socLog{samples, socs}, err)
			})
			for _, e := range socFilters {
				g.add(&scoreCase{name: fmt.Sprintf("flights/%v_%gdegC/%s", flight, celsius, e.name), score: func() (figures, []track) {
					return log().score(e, cell(), guess{scenario.FlightGuess, guessStd})
				}})
			}
		}
	}
}

// The most caution that is allowed within a cell's tests, and beyond them.
const testedCaution, untestedCaution = 2.5, 3.5

func honest(mostCaution float64) []limit {
	return []limit{atLeast(coverage, 90), atMost(caution, mostCaution)}
}

// addSOCLimits states what is promised of the default estimator on the measured cells.
func addSOCLimits(g *group) {
	for _, c := range []struct {
		cell labCell
		mid  float64
	}{{panasonic, 1.7}, {a123, 3}, {atl, 6}, {lg, 3}} {
		g.find(c.cell.name, "mean/mid/new").limits = append(honest(testedCaution), atMost(estimateError, c.mid))
		g.find(c.cell.name, "mean/mid/mixture").limits = []limit{atLeast(coverage, 90), atMost(estimateError, c.mid)}
	}
	g.addCautiousMean(atl.name+"/from-5degC/mid/mixture", g.matching(atl.name+`/dyn_\d+degC/mid/mixture`), append(honest(testedCaution), atMost(estimateError, 4))...)
	// The reference of the A123's 4C drive is 3 points from its own count, which loosens that drive's voltage and the full start.
	for _, c := range []struct {
		cell     labCell
		full     float64
		openLoop []float64 // mV, for its first drives
	}{
		{panasonic, 0.7, []float64{10, 10, 10}},
		{a123, 0.8, []float64{5.5, 7.5}},
	} {
		mid, smoothed := g.find(c.cell.name, "mean/mid/mixture"), g.find(c.cell.name, "mean/mid/smooth")
		g.find(c.cell.name, "mean/full/mixture").limits = []limit{atMost(estimateError, c.full)}
		smoothed.needs, smoothed.limits = []*scoreCase{mid}, []limit{noMoreThan(estimateError, mid, estimateError)}
		for i, most := range c.openLoop {
			g.find(c.cell.name, c.cell.drives[i].name, "open-loop").limits = []limit{atMost(openLoopVoltage, most)}
		}
	}
}
