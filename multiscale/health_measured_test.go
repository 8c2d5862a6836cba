package multiscale_test

import (
	"encoding/csv"
	"math"
	"os"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
	"github.com/battery/battery/internal/measured"
	"github.com/battery/battery/multiscale"
)

// agedCell is a measured cell, with its reference capacities down to 70 % of the first.
type agedCell struct {
	cell             multiscale.HealthCell
	log              []battery.Sample
	ages, capacities []float64
}

func readAgedCell(t *testing.T, name string, nominal float64) agedCell {
	columns := func(file string, x, y int) (xs, ys []float64) {
		f := succeed(os.Open(measured.Path(t, "cells/"+name+"/"+file)))
		defer f.Close()
		for _, row := range succeed(csv.NewReader(f).ReadAll())[1:] {
			xs, ys = append(xs, succeed(strconv.ParseFloat(row[x], 64))), append(ys, succeed(strconv.ParseFloat(row[y], 64)))
		}
		return xs, ys
	}
	c := agedCell{cell: multiscale.HealthCell{Capacity: nominal}}
	c.cell.SOC, c.cell.Voltage = columns("ocv_bol.csv", 0, 1)
	c.ages, c.capacities = columns("capacity.csv", 0, 3)
	if end := slices.IndexFunc(c.capacities, func(q float64) bool { return q < 0.7*c.capacities[0] }); end > 0 {
		c.ages, c.capacities = c.ages[:end], c.capacities[:end]
	}
	c.log = succeed(logfile.ReadFile(measured.Path(t, "cells/"+name+"/timeseries.csv.gz"), logfile.Config{})).Samples
	return c
}

// score fits a log and returns, in per cent, the mean absolute error of the references
// after an age and the share of them within two deviations.
func (c agedCell) score(t *testing.T, log []battery.Sample, after float64) (meanError, inside float64) {
	h, n := succeed(multiscale.FitHealth(t.Context(), c.cell, log, multiscale.HealthConfig{})), 0.0
	for i, age := range c.ages {
		if age > after {
			got := succeed(h.Capacity(age))
			meanError += math.Abs(got.Capacity/c.capacities[i] - 1)
			if n++; math.Abs(got.Capacity-c.capacities[i]) <= 2*got.CapacityStd {
				inside++
			}
		}
	}
	return 100 * meanError / n, 100 * inside / n
}

// cutShort returns only the discharges, each from the row before it to a share of its charge.
func (c agedCell) cutShort(share float64) []battery.Sample {
	var cut []battery.Sample
	for from := 0; from < len(c.log)-1; from++ {
		drawn := []float64{0}
		for i, loaded := from+1, from; i < len(c.log) && c.log[i].Time-c.log[i-1].Time < 1000; i++ {
			if c.log[i].Current > 0.2*c.cell.Capacity {
				loaded = i
			} else if loaded == from || i > loaded+1 { // a single row off is a pulse's pause
				break
			}
			drawn = append(drawn, drawn[len(drawn)-1]+c.log[i].Current*(c.log[i].Time-c.log[i-1].Time))
		}
		if len(drawn) > 1 {
			cut = append(cut, c.log[from:][:slices.IndexFunc(drawn, func(q float64) bool { return q > share*drawn[len(drawn)-1] })]...)
			from += len(drawn) - 1
		}
	}
	return cut
}

func TestHealthOnMeasuredCells(t *testing.T) {
	cells := []struct {
		name    string
		nominal float64
	}{
		{"samsung-30q/cellA", 3}, {"samsung-30q/cellC", 3}, {"calce-cs2/CS2_35", 1.1},
		{"calce-cs2/CS2_37", 1.1}, {"nasa-pcoe/B0005", 2}, {"nasa-pcoe/B0006", 2},
	}
	var means [3]float64
	for _, cell := range cells {
		c := readAgedCell(t, cell.name, cell.nominal)
		split := 0.6 * c.ages[len(c.ages)-1]
		whole, wholeInside := c.score(t, c.log, -1)
		forecast, forecastInside := c.score(t, c.log[:slices.IndexFunc(c.log, func(s battery.Sample) bool { return s.Time > split })], split)
		cut, cutInside := c.score(t, c.cutShort(0.7), -1)
		t.Logf("%-18s whole %.2f %% (%.0f %% inside), forecast %.2f %% (%.0f %%), cut at 70 %% %.2f %% (%.0f %%)",
			cell.name, whole, wholeInside, forecast, forecastInside, cut, cutInside)
		if whole > 2 || forecastInside < 90 {
			t.Errorf("%s: want the whole log within 2 %%, and 90 %% of the forecast inside two deviations", cell.name)
		}
		for i, e := range [3]float64{whole, forecast, cut} {
			means[i] += e / float64(len(cells))
		}
	}
	t.Logf("means: whole %.2f %%, forecast %.2f %%, cut %.2f %%", means[0], means[1], means[2])
	if means[0] > 1.2 || means[1] > 4 || means[2] > 4 {
		t.Error("want means of at most 1.2, 4 and 4 %")
	}
}

// Online, each estimate uses only the discharges so far, and the default hyperparameters.
func TestHealthOnlineOnMeasuredCells(t *testing.T) {
	for name, nominal := range map[string]float64{"samsung-30q/cellA": 3, "nasa-pcoe/B0005": 2} {
		c := readAgedCell(t, name, nominal)
		h := succeed(multiscale.NewHealth(c.cell, multiscale.HealthConfig{}))
		var errors []float64
		for _, stretch := range splitAtGaps(c.log) {
			i, _ := slices.BinarySearch(c.ages, stretch[0].Time-60)
			if succeed(h.Add(stretch)) == 1 && i < len(c.ages) {
				errors = append(errors, 100*math.Abs(succeed(h.Capacity(c.ages[i]+60)).Capacity/c.capacities[i]-1))
			}
		}
		mean := stat.Mean(errors, nil)
		t.Logf("%s: %.2f %% over %d discharges", name, mean, len(errors))
		if !(mean < 1.2) {
			t.Errorf("%s: want at most 1.2 %%", name)
		}
	}
}

func TestHealthOnMeasuredPulses(t *testing.T) {
	c := readAgedCell(t, "nasa-pcoe/B0025", 2)
	whole, wholeInside := c.score(t, c.log, -1)
	cut, cutInside := c.score(t, c.cutShort(0.7), -1)
	t.Logf("whole %.2f %% (%.0f %% inside), cut at 70 %% %.2f %% (%.0f %%)", whole, wholeInside, cut, cutInside)
	if whole > 2 || cut > 4 {
		t.Error("want the whole log within 2 %, and the cut one within 4 %")
	}
}
