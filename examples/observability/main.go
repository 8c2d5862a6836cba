// Observability shows where a cell's voltage reveals its state of charge and
// where it does not: signal-to-noise ratios by band of SOC, and the condition
// number of the observability matrix over SOC, current and temperature.
//
//	go run ./examples/observability -cell aircraft-lfp -plot observability.png
package main

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/examples/internal/cli"
	"github.com/battery/battery/examples/internal/ecmcell"
	"github.com/battery/battery/internal/numeric"
	"github.com/battery/battery/observability"
)

func main() { cli.Main("observability", run) }

func run(ctx context.Context, p *cli.Program) error {
	var config observability.FlatnessConfig
	name := ecmcell.Flag(p, "aircraft-lfp")
	celsius := p.Flags.Float64("temperature", 25, "of the cell, in `°C`")
	p.Flags.Float64Var(&config.Noise, "noise", 0.001, "standard deviation of the noise on the OCV, in `V`")
	p.Flags.Float64Var(&config.Cell.Smoothing, "smoothing", 0.01, "width over which the cell's tables are smoothed, in `SOC`")
	p.Flags.BoolVar(&config.Cell.Frozen, "frozen", false, "leave the slopes of resistances and time constants out of the matrix")
	p.Flags.Uint64Var(&config.Seed, "seed", 0, "of the noise")
	out, plot := p.Out(), p.Plot()
	if _, err := p.Parse("", "Shows where an equivalent circuit's voltage reveals its state of charge, and where it does not."); err != nil {
		return err
	}
	switch {
	case !(*celsius >= -90 && *celsius <= 200):
		return cli.Usagef("-temperature is %g, want -90 to 200 °C", *celsius)
	case config.Noise == 0 || config.Cell.Smoothing == 0: // the library would take its default
		return cli.Usagef("-noise and -smoothing must be above 0")
	}
	cell, err := ecmcell.Load(*name)
	if err != nil {
		return err
	}

	config.Cell.Temperature, config.Progress = battery.Celsius(*celsius), p.Progress("adding noise")
	flatness, err := observability.MeasureFlatness(ctx, cell, config)
	if err != nil {
		return err
	}
	socs := each(flatness.Points, func(p observability.FlatnessPoint) float64 { return p.SOC })
	byRate, err := sweeps(cell, config.Cell, socs, []float64{0.5, 1, 1.5, 2}, []float64{*celsius})
	if err != nil {
		return err
	}
	byTemperature, err := sweeps(cell, config.Cell, socs, []float64{1}, []float64{10, 25, 45})
	if err != nil {
		return err
	}

	title := fmt.Sprintf("%s at %g °C, with %.4g mV of simulated noise on its OCV", *name, *celsius, 1000*config.Noise)
	p.Printf("%s\n\n", title)
	printBands(p, flatness)
	printSweeps(p, byRate, byTemperature)

	rows := out.CSV("soc", "condition", "slope_snr_db", "ocv_v", "slope_v")
	for _, point := range flatness.Points {
		rows.Add(point.SOC, point.Condition, point.SlopeSNR, point.OCV, point.Slope)
	}
	return draw(title, flatness, socs, byRate, byTemperature).Save(plot)
}

// sweep holds the condition numbers along one constant-current discharge.
type sweep struct {
	rate, celsius float64
	conditions    []float64
}

func sweeps(cell *ecm.Cell, config observability.CellConfig, socs, rates, temperatures []float64) ([]sweep, error) {
	var all []sweep
	for _, celsius := range temperatures {
		config.Temperature = battery.Celsius(celsius)
		for _, rate := range rates {
			conditions, err := observability.Conditions(cell, config, rate*cell.Capacity(), socs)
			if err != nil {
				return nil, err
			}
			all = append(all, sweep{rate, celsius, conditions})
		}
	}
	return all, nil
}

func printBands(p *cli.Program, flatness observability.Flatness) {
	table := p.Table("SOC", "slope (mV/point)", "OCV (dB)", "slope (dB)", "condition (dB)", "look-up (dB)", "look-up error (points)")
	for _, b := range flatness.Bands {
		table.Addf("%.1f to %.1f\t%.2f\t%.1f\t%.1f\t%.1f\t%.1f\t%.2f",
			b.From, b.To, 10*b.Slope, b.OCVSNR, b.SlopeSNR, b.ConditionSNR, b.LookupSNR, 100*b.LookupStd)
	}
	table.Print()
	ranges := each(flatness.Weakest, func(r observability.Range) string { return fmt.Sprintf("%.1f to %.1f", r.From, r.To) })
	p.Printf("\nColumns in dB are signal-to-noise ratios. A point is 0.01 of SOC.\n")
	p.Printf("The voltage tells least at SOC %s.\n\n", strings.Join(ranges, " and "))
}

func printSweeps(p *cli.Program, byRate, byTemperature []sweep) {
	table := p.Table("discharge", "temperature (°C)", "log10 condition: best", "median", "worst")
	for i, s := range slices.Concat(byRate, byTemperature) {
		if i >= len(byRate) && s.celsius == byRate[0].celsius {
			continue // listed already
		}
		logs := each(slices.Sorted(slices.Values(s.conditions)), math.Log10)
		table.Addf("%gC\t%g\t%.2f\t%.2f\t%.2f", s.rate, s.celsius, logs[0], numeric.Median(logs), logs[len(logs)-1])
	}
	table.Print()

	slow, fast := byRate[1], byRate[len(byRate)-1]
	var better, hidden int
	for i, condition := range slow.conditions {
		if math.IsInf(condition, 1) {
			hidden++
		}
		if fast.conditions[i] < condition*(1-1e-6) {
			better++
		}
	}
	p.Printf("\n%gC is better conditioned than %gC at %d of %d points.\n", fast.rate, slow.rate, better, len(slow.conditions))
	if hidden > 0 {
		p.Printf("At %d points, %gC leaves some states that cannot be told apart.\n", hidden, slow.rate)
	}
}

// each maps a slice.
func each[From, To any](items []From, f func(From) To) []To {
	results := make([]To, len(items))
	for i, item := range items {
		results[i] = f(item)
	}
	return results
}
