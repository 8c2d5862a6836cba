package logfile_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
)

// numbered returns the names of three columns, from a format with one number.
func numbered(format string) string {
	return fmt.Sprintf(format+","+format+","+format, 1, 2, 3)
}

// packText is a log of three cells, with further columns.
func packText(voltage, header, row string) string {
	return templated("t (s),I (A),"+numbered(voltage)+","+header, "<<t>>,<<i>>,<<v>>,<<v>>,<<v*1.01>>,"+row, drive(100))
}

func TestEachCellsTemperatureAndBalancing(t *testing.T) {
	celsius := func(a, b, c float64) []float64 {
		return []float64{battery.Celsius(a), battery.Celsius(b), battery.Celsius(c)}
	}
	for _, c := range []struct {
		voltage, header, row    string
		temperatures, balancing []float64
		doubt                   string
	}{
		{"Cell %d Voltage / V", numbered("Cell %d Temperature / degC"), "20,24,29", celsius(20, 24, 29), nil, ""},
		{"cell_%02d", "T3,T2,T1,Ambient (C)", "29,24,20,5", celsius(20, 24, 29), nil, ""},
		{"V%d", numbered("temp_%d"), "20,-40,", celsius(20, 20, 20), nil, ""},
		{"V%d", "Global Step 1", "7", nil, nil, ""},
		{"V%d", "T1,T2", "20,20.5", nil, nil, ""},
		{"U_cell_%d", numbered("Ibal%d (mA)"), "0,50,", nil, []float64{0, 0.05, 0}, ""},
		{"Vcell%d", numbered("Cell %d Balancing Current / A"), "0.1,0,0", nil, []float64{0.1, 0, 0}, ""},
		{"Vcell%d", numbered("T%d (K)") + "," + numbered("bleed_%d_mA"), "300,301,302,0,0,80", []float64{300, 301, 302}, []float64{0, 0, 0.08}, ""},
		{"V%d", numbered("Balancing %d"), "0,1,0", nil, nil, "read no balancing"},
	} {
		log := read(t, packText(c.voltage, c.header, c.row), logfile.Config{Cells: true, Lookahead: 30})
		diff := cmp.Diff(strings.Split(numbered(c.voltage), ","), log.CellNames) +
			cmp.Diff(slices.Repeat([][]float64{c.temperatures}, 100), log.CellTemperatures, approximately)
		if diff += cmp.Diff(slices.Repeat([][]float64{c.balancing}, 100), log.Balancing, approximately); diff != "" || log.Columns.Current != "I (A)" {
			t.Errorf("%s: the current is %q\n%.500s", c.header, log.Columns.Current, diff)
		}
		doubts := fmt.Sprint(slices.DeleteFunc(log.Notes, func(n logfile.Note) bool { return !n.Doubt }))
		if !strings.Contains(doubts, c.doubt) || c.doubt == "" && doubts != "[]" {
			t.Errorf("%s: doubts %s, want %q", c.header, doubts, c.doubt)
		}
	}
}

func TestBalancingWithSignsCountsAsTheCurrentDoes(t *testing.T) {
	for _, c := range []struct {
		sign logfile.Sign
		row  string
		want []float64
	}{
		{logfile.ChargePositive, "1,0,0", []float64{1, 0, 0}},
		{logfile.ChargePositive, "-1,0.5,0.5", []float64{1, -0.5, -0.5}},
		{logfile.DischargePositive, "-1,0.5,0.5", []float64{-1, 0.5, 0.5}},
	} {
		log := read(t, packText("V%d", numbered("I_bal_%d (A)"), c.row), logfile.Config{Cells: true, Sign: c.sign})
		if got := log.Balancing[50]; !slices.Equal(got, c.want) {
			t.Errorf("%v, %s: got %v, want %v", c.sign, c.row, got, c.want)
		}
	}
}

func TestOnlySomeFilesOfAPackHaveBalancing(t *testing.T) {
	log, folder := drive(100), t.TempDir()
	paths := []string{filepath.Join(folder, "late.csv"), filepath.Join(folder, "early.csv")}
	for i, text := range []string{
		templated("t (s),I (A),V1,V2,V3,"+numbered("Ibal%d (A)"), "<<t>>,<<i>>,<<v>>,<<v>>,<<v>>,0,0,0.1", log[40:]),
		templated("t (s),I (A),V1,V2,V3", "<<t>>,<<i>>,<<v>>,<<v>>,<<v>>", log[:60]),
	} {
		if err := os.WriteFile(paths[i], []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	joined, err := logfile.ReadFiles(paths, logfile.Config{Cells: true})
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(append(make([][]float64, 60), slices.Repeat([][]float64{{0, 0, 0.1}}, 40)...), joined.Balancing); diff != "" || len(joined.Cells) != 100 {
		t.Errorf("%d rows\n%s", len(joined.Cells), diff)
	}
}
