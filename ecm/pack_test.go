package ecm_test

import (
	"bytes"
	"math"
	"os"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/internal/conformance"
)

// equalPair is a pack of two cells that read the same, as an estimator of one.
type equalPair struct {
	*ecm.Pack
	voltages [2]float64
}

func (p *equalPair) Update(s battery.Sample) (battery.Estimate, error) {
	p.voltages = [2]float64{s.Voltage, s.Voltage}
	e, err := p.Pack.Update(ecm.PackSample{Time: s.Time, Current: s.Current, Voltages: p.voltages[:], Temperature: s.Temperature})
	return battery.Estimate{Time: e.Time, SOC: e.SOC, SOCStd: e.SOCStd, Flags: e.Flags}, err
}

func packSubject() conformance.Subject {
	of := func(cell *ecm.Cell) func() (conformance.Estimator, error) {
		return func() (conformance.Estimator, error) {
			pack, err := ecm.NewPack(cell, ecm.PackConfig{Cells: 2})
			return &equalPair{Pack: pack}, err
		}
	}
	cell := must(ecm.NewCell(rich()))
	return conformance.Subject{New: of(cell), Other: of(aircraft()), Log: driven(cell, 0.7, 250).samples}
}

func TestPackConforms(t *testing.T) { conformance.Run(t, packSubject()) }

func FuzzPackSnapshot(f *testing.F) { conformance.Fuzz(f, packSubject()) }

// rig is a simulated string with the pack that follows it.
type rig struct {
	*ecm.Pack
	cells      []*ecm.Simulator
	capacities []float64
	bias       float64   // A, of the sensor
	bleed      []float64 // A, out of each cell
	last       ecm.PackEstimate
}

// newRig has a cell for each share of the type's capacity, at each SOC.
func newRig(cell *ecm.Cell, shares, socs []float64) *rig {
	r := &rig{Pack: must(ecm.NewPack(cell, ecm.PackConfig{Cells: len(shares)})), bleed: make([]float64, len(shares))}
	for i, share := range shares {
		r.cells = append(r.cells, must(ecm.NewSimulator(shrunk(cell, share), ecm.SimulatorConfig{SOC: socs[i]})))
		r.capacities = append(r.capacities, share*cell.Capacity())
	}
	r.hold(0, 60)
	return r
}

// step moves the cells alone.
func (r *rig) step(current, dt float64) ecm.PackSample {
	s := ecm.PackSample{Current: current + r.bias, Balancing: r.bleed}
	for i, cell := range r.cells {
		own := must(cell.Step(battery.Input{Current: current + r.bleed[i]}, dt))
		s.Time, s.Voltages = own.Time, append(s.Voltages, own.Voltage)
	}
	return s
}

func (r *rig) hold(current float64, seconds int) {
	for range seconds / 10 {
		r.last = must(r.Update(r.step(current, 10)))
	}
}

// usable returns the charge that the string can give and that it can take, in Ah.
func (r *rig) usable() (charge, room float64) {
	charge, room = math.Inf(1), math.Inf(1)
	for i, cell := range r.cells {
		charge, room = min(charge, cell.SOC()*r.capacities[i]), min(room, (1-cell.SOC())*r.capacities[i])
	}
	return charge, room
}

// cycle takes the string to nearly empty and to nearly full at 1 A, so many times.
func (r *rig) cycle(times int) *rig {
	for range times {
		charge, room := r.usable()
		r.hold(1, int(3600*(charge-0.02)))
		r.hold(0, 900)
		r.hold(-1, int(3600*(charge+room-0.025)))
		r.hold(0, 900)
	}
	return r
}

// unequal has a short cell, one that is ahead of it and one that is behind.
func unequal() *rig {
	return newRig(must(ecm.NewCell(rich())), []float64{1, 0.85, 0.98, 1}, []float64{0.75, 0.6, 0.45, 0.6})
}

