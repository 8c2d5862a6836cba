package main

import (
	"errors"
	"fmt"

	"github.com/battery/battery/ecm"
	"github.com/battery/battery/examples/internal/cli"
	"github.com/battery/battery/examples/internal/ocvtable"
)

// fromDataSheet completes a sheet with the table at a path.
func fromDataSheet(p *cli.Program, path string, sheet ecm.DataSheet, logs []string) (*ecm.Cell, error) {
	switch {
	case len(logs) > 0:
		return nil, cli.Usagef("give either logs, or -ocv and -resistance; a fit to logs finds both itself")
	case !p.Given("ocv") || !p.Given("resistance") || !p.Given("capacity"):
		return nil, cli.Usagef("a data sheet needs all of -ocv, -resistance and -capacity")
	case p.Given("pairs") || p.Given("start") || p.Given("negative") || p.Given("positive"):
		return nil, cli.Usagef("-pairs, -start, -negative and -positive are for logs, not for a data sheet")
	}
	curve, err := ocvtable.ReadFile(path)
	if errors.Is(err, ocvtable.ErrNotTable) {
		return nil, fmt.Errorf("%w; if it is a log, give it without -ocv and -resistance", err)
	} else if err != nil {
		return nil, err
	}
	sheet.SOC, sheet.Voltage = curve.SOC, curve.Voltage
	cell, err := ecm.FromDataSheet(sheet)
	if err != nil {
		return nil, fmt.Errorf("the data sheet of %s: %w", path, err)
	}
	tested := cell.Parameters().Tested
	p.Printf("A cell from %d points of OCV, from SOC %.2f to %.2f, and a resistance of %.4g mΩ at 25 °C.\n", len(curve.SOC), tested.MinSOC, tested.MaxSOC, 1000*sheet.Resistance)
	p.Notef("all else is that of a usual cell, so estimates will be wide under load and away from 25 °C; a fit to one drive would narrow them")
	return cell, nil
}
