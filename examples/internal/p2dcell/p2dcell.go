// Package p2dcell serves -cell for programs that use the Doyle-Fuller-Newman model.
package p2dcell

import (
	"slices"
	"strings"

	"github.com/battery/battery"
	"github.com/battery/battery/examples/internal/cli"
	"github.com/battery/battery/p2d"
)

// Flag declares -cell, with the name of a built-in cell as its default.
func Flag(p *cli.Program, name string) *string {
	return p.Flags.String("cell", name, "`NAME|FILE`: a built-in cell ("+strings.Join(p2d.BuiltinNames(), ", ")+") or a BPX file")
}

// Load returns the built-in cell of this name, or else the one in this BPX
// file. It prints the file's notes.
func Load(p *cli.Program, nameOrFile string) (*p2d.Cell, error) {
	cell, err := cli.LoadCell(nameOrFile, p2d.BuiltinNames(), p2d.Builtin, p2d.ReadBPX)
	if err != nil {
		return nil, err
	}
	for _, note := range cell.Notes() {
		p.Notef("%s: %s", nameOrFile, note)
	}
	return cell, nil
}

// Untested gathers the reasons why a cell cannot be trusted over a run.
type Untested struct{ reasons []string }

// Add takes one input of the run.
func (u *Untested) Add(cell *p2d.Cell, in battery.Input) {
	if reason := cell.WhyUntested(in); reason != "" && !slices.Contains(u.reasons, reason) {
		u.reasons = append(u.reasons, reason)
	}
}

// Note prints each reason once.
func (u *Untested) Note(p *cli.Program) {
	for _, reason := range u.reasons {
		p.Notef("these results may be far off: %s", reason)
	}
}
