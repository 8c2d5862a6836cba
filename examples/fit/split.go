package main

import (
	"cmp"
	"fmt"

	"github.com/battery/battery/ecm"
	"github.com/battery/battery/electrode"
	"github.com/battery/battery/examples/internal/cli"
	"github.com/battery/battery/examples/internal/ocvtable"
)

// readHalfCells returns the curves at two paths, or nil for an empty one.
func readHalfCells(negativePath, positivePath string) (negative, positive *electrode.Curve, err error) {
	// Halfway, in V against lithium: titanate is at 1.55, and iron phosphate at 3.4.
	const lowest, between, highest = 0, 2, 5
	negative, errNegative := readHalfCell("negative", negativePath, lowest, between)
	positive, errPositive := readHalfCell("positive", positivePath, between, highest)
	return negative, positive, cmp.Or(errNegative, errPositive)
}

func readHalfCell(side, path string, least, most float64) (*electrode.Curve, error) {
	if path == "" {
		return nil, nil
	}
	curve, err := ocvtable.ReadHalfCell(path)
	if err != nil {
		return nil, fmt.Errorf("-%s: %w", side, err)
	}
	if middle, _ := curve.At(0.5); middle < least || middle > most {
		return nil, fmt.Errorf("-%s: %s is at %.2f V when half full, and a %[1]s electrode is at %[4]g to %[5]g V against lithium", side, path, middle, least, most)
	}
	return curve, nil
}

// printSplit tells how the OCV is divided between the electrodes, which decides how it ages.
func printSplit(p *cli.Program, cell *ecm.Cell) {
	anode := cell.Parameters().Anode
	if socs, values := anode.Potential.SOC, anode.Potential.Values; len(values) > 0 {
		low, _ := cell.OCV(socs[0], 0)
		high, _ := cell.OCV(socs[len(socs)-1], 0)
		p.Printf("The negative electrode makes %.0f %% of the OCV's rise. The OCV of a cell that has lost a tenth is predicted to %.1f mV.\n",
			100*(values[0]-values[len(values)-1])/(high-low), 1000*anode.Error)
		return
	}
	if anode.Error > 0 {
		p.Printf("The OCV has a plateau, whose steps are all taken for the negative electrode's.\n")
	} else {
		p.Printf("No split of the OCV into its electrodes was fitted. The usual one is assumed, so an aged cell's capacity is less certain.\n")
	}
	if p.Given("negative") || p.Given("positive") {
		p.Notef("the half-cell curves were not used")
	}
}
