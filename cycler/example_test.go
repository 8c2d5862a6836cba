package cycler_test

import (
	"context"
	"fmt"
	"log"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
)

// supercapacitor is the least that makes a cycler.Cell: 3000 F behind 10 milliohms.
type supercapacitor struct {
	now, tried struct{ time, voltage float64 }
}

func (c *supercapacitor) Try(in battery.Input, dt float64) (battery.Sample, error) {
	c.tried.time, c.tried.voltage = c.now.time+dt, c.now.voltage-in.Current*dt/3000
	return battery.Sample{Time: c.tried.time, Current: in.Current, Voltage: c.tried.voltage - 0.01*in.Current}, nil
}

func (c *supercapacitor) Accept() { c.now = c.tried }

func ExampleRun() {
	protocol, err := cycler.Parse("Charge at 10 A until 2.7 V; Hold at 2.7 V until 100 mA; Discharge at 20 W until 1.5 V")
	if err != nil {
		log.Fatal(err)
	}
	cell := new(supercapacitor)
	err = cycler.Run(context.Background(), cell, protocol, cycler.Config{}, func(row cycler.Row) error {
		if row.Last {
			fmt.Printf("step %d: %.0f s, %+.2f Ah, %.2f V inside\n", row.Step, row.StepTime, row.StepCharge, cell.now.voltage)
		}
		return nil
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// step 1: 780 s, -2.17 Ah, 2.60 V inside
	// step 2: 138 s, -0.08 Ah, 2.70 V inside
	// step 3: 330 s, +0.89 Ah, 1.63 V inside
}

func ExampleCollect() {
	pulses := cycler.Protocol{{
		Repeat: 100,
		Steps:  cycler.Protocol{{Drive: cycler.Amps(-30), Duration: 60}, {Duration: 60}},
		Until:  cycler.Volts(1.2),
	}}
	truth, err := cycler.Collect(context.Background(), new(supercapacitor), pulses, cycler.Config{Period: 60})
	if err != nil {
		log.Fatal(err)
	}
	sensor, err := cycler.NewSensor(cycler.SensorConfig{Seed: 1, VoltageStd: 0.001, CurrentBias: 0.5})
	if err != nil {
		log.Fatal(err)
	}
	for _, sample := range sensor.ReadAll(truth) {
		fmt.Printf("%3.0f s %5.1f A %.2f V\n", sample.Time, sample.Current, sample.Voltage)
	}
	// Output:
	//   0 s -29.5 A 0.30 V
	//  60 s -29.5 A 0.90 V
	// 120 s   0.5 A 0.60 V
	// 150 s -29.5 A 1.20 V
}

func ExampleParse() {
	_, err := cycler.Parse("Discharge at 1C until 2.5 V; Rest for 1")
	fmt.Println(err)
	// Output:
	// cycler: line 1, column 40: bad format: want seconds, minutes, hours or days, found the end
}

func ExampleCCCV() {
	fmt.Println(cycler.CCCV(cycler.CRate(1), 4.2, cycler.Amps(0.05)))
	// Output:
	// Charge at 1C until 4.2 V; Hold at 4.2 V until 0.05 A
}
