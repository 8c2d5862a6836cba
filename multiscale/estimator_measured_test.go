package multiscale_test

import (
	"encoding/csv"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/internal/measured"
	"github.com/battery/battery/multiscale"
)

func samplesIn(path string) []battery.Sample {
	return succeed(logfile.ReadFile(path, logfile.Config{})).Samples
}

// numbersIn returns one column of a CSV file with a header.
func numbersIn(path string, column int) (numbers []float64) {
	file := succeed(os.Open(path))
	defer file.Close()
	for _, row := range succeed(csv.NewReader(file).ReadAll())[1:] {
		numbers = append(numbers, succeed(strconv.ParseFloat(row[column], 64)))
	}
	return numbers
}

func TestEstimatorOnMeasuredDrives(t *testing.T) {
	const capacity = 2.9
	folder := measured.Path(t, "cells/panasonic-18650pf")
	var logs []ecm.Log
	for _, path := range succeed(filepath.Glob(filepath.Join(folder, "fit", "*.csv.gz"))) {
		logs = append(logs, ecm.Log{Name: path, Samples: samplesIn(path)})
	}
	cell, _, err := ecm.Fit(t.Context(), logs, ecm.FitConfig{Capacity: capacity})
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{
		"us06_25", "la92_25", "hwfet_25", "mix2_25", "us06_10", "hwfet_10", "mix1_10to25", "udds_00", "us06_00",
	} {
		log := samplesIn(filepath.Join(folder, "test", name+"degC.csv.gz"))
		for _, filter := range allFilters {
			e := succeed(multiscale.NewEstimator(cell, multiscale.EstimatorConfig{Filter: filter, Capacity: 0.8 * capacity}))
			track(e, log)
			got, std := e.Capacity()
			t.Logf("%-11s %-6v %+5.1f ± %.1f %%", name, filter, 100*(got/capacity-1), 100*std/capacity)
			// The other drives are of a colder or an older cell, whose capacity is less certain.
			if warm := name[len(name)-3:] == "_25"; warm && filter == multiscale.NestedFilter && !(math.Abs(got-capacity) < min(0.03*capacity, 2*std)) {
				t.Errorf("%s: want within 3 %% and two deviations", name)
			}
		}
	}
}

// The cell is CS2_35's first OCV curve with round numbers for a circuit. Each
// estimate is read at the end of a discharge, and held against the charge that gave.
func TestEstimatorOverAMeasuredLife(t *testing.T) {
	curve := measured.Path(t, "cells/calce-cs2/CS2_35/ocv_bol.csv")
	cell := succeed(ecm.NewCell(ecm.Parameters{
		Capacity: 1.1, OCV: ecm.Table{SOC: numbersIn(curve, 0), Values: numbersIn(curve, 1)},
		Resistance: ecm.Constant(0.09), Pairs: []ecm.Pair{{Resistance: ecm.Constant(0.03), TimeConstant: ecm.Constant(60)}},
	}))
	for _, name := range []string{"CS2_35", "CS2_37"} {
		t.Run(name, func(t *testing.T) {
			folder := measured.Path(t, "cells/calce-cs2/"+name)
			whole, references := samplesIn(filepath.Join(folder, "timeseries.csv.gz")), filepath.Join(folder, "capacity.csv")
			times, truths := numbersIn(references, 0), numbersIn(references, 3)
			for _, filter := range allFilters {
				e := succeed(multiscale.NewEstimator(cell, multiscale.EstimatorConfig{Filter: filter, Capacity: 0.8 * 1.1}))
				var cycles, sum, size, worst, covered float64
				for i, log := 0, whole; truths[i] >= 0.7*truths[0]; i++ {
					for ; log[0].Time < times[i]+0.5; log = log[1:] {
						succeed(e.Update(log[0]))
					}
					got, std := e.Capacity()
					miss := 100 * (got/truths[i] - 1)
					cycles, sum, size, worst = cycles+1, sum+miss, size+math.Abs(miss), max(worst, math.Abs(miss))
					if math.Abs(got-truths[i]) < 2*std {
						covered++
					}
				}
				t.Logf("%-6v %g cycles: mean error %.2f %%, bias %+.2f %%, worst %.1f %%, %.1f %% within two deviations",
					filter, cycles, size/cycles, sum/cycles, worst, 100*covered/cycles)
				if filter == multiscale.NestedFilter && !(size/cycles < 1.5 && covered/cycles > 0.9) {
					t.Error("want a mean error under 1.5 %, and 90 % within two deviations")
				}
			}
		})
	}
}
