// Papers runs the methods of the four papers that the library grew from, as their
// authors published them, beside the library's own.
//
//	go run ./examples/papers                         # every study, on simulated cells
//	go run ./examples/papers -study liu -plot liu.png
//	go run ./examples/papers -ocv ocv.csv -capacity 3 LOG...  # Zhou et al. on your own cell's life
//
// The methods lie in internal/papers, a file each, and docs/papers.md describes them.
package main

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/battery/battery/examples/internal/cli"
	"github.com/battery/battery/examples/internal/figure"
	"github.com/battery/battery/examples/internal/logs"
	"github.com/battery/battery/examples/internal/ocvtable"
	"github.com/battery/battery/internal/papers"
)

func main() { cli.Main("papers", run) }

func run(ctx context.Context, p *cli.Program) error {
	studies := papers.Studies()
	var names []string
	for _, s := range studies {
		names = append(names, s.Name)
	}
	chosen := p.Flags.String("study", "", "run only the studies whose names begin with `NAME`: "+strings.Join(names, ", "))
	ocv := p.Flags.String("ocv", "", "`FILE` with a table of the new cell's SOC and OCV, for a LOG")
	capacity := p.Flags.Float64("capacity", 0, "nominal capacity in `AH`, for a LOG")
	reader, out, plot := logs.NewReader(p), p.Out(), p.Plot()
	files, err := p.Parse("[LOG...]", "Compares each paper's own method with the library's. Given the log of a cell's life, runs that of Zhou et al. on it.")
	if err != nil {
		return err
	}
	studies = slices.DeleteFunc(studies, func(s papers.Study) bool { return !strings.HasPrefix(s.Name, *chosen) })
	own := len(files) > 0
	switch {
	case len(studies) == 0:
		return cli.Usagef("-study is %.40q, want one of %s", *chosen, strings.Join(names, ", "))
	case own != (*ocv != "") || own != (*capacity > 0):
		return cli.Usagef("give a LOG with -ocv FILE and -capacity AH, or none of them for simulated cells")
	case own && !strings.HasPrefix("zhou", *chosen):
		return cli.Usagef("only the study zhou takes a LOG")
	}

	r := report{p: p, rows: out.CSV("time_s", "estimate", "std", "truth", "study", "method"), figure: figure.New("The papers' methods and the library's", figure.Time)}
	if own {
		life, err := readLife(reader, files, *ocv, *capacity)
		if err != nil {
			return err
		}
		err = r.capacities(ctx, papers.ZhouStudy(func() papers.Life { return life }))
		if err != nil {
			return err
		}
		return r.figure.Save(plot)
	}
	p.Printf("All cells are simulated. Errors are mean absolute errors.\n")
	for _, study := range studies {
		if err := r.compare(ctx, study); err != nil {
			return err
		}
	}
	return r.figure.Save(plot)
}

func readLife(reader *logs.Reader, files []string, ocv string, capacity float64) (papers.Life, error) {
	life := papers.Life{Capacity: capacity}
	curve, err := ocvtable.ReadFile(ocv)
	if err != nil {
		return life, err
	}
	life.OCV.SOC, life.OCV.Values = curve.SOC, curve.Voltage
	life.Log, err = reader.Read(files...)
	return life, err
}

// report is where the results go.
type report struct {
	p      *cli.Program
	rows   *cli.CSV
	figure *figure.Figure
}

// each runs the trials of a study, writes the first trace of each, and passes them on.
func (r report) each(ctx context.Context, study papers.Study, use func(name string, traces []papers.Trace)) error {
	progress := r.p.Progress(study.Name)
	for i, trial := range study.Trials {
		traces, err := trial.Run(ctx)
		if err != nil {
			return fmt.Errorf("%s, %s: %w", study.Name, trial.Name, err)
		}
		for _, p := range traces[0] {
			r.rows.AddLabeled([]float64{p.Time, p.Estimate, p.Std, p.Truth}, study.Name, trial.Name)
		}
		use(trial.Name, traces)
		progress(float64(i+1) / float64(len(study.Trials)))
	}
	return nil
}

// compare prints a study's scores, and draws the errors of its first few trials.
func (r report) compare(ctx context.Context, study papers.Study) error {
	const mostDrawn = 6
	panel, drawn := r.figure.Panel("Size of the error ("+study.Unit+")"), 0
	panel.Title, panel.XLabel, panel.LogY = study.Title, "Time in the study "+study.Name+" (s)", true
	table := r.p.Table("method", "error ("+study.Unit+")", "own deviation", "within two (%)", "settled after (s)")
	shown := func(wanted bool, format string, value float64) string {
		if !wanted {
			return ""
		}
		return fmt.Sprintf(format, value)
	}
	err := r.each(ctx, study, func(name string, traces []papers.Trace) {
		s := study.Score(traces)
		table.Add(name, fmt.Sprintf("%.3f", s.Error), shown(s.Deviation > 0, "%.3f", s.Deviation),
			shown(s.Deviation > 0, "%.0f", s.Coverage), shown(study.Tolerance > 0, "%.0f", s.Settled))
		if drawn++; drawn > mostDrawn {
			return
		}
		var times, sizes []float64
		for _, p := range traces[0] {
			miss, _ := study.Miss(p)
			times, sizes = append(times, p.Time), append(sizes, math.Abs(miss))
		}
		panel.Line(name, times, sizes)
	})
	if err == nil {
		r.p.Printf("\n%s\n\n", study.Title)
		table.Print()
	}
	return err
}

// capacities prints and draws the estimates of a study that has no truth.
func (r report) capacities(ctx context.Context, study papers.Study) error {
	panel, table := r.figure.Panel("Capacity (Ah)"), r.p.Table("method", "first day", "capacity (Ah)", "last day", "capacity (Ah)")
	err := r.each(ctx, study, func(name string, traces []papers.Trace) {
		var times, capacities []float64
		for _, p := range traces[0] {
			times, capacities = append(times, p.Time), append(capacities, p.Estimate)
		}
		panel.Line(name, times, capacities)
		first, last := traces[0][0], traces[0][len(times)-1]
		table.Addf("%s\t%.1f\t%.3f ± %.3f\t%.1f\t%.3f ± %.3f", name, first.Time/86400, first.Estimate, first.Std, last.Time/86400, last.Estimate, last.Std)
	})
	if err == nil {
		table.Print()
	}
	return err
}
