package xlsx_test

import (
	"errors"
	"fmt"
	"log"

	"github.com/xuri/excelize/v2"

	"github.com/battery/battery/cycler/logfile"
	_ "github.com/battery/battery/cycler/logfile/xlsx"
)

// With this package imported, a workbook is read like any other log.
func Example() {
	book := excelize.NewFile()
	err := errors.Join(
		book.SetSheetRow("Sheet1", "A1", &[]string{"Test Time (s)", "Current (mA)", "Voltage (V)"}),
		book.SetSheetRow("Sheet1", "A2", &[]float64{0, 0, 4.1}),
		book.SetSheetRow("Sheet1", "A3", &[]float64{10, -1500, 4.02}))
	if err != nil {
		log.Fatal(err)
	}
	file, err := book.WriteToBuffer()
	if err != nil {
		log.Fatal(err)
	}

	read, err := logfile.ReadAll(file, logfile.Config{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%+v\n", read.Samples[1])
	// Output: {Time:10 Current:1.5 Voltage:4.02 Temperature:0}
}
