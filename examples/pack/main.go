// Pack estimates the state of a string of cells in series, and of each of its
// cells, from a log with one current and a voltage column for each cell.
//
//	go run ./examples/pack -cell CELL.json -out pack.csv -plot pack.png LOG
//
// It also reads a temperature and a balancing current for each cell, if the log has them.
// With no log it follows a simulated string, in which one cell is short of capacity.
// Program fit makes CELL.json from the test logs of one cell.
package main

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/examples/internal/cli"
	"github.com/battery/battery/examples/internal/ecmcell"
	"github.com/battery/battery/examples/internal/logs"
)

func main() { cli.Main("pack", run) }

func run(ctx context.Context, p *cli.Program) error {
	name := ecmcell.Flag(p, "aircraft-lfp")
	parallel := p.Flags.Int("parallel", 1, "`number` of such cells in parallel behind each voltage")
	maxGap := p.Flags.Float64("max-gap", 1000, "longest step over which charge is counted, in `s`")
	reader, out, plot := logs.NewReader(p), p.Out(), p.Plot()
	p.Flags.Lookup("series").Usage = "check that the log has the voltages of `N` cells"
	files, err := p.Parse("[LOG...]", "Estimates the state of a string and its cells, from a log with a voltage column for each. With none, follows a simulated string.")
	if err != nil {
		return err
	}
	if *parallel < 1 {
		return cli.Usagef("-parallel is %d, want 1 or more", *parallel)
	}
	cell, err := ecmcell.Load(*name)
	if err == nil && *parallel > 1 {
		cell, err = cell.Pack(1, *parallel)
	}
	if err != nil {
		return err
	}

	h := &history{cell: cell}
	switch {
	case len(files) > 0:
		h.title = filepath.Base(logs.Name(files))
		h.log, err = reader.ReadPack(files...)
	case p.Given("cell") || p.Given("parallel"):
		err = h.simulateCircuits(ctx)
	default:
		err = h.simulateService(ctx)
	}
	if err != nil {
		return err
	}
	if err := h.follow(ctx, *maxGap, p.Progress("estimating")); err != nil {
		return fmt.Errorf("%s: %w", h.title, err)
	}

	if err := h.print(p); err != nil {
		return err
	}
	rows := out.CSV("time_s", "soc", "soc_std", "capacity_ah", "capacity_std", "smallest_cell")
	for _, e := range h.estimates {
		rows.Add(e.Time, e.SOC, e.SOCStd, e.Capacity, e.CapacityStd, float64(e.Smallest+1))
	}
	if !plot.Wanted() {
		return nil
	}
	return h.draw().Save(plot)
}

// history is a string's log, and what a pack made of it.
type history struct {
	title string
	cell  *ecm.Cell
	log   *logfile.Log
	truth *truth // nil unless the log is simulated

	pack                       *ecm.Pack
	estimates                  []ecm.PackEstimate
	gaps, mismatches, untested int // samples with that flag
}

// follow gives the log to a pack, which is told nothing of any one cell.
func (h *history) follow(ctx context.Context, maxGap float64, progress func(float64)) (err error) {
	log := h.log
	if h.pack, err = ecm.NewPack(h.cell, ecm.PackConfig{Cells: len(log.Cells[0]), MaxGap: maxGap}); err != nil {
		return err
	}
	h.estimates = make([]ecm.PackEstimate, len(log.Samples))
	counts := map[battery.Flags]*int{battery.Gap: &h.gaps, battery.Mismatch: &h.mismatches, battery.Untested: &h.untested}
	for i, s := range log.Samples {
		if err := ctx.Err(); err != nil {
			return err
		}
		progress(float64(i) / float64(len(log.Samples)))
		h.estimates[i], err = h.pack.Update(ecm.PackSample{
			Time: s.Time, Current: s.Current, Voltages: log.Cells[i],
			Temperature: s.Temperature, Temperatures: log.CellTemperatures[i], Balancing: log.Balancing[i],
		})
		if err != nil {
			return h.nameColumn(err)
		}
		for flag, count := range counts {
			if h.estimates[i].Flags.Has(flag) {
				*count++
			}
		}
	}
	progress(1)
	return nil
}

// nameColumn names the column of a cell that is at fault, as the library counts cells from 0 and this program from 1.
func (h *history) nameColumn(err error) error {
	for i, name := range h.log.CellNames {
		if cause, found := strings.CutSuffix(err.Error(), fmt.Sprintf(" (cell %d)", i)); found {
			return fmt.Errorf("%q: %s", name, cause)
		}
	}
	return err
}
