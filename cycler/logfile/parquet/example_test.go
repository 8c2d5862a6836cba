package parquet_test

import (
	"bytes"
	"errors"
	"fmt"
	"log"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
	_ "github.com/battery/battery/cycler/logfile/parquet"
)

// With the import, the name of a file may ask for Parquet, and the reader knows it by its content.
func Example() {
	var file bytes.Buffer
	w, err := logfile.NewWriter(&file, logfile.WriterConfig{Name: "pulse.bdf.parquet", Sensor: logfile.AmbientSensor})
	if err != nil {
		log.Fatal(err)
	}
	err = errors.Join(
		w.Write(battery.Sample{Time: 0, Current: 0, Voltage: 3.75, Temperature: battery.Celsius(25)}),
		w.Write(battery.Sample{Time: 10, Current: 2, Voltage: 3.66, Temperature: battery.Celsius(25)}),
		w.Close(),
	)
	if err != nil {
		log.Fatal(err)
	}

	read, err := logfile.ReadAll(&file, logfile.Config{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(read.Columns.Temperature)
	for _, s := range read.Samples {
		fmt.Printf("%2.0f s %.0f A %.2f V\n", s.Time, s.Current, s.Voltage)
	}
	// Output:
	// Ambient Temperature / degC
	//  0 s 0 A 3.75 V
	// 10 s 2 A 3.66 V
}
