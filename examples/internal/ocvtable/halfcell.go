package ocvtable

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"regexp"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/battery/battery/electrode"
)

var amountHeading = regexp.MustCompile(`lithiation|stoich|\bsto\b|theta|^[xyq]\b|capacity|charge|soc|\bm?ah\b`)

// ReadHalfCell reads an electrode's potential against lithium, over the lithium that it has taken in or given up, in any unit.
func ReadHalfCell(path string) (*electrode.Curve, error) {
	return fromFile(path, func(r io.Reader) (*electrode.Curve, error) {
		t, err := readTable(r)
		if err != nil {
			return nil, err
		}
		amountColumn, potentialColumn, err := t.chooseHalfCell()
		if err != nil {
			return nil, err
		}
		amount, errAmount := t.column(amountColumn)
		potential, errPotential := t.column(potentialColumn)
		if err := cmp.Or(errAmount, errPotential); err != nil {
			return nil, err
		}
		if floats.Max(potential) > 100 { // millivolts
			floats.Scale(0.001, potential)
		}
		if stat.Covariance(amount, potential, nil) > 0 { // the lithium given up
			floats.Scale(-1, amount)
		}
		return electrode.NewCurve(filepath.Base(path), amount, potential)
	})
}

// chooseHalfCell finds the columns by their headings. Of two that have none, the second is the potential.
func (t table) chooseHalfCell() (amount, potential int, err error) {
	potentials, numeric := t.headed(voltageHeading), t.numericColumns()
	isPotential := func(i int) bool { return slices.Contains(potentials, i) }
	amounts := slices.DeleteFunc(t.headed(amountHeading), isPotential)
	switch {
	case t.named > 0 && len(numeric) > t.named:
		return 0, 0, fmt.Errorf("line %d has more cells than the header (a comma cannot be both separator and decimal mark)", t.rows[len(t.rows)/2].line)
	case len(potentials) == 1 && len(amounts) == 1:
		return amounts[0], potentials[0], nil
	case len(numeric) != 2 || len(potentials) > 1:
		return 0, 0, errors.New("want one column of lithiation or charge, and one of potential")
	case isPotential(numeric[0]) || slices.Contains(amounts, numeric[1]):
		return numeric[1], numeric[0], nil
	}
	return numeric[0], numeric[1], nil
}
