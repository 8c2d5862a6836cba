package bench

import (
	"context"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler"
)

// idleCell costs next to nothing, so that a run on it times the cycler.
type idleCell struct{}

func (idleCell) Accept() {}

func (idleCell) Try(in battery.Input, _ float64) (battery.Sample, error) {
	return battery.Sample{Current: in.Current, Voltage: 3.7}, nil
}

// BenchmarkCyclerRow is one row of a discharge that watches a voltage limit.
func BenchmarkCyclerRow(b *testing.B) {
	protocol := cycler.Protocol{{Drive: cycler.Amps(1), Duration: float64(b.N), Until: cycler.Volts(2.5)}}
	var charge float64
	b.ReportAllocs()
	err := cycler.Run(context.Background(), idleCell{}, protocol, cycler.Config{MaxRows: b.N + 1}, func(row cycler.Row) error {
		charge = row.Charge
		return nil
	})
	if err != nil || charge <= 0 {
		b.Fatal(charge, err)
	}
}