func TestAPackFindsItsWeakCells(t *testing.T) {
	r := unequal().cycle(3)
	r.hold(1, 1800)
	charge, room := r.usable()
	got := r.last
	if got.Smallest != 1 || got.FirstFull != 0 || got.FirstEmpty != 2 {
		t.Errorf("got %+v, want cell 1 smallest, 0 first full and 2 first empty", got)
	}
	near(t, "the SOC", got.SOC, charge/(charge+room), min(0.015, 2*got.SOCStd))
	near(t, "the capacity", got.Capacity, charge+room, min(0.04, 2*got.CapacityStd))
	near(t, "the imbalance", got.Imbalance, r.capacities[1]-charge-room, 0.04)
	for i, cell := range r.cells {
		own := r.Cell(i)
		near(t, "a cell's SOC", own.SOC, cell.SOC(), min(0.015, 2*own.SOCStd))
		near(t, "a cell's capacity", own.Capacity, r.capacities[i], min(0.05, 2*own.CapacityStd))
		near(t, "a cell's resistance", own.Resistance, 1, 2*own.ResistanceStd)
	}
}

func TestAShortCellOnAPlateauEndsTheDischarge(t *testing.T) {
	r := newRig(aircraft(), []float64{1, 1, 0.85}, []float64{0.99, 0.99, 0.99})
	charge, _ := r.usable()
	r.hold(1, int(3600*0.92*charge))
	if got := r.last; got.FirstEmpty != 2 || got.Smallest != 2 {
		t.Errorf("got %+v, want cell 2 named", got)
	}
	charge, room := r.usable()
	near(t, "the SOC before the knee", r.last.SOC, charge/(charge+room), 2*r.last.SOCStd)
	r.hold(1, int(3600*0.8*charge))
	near(t, "its capacity in the knee", r.Cell(2).Capacity, r.capacities[2], 0.03*r.capacities[2])
}

func TestAPackLearnsItsSensorsBias(t *testing.T) {
	r := unequal()
	_, before := r.CurrentBias()
	r.bias = 0.006
	got, std := r.cycle(8).CurrentBias()
	if near(t, "the bias", got, r.bias, 2*std); std > before/2 {
		t.Errorf("its deviation went from %.4f to %.4f A", before, std)
	}
}

func TestBalancingCurrentsAreCounted(t *testing.T) {
	r := newRig(aircraft(), []float64{1, 1}, []float64{0.995, 0.995})
	r.hold(1, 2400)
	r.bleed[1] = 0.2
	r.hold(0, 7200)
	near(t, "the difference in SOC", r.Cell(0).SOC-r.Cell(1).SOC, r.cells[0].SOC()-r.cells[1].SOC(), 0.02)
}

func TestAPacksLimitsHoldInSimulation(t *testing.T) {
	r := unequal().cycle(2)
	r.hold(1, 3600)
	l := must(r.Limits(ecm.LimitConfig{MinVoltage: 3.2, MaxVoltage: 4}))
	if l.DischargeCell != 2 || l.ChargeCell != 0 {
		t.Errorf("got %+v, want cell 2 to limit discharge and 0 charge", l)
	}
	var end []float64
	for range 10 {
		end = r.step(l.DischargeCurrent, 1).Voltages
	}
	near(t, "the lowest voltage", slices.Min(end), 3.2, 0.02)
	near(t, "the power", l.DischargePower, l.DischargeCurrent*(end[0]+end[1]+end[2]+end[3]), 0.01*l.DischargePower)
}

func TestAPacksEnergyIsWhatItThenGives(t *testing.T) {
	r := unequal().cycle(2)
	energy, std, err := r.Energy(ecm.EnergyConfig{Current: 1, MinVoltage: 3.1})
	var given float64
	for s := r.step(1, 1); slices.Min(s.Voltages) > 3.1; s = r.step(1, 1) {
		given += (s.Voltages[0] + s.Voltages[1] + s.Voltages[2] + s.Voltages[3]) / 3600
	}
	if near(t, "the energy", energy, given, min(0.03*given, 2*std)); err != nil {
		t.Error(err)
	}
}

