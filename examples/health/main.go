// Health estimates the capacity and resistance of a cell or a pack over its life from an everyday
// log, forecasts them, and says when the capacity will fall to a threshold.
//
//	go run ./examples/health -capacity 3 -until 200 -out health.csv -plot health.png LOG...
//
// The OCV is learnt from the log unless -ocv or -cell gives it. If the log has slow
// check-ups, the program also tells how much lithium and electrode material is lost.
package main

import (
	"context"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/examples/internal/cli"
	"github.com/battery/battery/examples/internal/logs"
	"github.com/battery/battery/internal/lifelog"
	"github.com/battery/battery/multiscale"
)

const (
	day     = 86400 // s
	maxDays = 36500
)

func main() { cli.Main("health", run) }

// subject is a cell and its log.
type subject struct {
	title string
	cell  multiscale.HealthCell
	log   []battery.Sample
	truth func(age float64) float64 // Ah, if it is simulated
}

func run(ctx context.Context, p *cli.Program) error {
	var config multiscale.HealthConfig
	source := newCellSource(p)
	capacity := p.Flags.Float64("capacity", 0, "nominal capacity in `AH`; by default that of -cell, or of the slow curve in -ocv")
	temperature := p.Flags.Float64("temperature", 0, "temperature in `°C` to give the results for; by default the log's usual one")
	p.Flags.Float64Var(&config.Conditions.Current, "current", 0, "mean discharge current in `A` to give the capacity for; by default the log's usual one")
	until := p.Flags.Float64("until", 0, "last `DAY` to report, on the log's clock; by default half as long again as the log")
	threshold := p.Flags.Float64("threshold", 0.8, "`FRACTION` of the first capacity that ends the cell's life")
	p.Flags.Float64Var(&config.EmptyVoltage, "cutoff", 0, "voltage under load at which the cell is empty, in `V`; by default from the OCV")
	p.Flags.Float64Var(&config.MaxGap, "max-gap", 1000, "longest step within a charge or discharge, in `SECONDS`")
	reader, out, plot := logs.NewReader(p), p.Out(), p.Plot()
	files, err := p.Parse("[LOG...]", "Estimates capacity and resistance over a cell's life from its log, and forecasts them.")
	if err != nil {
		return err
	}
	switch {
	case !(*until >= 0 && *until <= maxDays):
		return cli.Usagef("-until is %g, want a day from 0 to %d", *until, maxDays)
	case !(*threshold > 0 && *threshold < 1):
		return cli.Usagef("-threshold is %g, want a fraction such as 0.8", *threshold)
	case p.Given("capacity") && !(*capacity > 0):
		return cli.Usagef("-capacity is %g, want above 0 Ah", *capacity)
	case p.Given("temperature") && !(*temperature > -90 && *temperature < 150):
		return cli.Usagef("-temperature is %g, want degrees Celsius", *temperature)
	case *source.ocv != "" && *source.cell != "":
		return cli.Usagef("give -ocv or -cell, not both")
	case len(files) == 0 && (*source.ocv != "" || *source.cell != ""):
		return cli.Usagef("give a LOG as well, or no OCV for a simulated cell")
	case len(files) > 0 && *source.ocv == "" && *source.cell == "" && *capacity == 0:
		return cli.Usagef("a log needs the nominal capacity: give -capacity AH")
	}
	if p.Given("temperature") {
		config.Conditions.Temperature = battery.Celsius(*temperature)
	}

	var s subject
	if len(files) == 0 {
		s = simulate()
	} else if s, err = load(p, reader, source, files); err != nil {
		return err
	}
	if err := source.addElectrodes(&s.cell); err != nil {
		return err
	}
	if *capacity > 0 {
		s.cell.Capacity = *capacity
	} else if s.cell.Capacity == 0 {
		return cli.Usagef("an OCV table needs the nominal capacity: give -capacity AH")
	}
	if !p.Given("until") {
		first, last := s.log[0].Time/day, s.log[len(s.log)-1].Time/day
		*until = min(max(math.Ceil(last+(last-first)/2), 1), maxDays)
	}

	config.Progress = p.Progress("fitting")
	health, err := multiscale.FitHealth(ctx, s.cell, s.log, config)
	if err != nil {
		return err
	}
	r, err := newReport(ctx, s, health, *until, *threshold)
	if err != nil {
		return err
	}
	r.print(p)
	rows := out.CSV("age_d", "capacity_ah", "capacity_std")
	for i, d := range r.days {
		rows.Add(d, r.capacity[i], r.capacityStd[i])
	}
	return r.draw().Save(plot)
}

func simulate() subject {
	soc, voltage := lifelog.Table()
	return subject{
		title: "A simulated cell on a drive cycle",
		cell:  multiscale.HealthCell{SOC: soc, Voltage: voltage, Capacity: lifelog.Nominal},
		log:   lifelog.Usage{Cycles: 12, Top: 0.9, Bottom: 0.1, Step: 2}.Log(),
		truth: lifelog.Capacity,
	}
}

func load(p *cli.Program, reader *logs.Reader, source cellSource, files []string) (s subject, err error) {
	s.title = logs.Name(files)
	if s.cell, err = source.read(reader); err != nil {
		return s, err
	}
	if s.log, err = reader.Read(files...); err != nil {
		return s, err
	}
	// A clock that starts decades before the log is a calendar, not the cell's age.
	if origin := s.log[0].Time; math.Abs(origin) > 25*365*day {
		p.Notef("%s: counted days from its first row, at %.0f s", s.title, origin)
		for i := range s.log {
			s.log[i].Time -= origin
		}
	}
	return s, nil
}
