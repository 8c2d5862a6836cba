package ecm_test

import (
	"fmt"
	"log"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
)

// Three cells in series are discharged for an hour and a quarter. The pack is
// not told that the second is smaller, nor that the third starts lower.
func ExamplePack() {
	cell, err := ecm.Builtin("satellite-nca")
	if err != nil {
		log.Fatal(err)
	}
	var simulated []*ecm.Simulator
	for _, own := range []struct{ capacity, soc float64 }{{1.6, 0.95}, {1.4, 0.95}, {1.6, 0.7}} {
		parameters := cell.Parameters()
		parameters.Capacity = own.capacity
		variant, err := ecm.NewCell(parameters)
		if err != nil {
			log.Fatal(err)
		}
		simulator, err := ecm.NewSimulator(variant, ecm.SimulatorConfig{SOC: own.soc})
		if err != nil {
			log.Fatal(err)
		}
		simulated = append(simulated, simulator)
	}

	pack, err := ecm.NewPack(cell, ecm.PackConfig{Cells: len(simulated)})
	if err != nil {
		log.Fatal(err)
	}
	sample := ecm.PackSample{Current: 0.8, Temperature: battery.Celsius(25), Voltages: make([]float64, pack.Len())}
	for range 450 {
		for i, simulator := range simulated {
			own, err := simulator.Step(battery.Input{Current: sample.Current}, 10)
			if err != nil {
				log.Fatal(err)
			}
			sample.Time, sample.Voltages[i] = own.Time, own.Voltage
		}
		if _, err := pack.Update(sample); err != nil {
			log.Fatal(err)
		}
	}

	series := pack.Series()
	fmt.Printf("the string has %.1f of %.1f Ah, and balancing would regain %.1f Ah\n", series.Charge, series.Capacity, series.Imbalance)
	fmt.Printf("cell %d is the smallest, with %.1f Ah, and cell %d empties first\n",
		series.Smallest, pack.Cell(series.Smallest).Capacity, series.FirstEmpty)
	// Output:
	// the string has 0.1 of 1.2 Ah, and balancing would regain 0.2 Ah
	// cell 1 is the smallest, with 1.4 Ah, and cell 2 empties first
}
