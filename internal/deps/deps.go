//go:build tools

// Package deps pins modules that packages under construction will import.
package deps

import (
	_ "github.com/google/go-cmp/cmp"
	_ "github.com/xuri/excelize/v2"
	_ "golang.org/x/sys/cpu"
	_ "golang.org/x/text/encoding/charmap"
	_ "gonum.org/v1/gonum/optimize"
	_ "gonum.org/v1/plot/plotter"
	_ "pgregory.net/rapid"
)
