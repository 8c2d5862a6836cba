package main

import (
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/xuri/excelize/v2"

	"github.com/battery/battery/examples/internal/cli/clitest"
)

const (
	export = "Cell;17\n\nTest (Min);mAmps;Volts;State;Temp 1\n2,0;0;3,75;R;21,5\n2,5;2000;3,66;D;\n3,0;1000;3,78;C;22\nEnd of test\n"
	plain  = "time_s,current_a,voltage_v,temperature_c\n0,0,3.75,21.5\n30,2,3.66,\n60,-1,3.78,22\n"
)

func write(t *testing.T, name, text string) {
	t.Helper()
	if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func checkOutput(t *testing.T, want string, args ...string) clitest.Result {
	t.Helper()
	result := clitest.Succeed(t, run, append(args, "-out", "-")...)
	if diff := cmp.Diff(want, result.Stdout); diff != "" {
		t.Errorf("%q:\n%s", args, diff)
	}
	return result
}

func TestConvertsAndReportsWhatItAssumed(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "export.txt", export)
	report := checkOutput(t, plain, "export.txt", "-plot", "log.png", "-bdf", "log.bdf.gz").Stderr
	for _, want := range []string{"export.txt: line 7: not a data row", "is unsigned", `"mAmps"`, "3 rows", "0.016667 Ah discharged and 0.0083333 Ah charged"} {
		if !strings.Contains(report, want) {
			t.Errorf("no %q in:\n%s", want, report)
		}
	}
	clitest.CheckFigure(t, "log.png")
	checkOutput(t, plain, "log.bdf.gz")
	write(t, "plain.csv", plain)
	checkOutput(t, plain, "plain.csv")
}

func TestFlagsOverride(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "log.csv", "a,b,c,d\n0,375,0,70.7\n0.5,366,-20,\n1,378,10,71.6\n")
	clitest.Fail(t, run, `log.csv: line 1: bad format: no time column and no voltage column among "a", "b", "c", "d"`, "log.csv")
	flags := strings.Fields("log.csv -time-column a -time-unit min -voltage-column 2 -voltage-unit 10mV " +
		"-current-column C -current-unit 0.1A -sign charge-positive -temperature-column d -temperature-unit F")
	checkOutput(t, plain, flags...)
	checkOutput(t, "time_s,current_a,voltage_v,temperature_c\n0,0,,\n30,2,,\n60,-1,,\n",
		append(flags, "-voltage-column", "none", "-temperature-column", "none")...)
	clitest.Fail(t, run, "not a unit of current", append(flags, "-current-unit", "V")...)
	clitest.Fail(t, run, "want one of auto, charge-positive", append(flags, "-sign", "up")...)
}

func TestReadsWorkbooks(t *testing.T) {
	t.Chdir(t.TempDir())
	book := excelize.NewFile()
	for cell, row := range map[string][]any{
		"A1": {"Time / s", "Current / A", "Voltage / V", "Temperature / degC"},
		"A2": {5, 0, 3.75, 21.5}, "A3": {35, -2, 3.66}, "A4": {65, 1, 3.78, 22},
	} {
		if err := book.SetSheetRow("Sheet1", cell, &row); err != nil {
			t.Fatal(err)
		}
	}
	if err := book.SaveAs("log.xlsx"); err != nil {
		t.Fatal(err)
	}
	checkOutput(t, plain, "log.xlsx")
	clitest.Fail(t, run, `no sheet "Data" among "Sheet1"`, "log.xlsx", "-sheet", "Data")
}

func TestShapes(t *testing.T) {
	t.Chdir(t.TempDir())
	const header = "time_s,current_a,voltage_v,temperature_c\n"
	write(t, "early.csv", "Unix Time / s,Current / A,Voltage / V\n1750000000,0,7.5\n1750000030,-2,7.32\n")
	write(t, "late.csv", "Unix Time / s,Current / A,Voltage / V\n1750000060,1,7.56\n")
	checkOutput(t, header+"0,0,3.75,25\n30,2,3.66,25\n60,-1,3.78,25\n", "late.csv", "early.csv", "-series", "2", "-log-temperature", "25", "-bdf", "joined.bdf")
	if text, _ := os.ReadFile("joined.bdf"); !strings.Contains(string(text), "Ambient Temperature") {
		t.Errorf("a temperature from the command line was written as %q", text)
	}
	write(t, "plain.csv", plain)
	checkOutput(t, plain, "plain.csv", "-log-temperature", "40")

	write(t, "two.csv", "Cell,Current / A,Voltage / V\nA,0,3.75\nB,0,2.5\nA,-2,3.66\nB,0,2.5\n")
	clitest.Fail(t, run, "give its name with -time-column, and else set -period", "two.csv")
	clitest.Fail(t, run, `choose with -battery among "A", "B"`, "two.csv", "-period", "30")
	checkOutput(t, header+"0,0,3.75,\n30,2,3.66,\n", "two.csv", "-period", "30", "-battery", "A")
	for flag, value := range map[string]string{"-series": "0", "-period": "-1", "-log-temperature": "298.15"} {
		clitest.Fail(t, run, flag, "plain.csv", flag, value)
	}
}

func TestBDFKeepsItsPromises(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "export.txt", export)
	checkOutput(t, plain, "export.txt", "-bdf", "log.bdf.parquet")
	if report := checkOutput(t, plain, "log.bdf.parquet").Stderr; !strings.Contains(report, "Temperature T1 / degC") {
		t.Errorf("the numbered sensor came back as:\n%s", report)
	}
	clitest.Fail(t, run, `cannot write ".xlsx"`, "export.txt", "-bdf", "log.bdf.xlsx")
	clitest.Fail(t, run, "written as CSV", "export.txt", "-out", "log.parquet")
}

func TestStandardInputIsNotOverwritten(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "export.csv", export)
	in, err := os.Open("export.csv")
	if err != nil {
		t.Fatal(err)
	}
	defer in.Close()
	defer func(stdin *os.File) { os.Stdin = stdin }(os.Stdin)
	os.Stdin = in
	clitest.Fail(t, run, "would overwrite an input", "-out", "export.csv", "-")
	checkOutput(t, plain, "-")
}

func TestDoubtsAreWarnings(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "set the sign.csv", "time,current,voltage\n0,0.05,3.7\n1,0.05,3.7\n")
	report := clitest.Succeed(t, run, "set the sign.csv").Stderr
	if !strings.Contains(report, "warning: set the sign.csv: nothing tells") || !strings.Contains(report, "or set -sign") || strings.Count(report, "warning") != 1 {
		t.Error(report)
	}
}

func TestFailsWithOneLineAndNoFile(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "flat.csv", "time,current,voltage\n0,1,3.7\n1,1,3.7\n")
	write(t, "back.csv", plain+"10,0,3.7,20\n")
	clitest.Fail(t, run, "set -sign", "flat.csv", "-out", "out.csv")
	clitest.Fail(t, run, "back.csv: line 5: time goes backwards", "back.csv", "-out", "out.csv")
	clitest.Fail(t, run, "absent.csv", "absent.csv")
	clitest.Fail(t, run, "missing LOG")
	if _, err := os.Stat("out.csv"); err == nil {
		t.Error("a failure left its output")
	}
}
