package sei_test

import (
	"context"
	"fmt"
	"log"

	"github.com/battery/battery/sei"
)

func ExampleStorage() {
	law := sei.SolventDiffusion{ActivationEnergy: 38000}
	storage, err := sei.NewStorage(law, sei.StorageConfig{Film: sei.Film{Area: 3.4}})
	if err != nil {
		log.Fatal(err)
	}
	for _, celsius := range []float64{25, 25, 45} {
		if err := storage.Step(sei.Condition{Temperature: celsius + 273.15}, 365*86400); err != nil {
			log.Fatal(err)
		}
		fmt.Printf("a year at %g °C: %.0f nm, %.3f Ah lost, %.1f mΩ\n", celsius, 1e9*storage.Thickness(), storage.LostLithium(), 1e3*storage.Resistance())
	}
	// Output:
	// a year at 25 °C: 45 nm, 0.076 Ah lost, 2.6 mΩ
	// a year at 25 °C: 63 nm, 0.111 Ah lost, 3.7 mΩ
	// a year at 45 °C: 96 nm, 0.173 Ah lost, 5.7 mΩ
}

// Made-up check-ups of 5 Ah cells at two temperatures give a forecast at a third.
func ExampleFit() {
	const month = 30 * 86400
	room, warm := sei.Condition{Temperature: 298.15}, sei.Condition{Temperature: 323.15}
	film := sei.Film{Area: 3.4}
	fit, err := sei.Fit(context.Background(), sei.SolventDiffusion{}, []sei.Measurement{
		{Condition: room, Time: 3 * month, Loss: 0.05},
		{Condition: room, Time: 6 * month, Loss: 0.08},
		{Condition: room, Time: 12 * month, Loss: 0.11},
		{Condition: warm, Time: 3 * month, Loss: 0.11},
		{Condition: warm, Time: 6 * month, Loss: 0.15},
		{Condition: warm, Time: 12 * month, Loss: 0.22},
	}, sei.FitConfig{Film: film})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("rate × %.1f ± %.1f, %.0f ± %.0f kJ/mol\n", fit.Law.Factor, fit.FactorStd, fit.Law.ActivationEnergy/1e3, fit.ActivationEnergyStd/1e3)

	storage, err := sei.NewStorage(fit.Law, sei.StorageConfig{Film: film})
	if err != nil {
		log.Fatal(err)
	}
	if err := storage.Step(sei.Condition{Temperature: 308.15}, 120*month); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.1f Ah lost in ten years at 35 °C\n", storage.LostLithium())
	// Output:
	// rate × 2.1 ± 0.1, 41 ± 2 kJ/mol
	// 0.5 Ah lost in ten years at 35 °C
}
