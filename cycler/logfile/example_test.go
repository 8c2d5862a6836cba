package logfile_test

import (
	"errors"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
)

// This export has a preamble, semicolons, decimal commas, minutes, and
// milliamperes whose direction is in another column.
func ExampleReadAll() {
	export := `Cell;17
Test (Min);mAmps;Volts;State
0,0;0;3,75;R
0,5;2000;3,66;D
1,0;1000;3,78;C
End of test
`
	file, err := logfile.ReadAll(strings.NewReader(export), logfile.Config{})
	if err != nil {
		log.Fatal(err)
	}
	for _, s := range file.Samples {
		fmt.Printf("%2.0f s %2.0f A %.2f V\n", s.Time, s.Current, s.Voltage)
	}
	for _, note := range file.Notes {
		fmt.Println(note)
	}
	// Output:
	//  0 s  0 A 3.75 V
	// 30 s  2 A 3.66 V
	// 60 s -1 A 3.78 V
	// line 6: not a data row; skipped "End of test"
	// the current in "mAmps" is unsigned; took its direction from the mode column
}

// A live monitor is read a row at a time, so its columns and sign are given.
func ExampleReader() {
	monitor := strings.NewReader(`{"time": "2025-03-04T12:00:00Z", "u": 1280, "amps": -4.5}
{"time": "2025-03-04T12:01:00Z", "u": 1279, "amps": -4.6}
`)
	r, err := logfile.NewReader(monitor, logfile.Config{
		Voltage:   logfile.Column{Name: "u", Unit: "10mV"},
		Sign:      logfile.ChargePositive,
		Lookahead: 1,
	})
	if err != nil {
		log.Fatal(err)
	}
	for {
		s, err := r.Read()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%2.0f s %.1f A %.2f V\n", s.Time, s.Current, s.Voltage)
	}
	// Output:
	//  0 s 4.5 A 12.80 V
	// 60 s 4.6 A 12.79 V
}

// A pack's log need not have its total. This one has no time either.
func ExampleConfig_cells() {
	bms := `Current / A,Cell 1 (mV),Cell 2 (mV),Cell 3 (mV)
0,3750,3741,3752
-2,3660,3635,3661
`
	file, err := logfile.ReadAll(strings.NewReader(bms), logfile.Config{Cells: true, Period: 5})
	if err != nil {
		log.Fatal(err)
	}
	for i, s := range file.Samples {
		fmt.Printf("%.0f s %.0f A %.3f V %v\n", s.Time, s.Current, s.Voltage, file.Cells[i])
	}
	for _, note := range file.Notes {
		fmt.Println("doubt:", note.Doubt, "-", note)
	}
	// Output:
	// 0 s 0 A 11.243 V [3.75 3.741 3.752]
	// 5 s 2 A 10.956 V [3.66 3.635 3.661]
	// doubt: false - no column has the pack's voltage; took the sum of the 3 cell voltages, "Cell 1 (mV)" to "Cell 3 (mV)"
}

// The files of a history may come in any order, and their elapsed times may restart.
func ExampleReadFiles() {
	folder, err := os.MkdirTemp("", "history")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(folder)
	const header = "Test Time / s,Unix Time / s,Current / A,Voltage / V\n"
	monday, tuesday := filepath.Join(folder, "monday.csv"), filepath.Join(folder, "tuesday.csv")
	err = errors.Join(
		os.WriteFile(monday, []byte(header+"0,1750032000,0,3.75\n60,1750032060,-2,3.66\n"), 0o600),
		os.WriteFile(tuesday, []byte(header+"0,1750118400,0,3.71\n60,1750118460,1,3.76\n"), 0o600),
	)
	if err != nil {
		log.Fatal(err)
	}

	history, err := logfile.ReadFiles([]string{tuesday, monday}, logfile.Config{})
	if err != nil {
		log.Fatal(err)
	}
	for _, s := range history.Samples {
		fmt.Printf("%5.0f s %2.0f A\n", s.Time, s.Current)
	}
	// Output:
	//     0 s  0 A
	//    60 s  2 A
	// 86400 s  0 A
	// 86460 s -1 A
}

func ExampleWriter() {
	w, err := logfile.NewWriter(os.Stdout, logfile.WriterConfig{})
	if err != nil {
		log.Fatal(err)
	}
	err = errors.Join(
		w.Write(battery.Sample{Time: 0, Current: 2, Voltage: 3.66, Temperature: battery.Celsius(21.5)}),
		w.Write(battery.Sample{Time: 10, Current: 2, Voltage: math.NaN()}),
		w.Close(),
	)
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// Test Time / s,Voltage / V,Current / A,Surface Temperature / degC
	// 0,3.66,-2,21.5
	// 10,,-2,
}
