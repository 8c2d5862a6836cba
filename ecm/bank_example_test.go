package ecm_test

import (
	"errors"
	"fmt"
	"log"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
)

// Three cells in series are discharged for ten minutes.
func ExampleBank() {
	cell, err := ecm.Builtin("aircraft-lfp")
	if err != nil {
		log.Fatal(err)
	}
	bank, err := ecm.NewBank(cell, ecm.BankConfig{})
	if err != nil {
		log.Fatal(err)
	}
	var simulated []*ecm.Simulator
	for _, soc := range []float64{0.8, 0.7, 0.9} {
		if _, err := bank.Add(ecm.BankCellConfig{SOC: soc, SOCStd: 0.02}); err != nil {
			log.Fatal(err)
		}
		simulator, err := ecm.NewSimulator(cell, ecm.SimulatorConfig{SOC: soc})
		if err != nil {
			log.Fatal(err)
		}
		simulated = append(simulated, simulator)
	}

	samples, estimates := make([]battery.Sample, bank.Len()), make([]battery.Estimate, bank.Len())
	for second := range 600 {
		for i, simulator := range simulated {
			if samples[i], err = simulator.Step(battery.Input{Current: 1.5}, 1); err != nil {
				log.Fatal(err)
			}
		}
		if second == 100 {
			samples[2].Temperature = 25 // a sensor's fault: not in kelvin
		}
		var bad *ecm.BankError
		if err := bank.Update(estimates, nil, samples); errors.As(err, &bad) {
			fmt.Println("refused a sample of cell", bad.Refused[0].Cell)
		} else if err != nil {
			log.Fatal(err)
		}
	}
	fmt.Printf("cells: %.1f %.1f %.1f\n", estimates[0].SOC, estimates[1].SOC, estimates[2].SOC)

	pack, err := bank.Series(nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("string: %.1f of %.1f Ah; cell %d empties first, and cell %d fills first\n",
		pack.Charge, pack.Capacity, pack.FirstEmpty, pack.FirstFull)
	// Output:
	// refused a sample of cell 2
	// cells: 0.7 0.6 0.8
	// string: 1.5 of 2.0 Ah; cell 1 empties first, and cell 2 fills first
}
