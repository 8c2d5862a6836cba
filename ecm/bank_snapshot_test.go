package ecm

import (
	"errors"
	"math"
	"os"
	"slices"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/conformance"
	"github.com/battery/battery/internal/snapshot"
)

// bankMember is cell 2 of a bank, whose cell 1 is removed, as an estimator.
type bankMember struct {
	*Bank
	whole     bool // its snapshot is the bank's, not the cell's
	cells     [1]int
	samples   [1]battery.Sample
	estimates [1]battery.Estimate
}

func (m *bankMember) Update(s battery.Sample) (battery.Estimate, error) {
	m.cells[0], m.samples[0] = 2, s
	err := m.Bank.Update(m.estimates[:], m.cells[:], m.samples[:])
	return m.estimates[0], err
}

func (m *bankMember) MarshalBinary() ([]byte, error) {
	if m.whole {
		return m.Bank.MarshalBinary()
	}
	return m.MarshalCell(2)
}

func (m *bankMember) UnmarshalBinary(data []byte) error {
	if m.whole {
		return m.Bank.UnmarshalBinary(data)
	}
	return m.UnmarshalCell(2, data)
}

func bankSubject(whole bool) conformance.Subject {
	types := bankTypes()
	member := func(name string) func() (conformance.Estimator, error) {
		return func() (conformance.Estimator, error) {
			bank := newBankFleet(types[name], BankConfig{}, 2).Bank
			bankMust(bank.Add(BankCellConfig{SOC: 0.7, SOCStd: 0.05}))
			return &bankMember{Bank: bank, whole: whole}, bank.Remove(1)
		}
	}
	s := conformance.Subject{New: member("aircraft-lfp"), Other: member("hysteresis")}
	simulator := bankMust(NewSimulator(types["aircraft-lfp"], SimulatorConfig{SOC: 0.7}))
	for k := range 240 {
		s.Log = append(s.Log, bankMust(simulator.Step(battery.Input{Current: 2 + 2*math.Sin(float64(k)/9), Temperature: 300}, 2)))
	}
	return s
}

func TestBankConforms(t *testing.T) {
	t.Run("cell", func(t *testing.T) { conformance.Run(t, bankSubject(false)) })
	t.Run("bank", func(t *testing.T) { conformance.Run(t, bankSubject(true)) })
}

func FuzzBankCellSnapshot(f *testing.F) { conformance.Fuzz(f, bankSubject(false)) }
func FuzzBankSnapshot(f *testing.F)     { conformance.Fuzz(f, bankSubject(true)) }

// Before every step the cells move to other banks, all at once and singly in reverse.
func TestBankResumesBitForBit(t *testing.T) {
	const count = 34
	cell := bankTypes()["hysteresis"]
	fleet, singly := newBankFleet(cell, BankConfig{}, count), newBankFleet(cell, BankConfig{}, count)
	whole := bankMust(NewBank(cell, BankConfig{}))
	var mirrored []int
	for i := range count {
		mirrored = append(mirrored, count-1-i)
	}
	for step := range 150 {
		err := whole.UnmarshalBinary(bankMust(fleet.MarshalBinary()))
		for from, to := range mirrored {
			err = errors.Join(err, singly.UnmarshalCell(to, bankMust(fleet.MarshalCell(from))))
		}
		if err != nil {
			t.Fatal(err)
		}
		samples := fleet.draw(nil, (*bankSource).rough)
		update := func(b *Bank, cells []int) []battery.Estimate {
			estimates := make([]battery.Estimate, count)
			bankRefusals(t, b.Update(estimates, cells, samples), cells, count)
			return estimates
		}
		if want := update(fleet.Bank, nil); !slices.Equal(update(whole, nil), want) || !slices.Equal(update(singly.Bank, mirrored), want) {
			t.Fatalf("step %d: the estimates differ", step)
		}
	}
}

func TestBankRefusesDamagedSnapshotsWhole(t *testing.T) {
	cell := bankMust(Builtin("aircraft-lfp"))
	fleet, other := newBankFleet(cell, BankConfig{}, 40), newBankFleet(cell, BankConfig{}, 70)
	fleet.run(t, 3)
	other.run(t, 5)
	before, body := bankMust(fleet.MarshalBinary()), snapshot.Body(bankMust(other.MarshalBinary()))
	spoilt := slices.Clone(body)
	copy(spoilt[len(spoilt)-2:], "\xff\xff") // a NaN in the last cell's hypotheses, or else its filter's checksum
	for _, data := range [][]byte{snapshot.Seal(body[:len(body)-8]), snapshot.Seal(spoilt), bankMust(other.MarshalCell(0))} {
		if err := fleet.UnmarshalBinary(data); !errors.Is(err, battery.ErrSnapshot) || !slices.Equal(before, bankMust(fleet.MarshalBinary())) {
			t.Errorf("error %v, want ErrSnapshot and no change", err)
		}
	}
}

// The bank holds a running cell, a removed one, and one with a guess but no sample.
func TestBankOpensVersion1(t *testing.T) {
	bank := bankMust(NewBank(bankMust(Builtin("aircraft-lfp")), BankConfig{}))
	if err := bank.UnmarshalBinary(bankMust(os.ReadFile("testdata/bank-v1.bin"))); err != nil {
		t.Fatal(err)
	}
	if index := bankMust(bank.Add(BankCellConfig{})); index != 1 || bank.Len() != 3 {
		t.Fatalf("the new cell is %d of %d, want 1 of 3", index, bank.Len())
	}
	if err := bank.UnmarshalCell(1, bankMust(os.ReadFile("testdata/bank-cell-v1.bin"))); err != nil {
		t.Fatal(err)
	}
	for index, want := range []struct{ soc, capacity float64 }{{0.6868363082, 2.4}, {0.6868363082, 2.4}, {0.25, 2.2}} {
		if got := bankMust(bank.Series([]int{index})); math.Abs(got.SOC-want.soc)+math.Abs(got.Capacity-want.capacity) > 1e-9 {
			t.Errorf("cell %d is %+v, want %+v", index, got, want)
		}
	}
}
