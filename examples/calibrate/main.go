// Calibrate fits a Doyle-Fuller-Newman cell to the logs of a real one, and writes it as BPX.
//
//	go run ./examples/calibrate -cell chen2020 -out CELL.bpx.json -plot fit.png LOG...
//	go run ./examples/calibrate -cell like.bpx.json -capacity 3.2 -hold electrolyte -out CELL.bpx.json LOG...
//
// With no logs it fits simulated tests of a cell that is slower than its parameters say.
package main

import (
	"context"
	"errors"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/battery/battery/examples/internal/cli"
	"github.com/battery/battery/examples/internal/logs"
	"github.com/battery/battery/examples/internal/p2dcell"
	"github.com/battery/battery/internal/scenario"
	"github.com/battery/battery/p2d"
)

func main() { cli.Main("calibrate", run) }

func run(ctx context.Context, p *cli.Program) error {
	config := p2d.CalibrationConfig{Priors: map[p2d.Terms]float64{}}
	name := p2dcell.Flag(p, "chen2020")
	p.Flags.StringVar(&config.Name, "name", "", "`NAME` of the cell in its file (default: the starting cell's)")
	p.Flags.Float64Var(&config.Capacity, "capacity", 0, "the nameplate's, in `Ah`, if the starting cell is of another size")
	p.Flags.Var(&config.Vary, "vary", "fit only these `NAMES`, separated by commas; negative, positive and electrolyte stand for all of theirs")
	p.Flags.Var(&config.Hold, "hold", "leave these `NAMES` as they are")
	p.Flags.Func("prior", "`NAME=DEVIATION` says how far a parameter may be from the starting cell's; may be repeated", func(text string) (err error) {
		name, number, _ := strings.Cut(text, "=")
		var term p2d.Terms
		if err := term.Set(name); err != nil {
			return err
		}
		if config.Priors[term], err = strconv.ParseFloat(number, 64); err != nil {
			return errors.New("want NAME=DEVIATION, such as negative-kinetics=0.3")
		}
		return nil
	})
	p.Flags.Float64Var(&config.MaxGap, "max-gap", 1000, "longest step over which charge is counted, in `s`")
	anode := p.Flags.String("anode-column", anodeHeading, "`NAME` of the column with the anode's potential against lithium, in V, or none")
	cathode := p.Flags.String("cathode-column", cathodeHeading, "`NAME` of that with the cathode's, or none")
	reader, out, plot := logs.NewReader(p), p.Output("out", "write the cell to `CELL.bpx.json`"), p.Plot()
	files, err := p.Parse("[LOG...]", "Fits a physics-based cell to logs. With none, fits simulated tests.")
	if err != nil {
		return err
	}
	start, err := p2dcell.Load(p, *name)
	if err != nil {
		return err
	}

	var tests []p2d.Log
	if len(files) == 0 {
		if tests, err = simulate(ctx, p, start, *name); err != nil {
			return err
		}
	}
	for _, file := range files {
		log := p2d.Log{Name: filepath.Base(file)}
		if log.Samples, err = reader.Read(file); err != nil {
			return err
		}
		log.Anode, log.Cathode = potentials(p, reader, file, *anode, log.Samples), potentials(p, reader, file, *cathode, log.Samples)
		tests = append(tests, log)
	}
	if p.Given("anode-column") && *anode != "none" && !slices.ContainsFunc(tests, func(l p2d.Log) bool { return l.Anode != nil }) ||
		p.Given("cathode-column") && *cathode != "none" && !slices.ContainsFunc(tests, func(l p2d.Log) bool { return l.Cathode != nil }) {
		return cli.Usagef("no log has the column that -anode-column or -cathode-column names")
	}

	config.Progress = p.Progress("calibrating")
	cell, report, err := p2d.Calibrate(ctx, start, tests, config)
	if err != nil {
		return err
	}
	printReport(p, cell, report)
	if !out.Wanted() {
		p.Notef("give -out CELL.bpx.json to keep the cell")
	}
	if err := cell.WriteBPX(out); err != nil {
		return err
	}
	return draw(report).Save(plot)
}

// simulate tests a cell that is unlike the starting one.
func simulate(ctx context.Context, p *cli.Program, start *p2d.Cell, name string) ([]p2d.Log, error) {
	unlike := scenario.Unlike{Kinetics: 0.5, Diffusivity: 0.7, Transport: 0.8, Resistance: 0.025, Loss: p2d.Degradation{Lithium: 0.04}}
	hidden, err := unlike.Apply(start)
	if err != nil {
		return nil, err
	}
	p.Printf("Fitting simulated tests of a %s with %g times the anode's kinetics, %g times its diffusivity,\n%g times its transport, %.3g mΩ more and %g %% less lithium.\n\n",
		name, unlike.Kinetics, unlike.Diffusivity, unlike.Transport, 1e3*unlike.Resistance/start.Parameters().NominalCapacity, 100*unlike.Loss.Lithium)
	return scenario.Tests(ctx, hidden, 1)
}