func TestARefusedSampleLeavesEveryCellAlone(t *testing.T) {
	r := unequal()
	before := must(r.MarshalBinary())
	for _, c := range []struct {
		spoil func(*ecm.PackSample)
		kind  error
		cause string
	}{
		{func(s *ecm.PackSample) { s.Voltages[3] *= 1000 }, battery.ErrUnit, "cell 3"},
		{func(s *ecm.PackSample) { s.Voltages = s.Voltages[1:] }, battery.ErrData, "3 voltages"},
		{func(s *ecm.PackSample) { s.Temperatures = []float64{298, 298, 25, 298} }, battery.ErrUnit, "cell 2"},
		{func(s *ecm.PackSample) { s.Balancing = []float64{0, math.NaN(), 0, 0} }, battery.ErrData, "cell 1"},
		{func(s *ecm.PackSample) { s.Time = -1e6 }, battery.ErrTimeOrder, "backwards"},
	} {
		s := r.step(1, 1)
		c.spoil(&s)
		_, err := r.Update(s)
		if wantError(t, err, c.kind, c.cause); !bytes.Equal(before, must(r.MarshalBinary())) {
			t.Errorf("%v left a trace", err)
		}
	}
}

func TestAReplacedCellIsLearntAfresh(t *testing.T) {
	r := unequal().cycle(2)
	other := r.Cell(0)
	must(0, r.Replace(1, ecm.BankCellConfig{Capacity: 2}))
	if diff := cmp.Diff(other, r.Cell(0)); diff != "" {
		t.Errorf("another cell changed:\n%s", diff)
	}
	r.cells[1] = must(ecm.NewSimulator(must(ecm.NewCell(rich())), ecm.SimulatorConfig{SOC: 0.5}))
	r.hold(0, 300)
	near(t, "its SOC", r.Cell(1).SOC, 0.5, 0.03)
	near(t, "its capacity", r.Cell(1).Capacity, 2, 0.01)
	wantError(t, r.Replace(4, ecm.BankCellConfig{}), battery.ErrConfig, "no cell 4")
}

func TestBadPacks(t *testing.T) {
	for cause, config := range map[string]ecm.PackConfig{
		"Cells is 0":       {},
		"Cells is 1000000": {Cells: 1e6},
		"Each has 1":       {Cells: 2, Each: make([]ecm.BankCellConfig, 1)},
		"cell 1":           {Cells: 2, Each: []ecm.BankCellConfig{{}, {SOC: 2, SOCStd: 0.1}}},
	} {
		_, err := ecm.NewPack(aircraft(), config)
		wantError(t, err, battery.ErrConfig, cause)
	}
	_, err := new(ecm.Pack).Update(ecm.PackSample{})
	wantError(t, err, battery.ErrConfig, "NewPack")
}

// The sample is that of unequal after two cycles.
func TestPackSnapshotVersion1Opens(t *testing.T) {
	r, stored := unequal().cycle(2), must(os.ReadFile("testdata/pack-v1.bin"))
	r.Pack = must(ecm.NewPack(must(ecm.NewCell(rich())), ecm.PackConfig{Cells: 4}))
	must(0, r.UnmarshalBinary(stored))
	r.hold(1, 10)
	for i, cell := range r.cells {
		near(t, "a cell's SOC", r.Cell(i).SOC, cell.SOC(), 0.015)
		near(t, "a cell's capacity", r.Cell(i).Capacity, r.capacities[i], 0.05)
	}
	wantError(t, must(ecm.NewPack(must(ecm.NewCell(rich())), ecm.PackConfig{Cells: 3})).UnmarshalBinary(stored), battery.ErrSnapshot, "number of cells")
}
