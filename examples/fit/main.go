// Fit makes a cell file from a cell's test logs: slow charges and discharges,
// pulse tests and drive profiles, in any order and at any temperatures.
//
//	go run ./examples/fit -capacity 2.9 -out CELL.json -plot fit.png LOG...
//
// A data sheet is enough to begin: a table of SOC and voltage, and a resistance.
//
//	go run ./examples/fit -capacity 2.9 -ocv TABLE.csv -resistance 0.035 -out CELL.json
//
// If you have half-cell tests of the electrodes, add -negative TABLE and -positive TABLE to
// the logs. They tell how the OCV changes shape with age.
//
// With neither logs nor a data sheet it fits simulated tests of the cell aircraft-lfp.
package main

import (
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/examples/internal/cli"
	"github.com/battery/battery/examples/internal/logs"
)

func main() { cli.Main("fit", run) }

func run(ctx context.Context, p *cli.Program) error {
	var config ecm.FitConfig
	p.Flags.Float64Var(&config.Capacity, "capacity", 0, "between SOC 0 and 1, in `Ah`; usually the nameplate's (default: the most that one log moves)")
	p.Flags.IntVar(&config.Pairs, "pairs", 3, "`number` of RC pairs, from 1 to 5")
	p.Flags.StringVar(&config.Name, "name", "fitted", "`NAME` of the cell in its file")
	p.Flags.Float64Var(&config.MaxGap, "max-gap", 1000, "longest step over which charge is counted, in `s`")
	table := p.Flags.String("ocv", "", "in place of logs, a `TABLE` of SOC and open-circuit voltage")
	resistance := p.Flags.Float64("resistance", 0, "the data sheet's, in `OHM`; goes with -ocv and -capacity")
	negative := p.Flags.String("negative", "", "`TABLE` of the negative electrode's lithiation and its potential against lithium (default: built-in curves)")
	positive := p.Flags.String("positive", "", "`TABLE` of the same for the positive electrode")
	var starts []start
	p.Flags.Func("start", "`LOG=SOC` states the SOC at which a log starts; may be repeated", func(text string) error {
		at := strings.LastIndexByte(text, '=')
		soc, err := strconv.ParseFloat(text[at+1:], 64)
		if at < 1 || err != nil {
			return fmt.Errorf("want LOG=SOC, such as drive.csv=0.8")
		}
		starts = append(starts, start{text[:at], soc})
		return nil
	})
	reader, out, plot := logs.NewReader(p), p.Output("out", "write the cell to `CELL.json`"), p.Plot()
	files, err := p.Parse("[LOG...]", "Fits an equivalent circuit to test logs, or makes one from a data sheet. With neither, fits simulated tests.")
	if err != nil {
		return err
	}

	var cell *ecm.Cell
	report := &ecm.FitReport{}
	if p.Given("ocv") || p.Given("resistance") {
		cell, err = fromDataSheet(p, *table, ecm.DataSheet{Name: config.Name, Capacity: config.Capacity, Resistance: *resistance}, files)
	} else if config.Negative, config.Positive, err = readHalfCells(*negative, *positive); err == nil {
		cell, report, err = fitLogs(ctx, p, reader, files, starts, config)
	}
	if err != nil {
		return err
	}

	printReport(p, cell, report)
	if !out.Wanted() {
		p.Notef("give -out CELL.json to keep the cell")
	}
	if _, err := cell.WriteTo(out); err != nil || !plot.Wanted() {
		return err
	}
	return draw(cell, report).Save(plot)
}

func fitLogs(ctx context.Context, p *cli.Program, reader *logs.Reader, files []string, starts []start, config ecm.FitConfig) (*ecm.Cell, *ecm.FitReport, error) {
	tests, err := read(reader, files, starts)
	if err == nil && len(files) == 0 {
		p.Printf("Fitting simulated tests of aircraft-lfp.\n\n")
		tests, err = simulate(ctx, &config)
	}
	if err != nil {
		return nil, nil, err
	}
	config.Progress = p.Progress("fitting")
	return ecm.Fit(ctx, tests, config)
}

// start is the stated first SOC of a log.
type start struct {
	log string
	soc float64
}

func read(reader *logs.Reader, files []string, starts []start) ([]ecm.Log, error) {
	tests := make([]ecm.Log, len(files))
	for _, s := range starts {
		i := slices.IndexFunc(files, func(file string) bool { return file == s.log || filepath.Base(file) == s.log })
		if i < 0 {
			return nil, cli.Usagef("-start names %s, which is not among the logs", s.log)
		}
		tests[i].SOC, tests[i].SOCKnown = s.soc, true
	}
	for i, file := range files {
		var err error
		if tests[i].Samples, err = reader.Read(file); err != nil {
			return nil, err
		}
		tests[i].Name = filepath.Base(file)
	}
	return tests, nil
}

func celsius(kelvin float64) float64 { return math.Round(kelvin-battery.Celsius(0)) + 0 }

func printReport(p *cli.Program, cell *ecm.Cell, report *ecm.FitReport) {
	table := p.Table("log", "kind", "°C", "first SOC", "last SOC", "error (mV rms)", "median (mV)")
	for _, log := range report.Logs {
		table.Addf("%s\t%v\t%g\t%.3f\t%.3f\t%.1f\t%.1f", strings.ReplaceAll(log.Name, "\t", " "), log.Kind, celsius(log.Temperature),
			log.SOC, log.EndSOC, 1000*log.RMS, 1000*log.Median)
	}
	if len(report.Logs) > 0 {
		table.Print()
	}
	e := cell.Parameters().ModelError
	p.Printf("\nCapacity %.4g Ah. Model error: %.1f mV in the OCV, %.0f %% in the resistances, %.1f points in SOC.\n",
		cell.Capacity(), 1000*e.Offset, 100*e.Resistance, 100*e.SOC)
	printSplit(p, cell)
	for _, warning := range report.Warnings {
		p.Notef("%s", warning)
	}
}
