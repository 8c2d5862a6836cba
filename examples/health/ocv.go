package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/battery/battery/examples/internal/logs"
	"github.com/battery/battery/multiscale"
)

// errNotTable says that a file may yet be the log of a slow discharge.
var errNotTable = errors.New("it is not a table of SOC and voltage")

// readOCV reads a table of SOC and voltage, or else a slow discharge. Only the latter gives a capacity.
func readOCV(reader *logs.Reader, path string) (multiscale.HealthCell, error) {
	file, err := os.Open(path)
	if err != nil {
		return multiscale.HealthCell{}, err
	}
	defer file.Close()
	t, err := readTable(file)
	var cell multiscale.HealthCell
	if err == nil {
		cell, err = t.curve()
	}
	if errors.Is(err, errNotTable) {
		log, logErr := reader.Read(path)
		if logErr != nil {
			return cell, fmt.Errorf("%s: %w; and as a log, %w", path, err, logErr)
		}
		cell, err = multiscale.HealthCellFromDischarge(log)
	}
	if err != nil {
		return cell, fmt.Errorf("%s: %w", path, err)
	}
	return cell, nil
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
func (t table) curve() (multiscale.HealthCell, error) {
	socColumn, voltageColumn, err := t.choose()
	if err != nil {
		return multiscale.HealthCell{}, err
	}
	soc, err := t.column(socColumn)
	if err != nil {
		return multiscale.HealthCell{}, err
	}
	voltage, err := t.column(voltageColumn)
	if err != nil {
		return multiscale.HealthCell{}, err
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
	var cell multiscale.HealthCell
	for k, i := range order {
		if k > 0 && soc[i] == soc[order[k-1]] {
			if before := order[k-1]; voltage[i] != voltage[before] {
				return cell, fmt.Errorf("lines %d and %d give two voltages for one SOC; keep a single curve", t.rows[before].line, t.rows[i].line)
			}
			continue
		}
		cell.SOC, cell.Voltage = append(cell.SOC, soc[i]), append(cell.Voltage, voltage[i])
	}
	return cell, nil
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
		return 0, 0, fmt.Errorf("%w, as it has time and current", errNotTable)
	case t.named > 0 && len(numeric) > t.named:
		return 0, 0, fmt.Errorf("%w, as line %d has more cells than the header (a comma cannot be both separator and decimal mark)", errNotTable, t.rows[len(t.rows)/2].line)
	case len(socs) > 0 && len(voltages) > 1:
		return 0, 0, fmt.Errorf("columns %d and %d both hold a voltage; keep one", voltages[0]+1, voltages[1]+1)
	case len(socs) > 0 && len(voltages) == 1:
		return socs[0], voltages[0], nil
	case len(numeric) != 2:
		return 0, 0, fmt.Errorf("%w, with two columns or with those headings", errNotTable)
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
