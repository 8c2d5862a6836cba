package main

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery/electrode"
	"github.com/battery/battery/examples/internal/cli"
	"github.com/battery/battery/examples/internal/ecmcell"
	"github.com/battery/battery/examples/internal/logs"
	"github.com/battery/battery/examples/internal/ocvtable"
	"github.com/battery/battery/multiscale"
)

// cellSource holds the flags that say what is known of the cell.
type cellSource struct{ ocv, cell, negative, positive *string }

func newCellSource(p *cli.Program) cellSource {
	const halfCell = "`NAME|FILE`: the %s electrode, as a table of lithiation and potential or one of %v; by default the one that fits"
	return cellSource{
		ocv:      p.Flags.String("ocv", "", "`FILE` with the new cell's OCV: a table of SOC and voltage, or the log of a slow charge or discharge; by default it is learnt"),
		cell:     ecmcell.Flag(p, ""),
		negative: p.Flags.String("negative", "", fmt.Sprintf(halfCell, "negative", electrode.Negatives())),
		positive: p.Flags.String("positive", "", fmt.Sprintf(halfCell, "positive", electrode.Positives())),
	}
}

// read returns the OCV and the capacity, as far as they are given.
func (s cellSource) read(reader *logs.Reader) (cell multiscale.HealthCell, err error) {
	switch {
	case *s.ocv != "":
		if cell, err = readOCV(reader, *s.ocv); err != nil {
			return cell, fmt.Errorf("-ocv %w", err)
		}
	case *s.cell != "":
		circuit, err := ecmcell.Load(*s.cell)
		if err != nil {
			return cell, err
		}
		cell.Capacity, cell.SOC = circuit.Capacity(), floats.Span(make([]float64, 201), 0, 1)
		for _, soc := range cell.SOC {
			voltage, _ := circuit.OCV(soc, 0)
			cell.Voltage = append(cell.Voltage, voltage)
		}
	}
	return cell, nil
}

func (s cellSource) addElectrodes(cell *multiscale.HealthCell) (err error) {
	if cell.Negative, err = readElectrode(*s.negative, electrode.Negatives()); err != nil {
		return fmt.Errorf("-negative: %w", err)
	}
	if cell.Positive, err = readElectrode(*s.positive, electrode.Positives()); err != nil {
		return fmt.Errorf("-positive: %w", err)
	}
	return nil
}

// readElectrode returns the built-in curve of a name, or else the one in that file. For no name it returns nil.
func readElectrode(name string, builtIn []*electrode.Curve) (*electrode.Curve, error) {
	if name == "" {
		return nil, nil
	}
	if i := slices.IndexFunc(builtIn, func(c *electrode.Curve) bool { return c.String() == name }); i >= 0 {
		return builtIn[i], nil
	}
	table, err := ocvtable.ReadFile(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s is neither a file nor one of %v", name, builtIn)
	} else if err != nil {
		return nil, err
	}
	return electrode.NewCurve(filepath.Base(name), table.SOC, table.Voltage)
}

// readOCV reads a table of SOC and voltage, or else a slow curve. Only the latter gives a capacity.
func readOCV(reader *logs.Reader, path string) (cell multiscale.HealthCell, err error) {
	switch curve, tableErr := ocvtable.ReadFile(path); {
	case errors.Is(tableErr, ocvtable.ErrNotTable):
		log, logErr := reader.Read(path)
		if logErr != nil {
			return cell, fmt.Errorf("%w; and as a log, %w", tableErr, logErr)
		}
		cell, err = multiscale.HealthCellFromDischarge(log)
	case tableErr != nil:
		return cell, tableErr
	default:
		cell, err = singleCurve(curve)
	}
	if err != nil {
		return cell, fmt.Errorf("%s: %w", path, err)
	}
	return cell, nil
}

// singleCurve leaves out repeated points, and refuses two voltages for one SOC.
func singleCurve(c ocvtable.Curve) (cell multiscale.HealthCell, err error) {
	for i, soc := range c.SOC {
		if i == 0 || soc != c.SOC[i-1] {
			cell.SOC, cell.Voltage = append(cell.SOC, soc), append(cell.Voltage, c.Voltage[i])
		} else if c.Voltage[i] != c.Voltage[i-1] {
			return cell, fmt.Errorf("lines %d and %d give two voltages for one SOC; keep a single curve", c.Lines[i-1], c.Lines[i])
		}
	}
	return cell, nil
}
