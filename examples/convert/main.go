// Convert reads the log of any cycler or monitor, says what it found and what
// it had to assume, and writes it in one plain form.
//
//	go run ./examples/convert -out plain.csv export.xlsx
//
// The columns of -out are time_s, from the first row; current_a, positive on
// discharge; voltage_v and temperature_c, empty where not measured. It streams,
// so one log may be of any length. See docs/logs.md.
package main

import (
	"context"
	"math"
	"path/filepath"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
	"github.com/battery/battery/examples/internal/cli"
	"github.com/battery/battery/examples/internal/figure"
	"github.com/battery/battery/examples/internal/logs"
)

func main() { cli.Main("convert", run) }

func run(ctx context.Context, p *cli.Program) error {
	reader := logs.NewReader(p)
	lookahead := p.Flags.Int("lookahead", 200_000, "`ROWS` to weigh before settling the sign and units")
	out, plot := p.Out(), p.Plot()
	bdfFile := p.Output("bdf", "write the log in the Battery Data Format to `FILE`, which ends in .bdf.csv, .bdf.gz or .bdf.parquet")
	files, err := p.Parse("LOG...", "Reads a cycler's or monitor's log, or several files of one history, sums it up and writes it in a plain form.")
	if err != nil {
		return err
	}
	bdf := bdfOutput{file: bdfFile}
	if err := bdf.check(); err != nil {
		return err
	}

	rows := out.CSV("time_s", "current_a", "voltage_v", "temperature_c")
	sum := newSummary(plot.Wanted())
	columns, err := reader.Stream(files, *lookahead, func(s battery.Sample, sensor logfile.Sensor) error {
		row := sum.add(s)
		rows.Add(row[:]...)
		if bdfFile.Wanted() {
			if err := bdf.write(s, sensor); err != nil {
				return err
			}
		}
		return ctx.Err()
	})
	if err != nil {
		return err
	}
	if err := bdf.close(); err != nil {
		return err
	}
	sum.print(p, columns)
	return sum.draw(filepath.Base(logs.Name(files))).Save(plot)
}

// The columns of a row, as in -out.
const (
	seconds = iota
	amperes
	volts
	celsius
)

// summary follows the rows of a log.
type summary struct {
	rows              int
	first, last       battery.Sample
	least, most       [4]float64 // NaN until measured
	discharge, charge float64    // Ah
	longestStep       float64    // s
	keep              bool
	series            [4][]float64
}

func newSummary(keepSeries bool) *summary {
	nothing := [4]float64{math.NaN(), math.NaN(), math.NaN(), math.NaN()}
	return &summary{keep: keepSeries, least: nothing, most: nothing}
}

// add takes in a sample and returns its row.
func (m *summary) add(s battery.Sample) [4]float64 {
	if m.rows == 0 {
		m.first, m.last = s, s
	}
	row := [4]float64{math.Round(1e9*(s.Time-m.first.Time)) / 1e9, s.Current, s.Voltage, math.NaN()}
	if s.Temperature != 0 {
		row[celsius] = math.Round(1e9*(s.Temperature-battery.Celsius(0))) / 1e9
	}
	for i, x := range row {
		if x < m.least[i] || math.IsNaN(m.least[i]) {
			m.least[i] = x
		}
		if x > m.most[i] || math.IsNaN(m.most[i]) {
			m.most[i] = x
		}
		if m.keep {
			m.series[i] = append(m.series[i], x)
		}
	}
	step := s.Time - m.last.Time
	if s.Current > 0 {
		m.discharge += s.Current * step / 3600
	} else {
		m.charge -= s.Current * step / 3600
	}
	m.rows, m.last, m.longestStep = m.rows+1, s, max(m.longestStep, step)
	return row
}

func (m *summary) print(p *cli.Program, columns logfile.Columns) {
	table := p.Table("quantity", "least", "most", "read from")
	quantities := [4]string{"time (s)", "current (A, discharge positive)", "voltage (V)", "temperature (°C)"}
	for i, name := range [4]string{columns.Time, columns.Current, columns.Voltage, columns.Temperature} {
		if math.IsNaN(m.least[i]) {
			table.Add(quantities[i], "", "", "not measured")
		} else if name == "" {
			table.Addf("%s\t%.7g\t%.7g\tthe command line", quantities[i], m.least[i], m.most[i])
		} else {
			table.Addf("%s\t%.7g\t%.7g\t%q", quantities[i], m.least[i], m.most[i], name)
		}
	}
	table.Print()
	p.Printf("\n%d rows, at most %.6g s apart; %.5g Ah discharged and %.5g Ah charged\n", m.rows, m.longestStep, m.discharge, m.charge)
}

func (m *summary) draw(title string) *figure.Figure {
	fig := figure.New(title, figure.Time)
	for i, axis := range [4]string{amperes: "Discharge current (A)", volts: "Voltage (V)", celsius: "Temperature (°C)"} {
		if i != seconds && !math.IsNaN(m.least[i]) {
			fig.Panel(axis).Line("", m.series[seconds], m.series[i])
		}
	}
	return fig
}
