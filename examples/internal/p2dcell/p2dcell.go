// Package p2dcell serves -cell for programs that use the Doyle-Fuller-Newman model.
package p2dcell

import (
	"strings"

	"github.com/battery/battery/examples/internal/cli"
	"github.com/battery/battery/p2d"
)

// Flag declares -cell, with the name of a built-in cell as its default.
func Flag(p *cli.Program, name string) *string {
	return p.Flags.String("cell", name, "`NAME|FILE`: a built-in cell ("+strings.Join(p2d.BuiltinNames(), ", ")+") or a BPX file")
}

// Load returns the built-in cell of this name, or else the one in this BPX file.
func Load(nameOrFile string) (*p2d.Cell, error) {
	return cli.LoadCell(nameOrFile, p2d.BuiltinNames(), p2d.Builtin, p2d.ReadBPX)
}
