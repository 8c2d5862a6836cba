package electrode_test

import (
	"fmt"
	"log"

	"github.com/battery/battery/electrode"
)

// A tenth of the lithium is lost. The top of the OCV keeps its shape, and the bottom comes sooner.
func ExampleBalance() {
	cell := electrode.Balance{
		Negative: electrode.Negatives()[0], NegativeCapacity: 3.6,
		Positive: electrode.Positives()[1], PositiveCapacity: 3.5,
		Lithium: 3.3,
	}
	for range 2 {
		v, _ := cell.OCV(cell.Charge(4.2) - 1)
		fmt.Printf("%.2f Ah, and %.2f V at 1 Ah below full\n", cell.Capacity(3, 4.2), v)
		cell.Lithium *= 0.9
	}
	// Output:
	// 3.26 Ah, and 3.90 V at 1 Ah below full
	// 2.94 Ah, and 3.90 V at 1 Ah below full
}

func ExampleNewCurve() {
	mAh := []float64{0, 0.1, 0.3, 0.8, 1.5, 2.5, 3.5, 4}
	volts := []float64{0.9, 0.35, 0.21, 0.13, 0.131, 0.09, 0.085, 0.04}
	graphite, err := electrode.NewCurve("my graphite", mAh, volts)
	if err != nil {
		log.Fatal(err)
	}
	potential, _ := graphite.At(0.5)
	fmt.Printf("%v: %.2f V when half full\n", graphite, potential)
	// Output: my graphite: 0.10 V when half full
}

// Two slow charges, here simulated, tell what a cell has lost between them.
func ExampleDegradation() {
	cell := electrode.Balance{
		Negative: electrode.Negatives()[0], NegativeCapacity: 3.6,
		Positive: electrode.Positives()[1], PositiveCapacity: 3.5,
		Lithium: 3.3,
	}
	slowCharge := func() (charge, voltage []float64) {
		for q := cell.Charge(3); q < cell.Charge(4.2); q += 0.01 {
			v, _ := cell.OCV(q)
			charge, voltage = append(charge, q), append(voltage, v)
		}
		return charge, voltage
	}
	charge, voltage := slowCharge()
	fresh, err := electrode.FitBalance(charge, voltage, electrode.FitConfig{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(fresh.Positive, "against", fresh.Negative)

	cell.Lithium *= 0.9
	cell.NegativeCapacity *= 0.95
	cell.PositiveCapacity *= 0.98
	charge, voltage = slowCharge()
	aged, err := electrode.FitBalance(charge, voltage, electrode.FitConfig{Negative: fresh.Negative, Positive: fresh.Positive})
	if err != nil {
		log.Fatal(err)
	}
	lost, err := electrode.Degradation(fresh, aged)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("lost: lithium %.0f %%, negative %.0f %%, positive %.0f %%\n", 100*lost.Lithium, 100*lost.Negative, 100*lost.Positive)
	// Output:
	// nmc-m36 against graphite-haidi
	// lost: lithium 10 %, negative 5 %, positive 2 %
}
