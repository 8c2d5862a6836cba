// Soc estimates a cell's state of charge and capacity, with their deviations, at every sample of a log.
//
//	go run ./examples/soc -cell CELL.json -out soc.csv -plot soc.png LOG
//
// With no log it compares the filters on a simulated aircraft battery.
// Program fit makes CELL.json from a cell's test logs.
package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/examples/internal/cli"
	"github.com/battery/battery/examples/internal/ecmcell"
	"github.com/battery/battery/examples/internal/logs"
	"github.com/battery/battery/internal/scenario"
)

func main() { cli.Main("soc", run) }

func run(ctx context.Context, p *cli.Program) error {
	var config ecm.EstimatorConfig
	name := ecmcell.Flag(p, "aircraft-lfp")
	p.Flags.TextVar(&config.Method, "filter", ecm.Mixture, "`NAME` of the filter: mixture, ukf or ekf, or the baselines counting and lookup")
	p.Flags.Float64Var(&config.SOC, "soc", 0, "`GUESS` of the first SOC, from 0 to 1 (default: from the first voltage)")
	guessStd := p.Flags.Float64("soc-std", 0.3, "standard `deviation` of the guess")
	p.Flags.Float64Var(&config.Capacity, "capacity", 0, "this cell's in `Ah`, if it is known; give its type's for a new cell (default: the cell may be of any age)")
	p.Flags.Float64Var(&config.MaxGap, "max-gap", 1000, "longest step over which charge is counted, in `s`")
	smooth := p.Flags.Bool("smooth", false, "estimate each SOC from the whole log, later samples included")
	reader, out, plot := logs.NewReader(p), p.Out(), p.Plot()
	files, err := p.Parse("[LOG...]", "Estimates the state of charge and the capacity through a log. With none, compares the filters on simulated flights.")
	if err != nil {
		return err
	}
	if len(files) == 0 && !p.Given("soc") {
		config.SOC = scenario.FlightGuess
	}
	switch {
	case !(config.SOC >= 0 && config.SOC <= 1):
		return cli.Usagef("-soc is %g, want 0 to 1", config.SOC)
	case !(*guessStd >= 0 && *guessStd <= 1):
		return cli.Usagef("-soc-std is %g, want 0 to 1", *guessStd)
	case p.Given("capacity") && !(config.Capacity > 0):
		return cli.Usagef("-capacity is %g, want above 0 Ah", config.Capacity)
	case len(files) == 0 || p.Given("soc"):
		config.SOCStd = max(*guessStd, 1e-6) // the library takes 0 for its default
	case p.Given("soc-std"):
		return cli.Usagef("-soc-std needs a guess, -soc")
	}
	cell, err := ecmcell.Load(*name)
	if err != nil {
		return err
	}

	t := tracker{cell: cell, smooth: *smooth}
	var shown result
	if len(files) == 0 {
		shown, err = compare(ctx, p, t, config)
	} else {
		shown, err = follow(ctx, p, t, config, reader, files)
	}
	if err != nil {
		return err
	}
	rows := out.CSV("time_s", "soc", "soc_std", "voltage_v", "residual_v", "flags", "capacity_ah", "capacity_std")
	for i, e := range shown.estimates {
		rows.AddLabeled([]float64{e.Time, e.SOC, e.SOCStd, e.Voltage, e.Residual}, e.Flags.String(), cli.Number(shown.capacity[i]), cli.Number(shown.capacityStd[i]))
	}
	if !plot.Wanted() {
		return nil
	}
	return shown.draw().Save(plot)
}

// tracker runs an estimator over a log.
type tracker struct {
	cell     *ecm.Cell
	smooth   bool
	progress func(float64)
}

// track fills in the estimates for the samples of r. Only the SOC is smoothed, and not the capacity.
func (t tracker) track(ctx context.Context, r *result, config ecm.EstimatorConfig) error {
	estimator, err := ecm.NewEstimator(t.cell, config)
	if err != nil {
		return err
	}
	n := len(r.samples)
	r.estimates, r.capacity, r.capacityStd = make([]battery.Estimate, n), make([]float64, n), make([]float64, n)
	for i, sample := range r.samples {
		if i%10_000 == 0 && t.progress != nil {
			t.progress(float64(i) / float64(n))
		}
		if r.estimates[i], err = estimator.Update(sample); err != nil || ctx.Err() != nil {
			return errors.Join(err, ctx.Err())
		}
		r.capacity[i], r.capacityStd[i] = estimator.Capacity()
	}
	if t.smooth {
		r.estimates, err = ecm.Smooth(ctx, t.cell, r.samples, ecm.SmoothConfig{EstimatorConfig: config, Progress: t.progress})
	}
	return err
}

// follow estimates the SOC through the user's log, and reports on it.
func follow(ctx context.Context, p *cli.Program, t tracker, config ecm.EstimatorConfig, reader *logs.Reader, files []string) (result, error) {
	path := logs.Name(files)
	samples, err := reader.Read(files...)
	if err != nil {
		return result{}, err
	}
	t.progress = p.Progress("estimating")
	r := result{title: filepath.Base(path), method: config.Method, samples: samples}
	if err := t.track(ctx, &r, config); err != nil {
		return result{}, fmt.Errorf("%s: %w", path, err)
	}
	estimates, end := r.estimates, len(samples)-1

	const rows = 6
	table := p.Table("time (s)", "SOC", "deviation", "capacity (Ah)", "deviation")
	for row, last := 0, -1; row < rows; row++ {
		if i := row * end / (rows - 1); i > last {
			table.Addf("%.1f\t%.3f\t%.3f\t%s\t%s", estimates[i].Time, estimates[i].SOC, estimates[i].SOCStd, cli.Digits(r.capacity[i], 4), cli.Digits(r.capacityStd[i], 2))
			last = i
		}
	}
	table.Print()

	count := func(flag battery.Flags) (n int) {
		for _, e := range estimates {
			if e.Flags.Has(flag) {
				n++
			}
		}
		return n
	}
	var squares float64
	far, tolerance := 0, 0.02*t.cell.Parameters().MaxVoltage
	for _, e := range estimates {
		if squares += e.Residual * e.Residual; math.Abs(e.Residual) > tolerance {
			far++
		}
	}
	measured, outliers := len(estimates)-count(battery.NoVoltage), count(battery.Outlier)
	rms := math.Sqrt(squares / float64(max(1, measured)))
	p.Printf("\n%d samples, %d with a voltage; outliers: %d; gaps: %d. The voltage was predicted to %.1f mV rms.\n",
		len(estimates), measured, outliers, count(battery.Gap), 1000*rms)
	p.Printf("The capacity at the end is %s ± %s Ah, %.1f %% of the %.4g Ah of the cell's type.\n",
		cli.Digits(r.capacity[end], 4), cli.Digits(r.capacityStd[end], 2), 100*r.capacity[end]/t.cell.Capacity(), t.cell.Capacity())
	p.NoteMismatch(count(battery.Mismatch))
	ecmcell.NoteUntested(p, t.cell, samples, count(battery.Untested))
	if 5*far > measured { // the rms would not do, as one pass of a knee can make it large
		p.Notef("the cell predicts this log poorly, so do not trust the estimate; program fit makes a -cell from your own tests")
	}
	return r, nil
}
