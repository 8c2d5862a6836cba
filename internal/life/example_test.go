package life_test

import (
	"fmt"

	"github.com/battery/battery/internal/life"
	"github.com/battery/battery/internal/lookup"
)

// A cell of a 2 Ah type gives only 1.6 Ah between full and empty.
func ExampleGauge() {
	ocv := lookup.NewCurves([]float64{0, 0.05, 0.1, 0.5, 0.95, 1}, nil, []float64{2.6, 3.1, 3.2, 3.3, 3.34, 3.6}, true)
	electrodes, age := life.Split(&ocv, true, nil, 0.02), life.Age{Capacity: 2}
	gauge := life.NewGauge(electrodes, age.Capacity, 0)
	gauge.Place(electrodes, &age, 1, 1e-4, true)
	gauge.Lost = false

	gauge.Advance(life.Stretch{Drawn: 1.6, Elapsed: 3600})
	reading := life.Reading{Temperature: 298.15, Plain: life.Plain{EMF: 2.6}}
	gauge.Reach(electrodes, electrodes.Recognise(&reading), &reading)
	fmt.Printf("%.1f Ah\n", gauge.View(electrodes, &age).Capacity)
	// Output: 1.6 Ah
}
