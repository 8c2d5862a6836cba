// Package ocvtable reads a table of SOC and open-circuit voltage, as people save one: with any
// separator and encoding, in per cent or millivolts, and against SOC or depth of discharge.
package ocvtable

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// ErrNotTable says that a file may yet be the log of a slow discharge.
var ErrNotTable = errors.New("it is not a table of SOC and voltage")

// Curve is a table in order of SOC.
type Curve struct {
	SOC     []float64 // from 0 to 1
	Voltage []float64 // V
	Lines   []int     // of the file, for each point
}

// ReadFile reads the table in a file. Its errors name the file.
func ReadFile(path string) (Curve, error) { return fromFile(path, Read) }

func fromFile[T any](path string, read func(io.Reader) (T, error)) (value T, err error) {
	file, err := os.Open(path)
	if err != nil {
		return value, err
	}
	defer file.Close()
	if value, err = read(file); err != nil {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return value, err
}

// Read reads a table of at most 4 MiB.
func Read(r io.Reader) (Curve, error) {
	t, err := readTable(r)
	if err != nil {
		return Curve{}, err
	}
	return t.curve()
}

// Headings are in lower case, with a blank in place of anything but a letter, a digit or %.
var (
	socHeading     = regexp.MustCompile(`^z\b|soc|state of charge|stateofcharge|dod\b|depth of discharge`)
	depthHeading   = regexp.MustCompile(`dod\b|depth of discharge`)
	voltageHeading = regexp.MustCompile(`volt|ocv|\b[uve] ?oc\b|potential|\bm?v\b|^u\b`)
	timeHeading    = regexp.MustCompile(`time|date|^t\b`)
	currentHeading = regexp.MustCompile(`current|\bamp|^i\b`)
	chargeHeading  = regexp.MustCompile(`\bm?ah\b`)
)

// curve picks the two columns, and puts them in order of SOC and in the library's units.
func (t table) curve() (Curve, error) {
	socColumn, voltageColumn, err := t.choose()
	if err != nil {
		return Curve{}, err
	}
	soc, err := t.column(socColumn)
	if err != nil {
		return Curve{}, err
	}
	voltage, err := t.column(voltageColumn)
	if err != nil {
		return Curve{}, err
	}
	if floats.Max(soc) > 2 { // per cent
		floats.Scale(0.01, soc)
	}
	if floats.Min(voltage) > 1000 { // millivolts
		floats.Scale(0.001, voltage)
	}
	if depthHeading.MatchString(t.headings[socColumn]) {
		floats.Scale(-1, soc)
		floats.AddConst(1, soc)
	}

	order := make([]int, len(soc))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(soc[i], soc[j]) })
	var c Curve
	for _, i := range order {
		c.SOC, c.Voltage, c.Lines = append(c.SOC, soc[i]), append(c.Voltage, voltage[i]), append(c.Lines, t.rows[i].line)
	}
	return c, nil
}

// choose finds the columns by their headings or, if there are just two, by their values.
func (t table) choose() (soc, voltage int, err error) {
	socs := t.headed(socHeading)
	voltages := slices.DeleteFunc(t.headed(voltageHeading), func(i int) bool { return slices.Contains(socs, i) })
	if len(socs) > 1 && len(voltages) == 0 { // as in "OCV(SOC)"
		voltages = t.headed(voltageHeading)
		socs = slices.DeleteFunc(socs, func(i int) bool { return slices.Contains(voltages, i) })
	}
	numeric := t.numericColumns()
	switch {
	case len(t.headed(timeHeading)) > 0 && len(t.headed(currentHeading)) > 0:
		return 0, 0, fmt.Errorf("%w, as it has time and current", ErrNotTable)
	case t.named > 0 && len(numeric) > t.named:
		return 0, 0, fmt.Errorf("%w, as line %d has more cells than the header (a comma cannot be both separator and decimal mark)", ErrNotTable, t.rows[len(t.rows)/2].line)
	case len(socs) > 0 && len(voltages) > 1:
		return 0, 0, fmt.Errorf("columns %d and %d both hold a voltage; keep one", voltages[0]+1, voltages[1]+1)
	case len(socs) > 0 && len(voltages) == 1:
		return socs[0], voltages[0], nil
	case len(numeric) != 2:
		return 0, 0, fmt.Errorf("%w, with two columns or with those headings", ErrNotTable)
	case len(t.headed(chargeHeading))+len(t.headed(timeHeading)) > 0:
		return 0, 0, errors.New("it gives voltage against charge or time; give it against SOC")
	}
	// SOC comes close to 0, and no voltage does.
	var least [2]float64
	for i, column := range numeric {
		values, err := t.column(column)
		if err != nil {
			return 0, 0, err
		}
		least[i] = floats.Min(values) / floats.Max(values)
	}
	if least[0] > least[1] {
		slices.Reverse(numeric)
	}
	return numeric[0], numeric[1], nil
}

// headed returns the columns whose heading matches.
func (t table) headed(pattern *regexp.Regexp) []int {
	var columns []int
	for i, heading := range t.headings {
		if pattern.MatchString(heading) {
			columns = append(columns, i)
		}
	}
	return columns
}
