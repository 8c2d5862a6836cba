// Package ecmcell serves -cell for programs that use an equivalent circuit.
package ecmcell

import (
	"strings"

	"github.com/battery/battery/ecm"
	"github.com/battery/battery/examples/internal/cli"
)

// Flag declares -cell, with the name of a built-in cell as its default.
func Flag(p *cli.Program, name string) *string {
	return p.Flags.String("cell", name, "`NAME|FILE`: a built-in cell ("+strings.Join(ecm.BuiltinNames(), ", ")+") or a cell file")
}

// Load returns the built-in cell of this name, or else the one in this file.
func Load(nameOrFile string) (*ecm.Cell, error) {
	return cli.LoadCell(nameOrFile, ecm.BuiltinNames(), ecm.Builtin, ecm.ReadCell)
}
