package partition

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	. "github.com/battery/battery/examples/fleet/internal/fleettest"
	"github.com/battery/battery/examples/fleet/wire"
	"github.com/battery/battery/internal/seeded"
)

var (
	testStored = time.Unix(Origin+1200, 0)
	testTypes  = map[string]Type{
		wire.DefaultType: {"lfp", LFP}, "nca": {"nca", NCA}, "refit": {"refit", WithAnotherPair(LFP)},
		"retuned": {"retuned", Variant(LFP, func(p *ecm.Parameters) { p.Description = "another fit" })},
	}
	toRounding = cmpopts.EquateApprox(0, 1e-9)
)

func findTestCell(fingerprint string) (*ecm.Cell, error) {
	for _, t := range testTypes {
		if t.Fingerprint == fingerprint {
			return t.Cell, nil
		}
	}
	return nil, errors.New("no such cell")
}

func testPartition(partitions int) *Partition {
	p := New(0, partitions)
	Must(p.SetTypes(testTypes))
	return p
}

func (p *Partition) reopened() *Partition {
	other := New(p.number, p.partitions)
	Must(0, other.Unmarshal(Must(p.Marshal()), findTestCell))
	Must(other.SetTypes(testTypes))
	return other
}

func (p *Partition) take(data []byte) (r Result) {
	Must(0, p.Apply(Message{data, testStored, &r}))
	return r
}

func (p *Partition) send(samples ...wire.Sample) []wire.Estimate {
	if r := p.take(Batch(samples...)); r.Taken > 0 {
		return Must(wire.ParseEstimates(nil, r.States))
	}
	return nil
}

func commandBatch(commands ...wire.Command) (batch []byte) {
	for _, c := range commands {
		batch = Must(wire.AppendCommand(batch, c))
	}
	return batch
}

func (p *Partition) tell(t *testing.T, commands ...wire.Command) {
	t.Helper()
	if r := p.take(commandBatch(commands...)); r.Commands != len(commands) {
		t.Fatal(r.Rejections)
	}
}

// wantEstimator requires that the partition's next estimates are those of an estimator.
func (p *Partition) wantEstimator(t *testing.T, e *ecm.Estimator, samples []wire.Sample) {
	t.Helper()
	var want []wire.Estimate
	for _, s := range samples {
		w := Must(e.Update(s.Sample))
		want = append(want, wire.Estimate{Cell: s.Cell, Time: w.Time, SOC: w.SOC, SOCStd: w.SOCStd, Flags: w.Flags})
	}
	got := Must(wire.ParseEstimates(nil, p.take(Batch(samples...)).Estimates))
	if diff := cmp.Diff(want, got, toRounding); diff != "" {
		t.Fatal(diff)
	}
}

func newEstimator(cell *ecm.Cell) *ecm.Estimator {
	return Must(ecm.NewEstimator(cell, ecm.EstimatorConfig{}))
}

func wantCovered(t *testing.T, e wire.Estimate, truth, widest float64) {
	t.Helper()
	if math.Abs(e.SOC-truth) > 2*e.SOCStd || e.SOCStd > widest {
		t.Errorf("the SOC is %.3f ± %.3f, want %.3f within two deviations of at most %g", e.SOC, e.SOCStd, truth, widest)
	}
}

func TestCommandsAreThoseOfAnEstimator(t *testing.T) {
	p, e := testPartition(1), newEstimator(NCA)
	samples, _ := Drive("a", NCA, 0.8, 80)
	// What a cell is told before its type is kept.
	p.tell(t, wire.Command{Cell: "a", Op: wire.SetCapacity, Value: 1.5, Std: 0.1}, wire.Command{Cell: "a", Op: wire.SetSOC, Value: 0.79, Std: 0.02},
		wire.Command{Cell: "a", Op: wire.SetType, Type: "nca"})
	if got := p.Last("a"); got != (wire.Answer{}) {
		t.Errorf("before a sample the answer is %+v", got)
	}
	Check(t, errors.Join(e.SetCapacity(1.5, 0.1), e.SetSOC(0.79, 0.02)))
	p.wantEstimator(t, e, samples[:20])

	p.tell(t, wire.Command{Cell: "a", Op: wire.SetSOC, Value: 0.78, Std: 0.01}, wire.Command{Cell: "a", Op: wire.SetType, Type: "nca"})
	Check(t, e.SetSOC(0.78, 0.01))
	if got := p.Last("a"); got.SOC != 0.78 || got.Time != samples[19].Time || got.Type != "nca" || math.Abs(got.Capacity-1.5) > 0.02 {
		t.Errorf("after it was told, the answer is %+v", got)
	}
	p.wantEstimator(t, e, samples[20:40])

	p.tell(t, wire.Command{Cell: "a", Op: wire.Reset})
	p.wantEstimator(t, newEstimator(NCA), samples[:20])

	p.tell(t, wire.Command{Cell: "a", Op: wire.Forget})
	if p.Len() != 0 || p.reopened().Len() != 0 {
		t.Error("the cell is still there")
	}
	samples, _ = Drive("a", LFP, 0.5, 20)
	p.wantEstimator(t, newEstimator(LFP), samples)
}

func TestStatesCarryTheCapacity(t *testing.T) {
	p := testPartition(1)
	p.tell(t, wire.Command{Cell: "told", Op: wire.SetCapacity, Value: 2, Std: 0.05})
	for _, e := range Must(wire.ParseEstimates(nil, p.take(BatchAt(0, "told", "plain")).States)) {
		if want := map[string]float64{"told": 2, "plain": LFP.Capacity()}[e.Cell]; !(math.Abs(e.Capacity-want) < e.CapacityStd && e.CapacityStd < want/4) {
			t.Errorf("cell %s has %g ± %g Ah, want %g", e.Cell, e.Capacity, e.CapacityStd, want)
		}
	}
}

func TestWhatIsRefusedLeavesNoTrace(t *testing.T) {
	sample := func(name string, time, voltage float64) []byte {
		return Batch(wire.Sample{Cell: name, Sample: battery.Sample{Time: time, Voltage: voltage}})
	}
	// Of two partitions, "d" belongs in 0 and "a" in 1.
	for _, c := range []struct {
		bad    []byte
		reason string
	}{
		{sample("a", Origin, 3.1), "belongs in partition 1"},
		{sample("d/new", Origin, 3100), "millivolts"},
		{sample("d/new", math.NaN(), 3.1), "time is NaN"},
		{sample("d/new", Origin*1000, 3.1), "in the future"},
		{sample("d/2", Origin+1e5, 3.1), "in the future"},
		{sample("d/2", Origin-1, 3.1), "backwards"},
		{sample("d/2", Origin+1, 3100), "millivolts"},
		{commandBatch(wire.Command{Cell: "a", Op: wire.SetSOC}), "belongs in partition 1"},
		{commandBatch(wire.Command{Cell: "d/2", Op: 99}), "Op(99)"},
		{commandBatch(wire.Command{Cell: "d/2", Op: wire.SetSOC, Value: 80}), "from 0 to 1"},
		{commandBatch(wire.Command{Cell: "d/2", Op: wire.SetCapacity, Value: 2500}), "2500 Ah"},
		{commandBatch(wire.Command{Cell: "d/new", Op: wire.SetCapacity, Value: 2500}), "2500 Ah"},
		{commandBatch(wire.Command{Cell: "d/2", Op: wire.SetType, Type: "n\nca"}), `no type "n\nca"`},
		{commandBatch(wire.Command{Cell: "d/new", Op: wire.Reset}), "no such cell"},
		{commandBatch(wire.Command{Cell: "d/2", Op: wire.Forget})[:10], "cut short"},
	} {
		p, untouched := testPartition(2), testPartition(2)
		p.take(BatchAt(0, "d/1", "d/2"))
		untouched.take(BatchAt(0, "d/1", "d/2"))
		if got := p.take(c.bad).Rejections; len(got) != 1 || !strings.Contains(got[0].Reason.Error(), c.reason) || !bytes.Equal(got[0].Data, c.bad) || p.Len() != 2 {
			t.Errorf("%s: there are %d cells, and the rejections %v", c.reason, p.Len(), got)
		}
		next := BatchAt(1, "d/1", "d/2", "d/3")
		if !bytes.Equal(p.take(next).States, untouched.take(next).States) || !bytes.Equal(Must(p.Marshal()), Must(untouched.Marshal())) {
			t.Errorf("%s: it left a trace", c.reason)
		}
	}
}

func TestMigration(t *testing.T) {
	samples, truth := Drive("a", LFP, 0.68, 200)
	started := func() *Partition {
		p := testPartition(1)
		p.tell(t, wire.Command{Cell: "a", Op: wire.SetSOC, Value: 0.68, Std: 0.01}, wire.Command{Cell: "a", Op: wire.SetCapacity, Value: 2.45, Std: 0.03})
		p.send(samples[:100]...)
		return p
	}
	migrated := func(to string, afresh bool) *Partition {
		p := started()
		got := Must(p.SetTypes(map[string]Type{wire.DefaultType: testTypes[to]}))
		if diff := cmp.Diff([]Migration{{wire.DefaultType, 1, afresh}}, got); diff != "" {
			t.Error(diff)
		}
		return p
	}
	undisturbed := started().send(samples[100:]...)
	if diff := cmp.Diff(undisturbed, migrated("retuned", false).send(samples[100:]...)); diff != "" {
		t.Errorf("with the same states, not all is kept: %s", diff)
	}

	// On the plateau only what was carried over can keep the deviation narrow.
	p, want, told := migrated("refit", false), started().Last("a"), newEstimator(testTypes["refit"].Cell)
	Check(t, told.SetCapacity(want.Capacity, want.CapacityStd))
	_, want.CapacityStd = told.Capacity() // which allows for the new type's error
	if diff := cmp.Diff(want, p.Last("a"), toRounding); diff != "" {
		t.Error(diff)
	}
	for i, e := range p.send(samples[100:]...) {
		if wantCovered(t, e, truth[100+i], 1.5*undisturbed[i].SOCStd); math.Abs(e.SOC-undisturbed[i].SOC) > 0.01 || math.Abs(e.Capacity-2.45) > 0.03 {
			t.Fatalf("with another pair the estimate is %+v, want %+v", e, undisturbed[i])
		}
	}
	late := samples[100]
	late.Time += 4000
	if e := migrated("refit", false).send(late)[0]; !e.Flags.Has(battery.Gap) {
		t.Errorf("a gap across the migration is missed: %+v", e)
	}

	p, e := migrated("nca", true), newEstimator(NCA)
	if got := p.Last("a"); got != (wire.Answer{}) {
		t.Errorf("an estimate by an unlike cell is kept: %+v", got)
	}
	Check(t, e.SetCapacity(2.45, 0.03))
	other, _ := Drive("a", NCA, 0.3, 20)
	p.wantEstimator(t, e, other)
}

func TestATypeWithOtherStatesIsARefitOnlyIfItsCapacityAndVoltagesAreNear(t *testing.T) {
	for name, c := range map[string]struct {
		capacity, voltage float64 // factors
		afresh            bool
	}{"near": {1.2, 1.01, false}, "twice the capacity": {2, 1, true}, "a tenth more voltage": {1, 1.1, true}} {
		p, other := testPartition(1), Variant(testTypes["refit"].Cell, func(p *ecm.Parameters) {
			p.Capacity, p.MaxVoltage = c.capacity*p.Capacity, c.voltage*p.MaxVoltage
			for i := range p.OCV.Values {
				p.OCV.Values[i] *= c.voltage
			}
		})
		p.take(BatchAt(0, "a"))
		got := Must(p.SetTypes(map[string]Type{wire.DefaultType: {name, other}}))
		if kept := p.Last("a") != (wire.Answer{}); got[0].Afresh != c.afresh || kept == c.afresh {
			t.Errorf("%s: the migration is %+v, and the answer %+v", name, got, p.Last("a"))
		}
	}
}

func TestAGuessedCapacityGivesWayToThatOfARefit(t *testing.T) {
	p, larger := testPartition(1), Variant(testTypes["refit"].Cell, func(p *ecm.Parameters) { p.Capacity = 2.8 })
	p.take(BatchAt(0, "a"))
	Must(p.SetTypes(map[string]Type{wire.DefaultType: {"larger", larger}}))
	if got := p.Last("a"); got.Capacity != 2.8 {
		t.Errorf("the answer is %+v", got)
	}
}

// messages draws those of a few cells, with every kind of command and of trouble.
func messages(t *rapid.T) (all [][]byte) {
	name, second := rapid.SampledFrom([]string{"a", "b", "c", "d"}), 0.0
	for range rapid.IntRange(1, 40).Draw(t, "messages") {
		var batch []byte
		if rapid.IntRange(0, 4).Draw(t, "kind") == 0 {
			c := wire.Command{Cell: name.Draw(t, "cell"), Op: wire.Op(rapid.IntRange(1, 5).Draw(t, "op"))}
			switch c.Op {
			case wire.SetType:
				c.Type = rapid.SampledFrom([]string{"nca", "refit", "retuned", wire.DefaultType, "unknown"}).Draw(t, "type")
			case wire.SetSOC, wire.SetCapacity:
				c.Value = rapid.SampledFrom([]float64{0.01, 0.5, 1, 2}).Draw(t, "value")
			}
			batch = commandBatch(c)
		}
		for len(batch) == 0 || !HoldsCommands(batch) && rapid.Bool().Draw(t, "more") {
			second += rapid.SampledFrom([]float64{1, 1, 1, 1, 1, 1, 1, 0, -30, 3000, -3000, 1e5}).Draw(t, "step")
			batch = Must(wire.AppendSample(batch, wire.Sample{Cell: name.Draw(t, "cell"), Sample: battery.Sample{
				Time: Origin + second, Current: 1, Voltage: rapid.SampledFrom([]float64{3.1, 3.28, 3.7, 3100, math.NaN()}).Draw(t, "voltage"),
			}}))
		}
		all = append(all, batch)
	}
	return all
}

func TestAReplayGivesTheSameBytesHoweverItIsCut(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		all := messages(t)
		steady, cut, results := testPartition(1), testPartition(1), make([]Result, len(all))
		var group []Message
		for i, data := range all {
			if group = append(group, Message{data, testStored, &results[i]}); i == len(all)-1 || rapid.IntRange(0, 5).Draw(t, "cut") == 0 {
				Must(0, cut.Apply(group...))
				cut, group = cut.reopened(), nil
			}
		}
		for i, data := range all {
			if want := steady.take(data); fmt.Sprint(want) != fmt.Sprint(results[i]) {
				t.Fatalf("message %d gives %v, want %v", i, results[i], want)
			}
		}
		if !bytes.Equal(Must(steady.Marshal()), Must(cut.Marshal())) {
			t.Fatal("the snapshots differ")
		}
	})
}

func frozen(name string) []byte { return Must(os.ReadFile("../../testdata/" + name)) }

func TestVersion1Opens(t *testing.T) {
	p := New(0, 1)
	if sequence := Must(p.UnmarshalVersion1(frozen("partition-v1.bin"), testTypes[wire.DefaultType])); sequence != 7 || p.Len() != 2 {
		t.Fatalf("it is at message %d, with %d cells", sequence, p.Len())
	}
	p = p.reopened()
	if bank, mixture := p.Last("r/bank").SOC, p.Last("r/mixture").SOC; math.Abs(bank-0.0987654658) > 1e-9 || math.Abs(mixture-0.1494) > 1e-3 {
		t.Errorf("the SOCs are %v and %v", bank, mixture)
	}
	for _, other := range []*ecm.Cell{testTypes["refit"].Cell, Variant(LFP, func(p *ecm.Parameters) { p.Capacity = 2.9 })} {
		if _, err := New(0, 1).UnmarshalVersion1(frozen("partition-v1.bin"), Type{Cell: other}); !errors.Is(err, battery.ErrSnapshot) {
			t.Errorf("with another cell: error %v", err)
		}
	}
}

func FuzzApply(f *testing.F) {
	f.Add(BatchAt(1, "a", "b", "a"))
	f.Add(commandBatch(wire.Command{Cell: "a", Op: wire.SetType, Type: "refit"}, wire.Command{Cell: "b", Op: wire.SetCapacity, Value: 2}))
	f.Fuzz(func(t *testing.T, message []byte) {
		p := testPartition(1)
		p.take(BatchAt(0, "a"))
		r := p.take(message)
		if slices.ContainsFunc(r.Rejections, func(r Rejection) bool { return strings.ContainsAny(r.Reason.Error(), "\r\n\x1b") }) {
			t.Errorf("the rejections are %q", r.Rejections)
		}
		estimates, _ := wire.ParseEstimates(nil, r.States)
		for _, e := range estimates {
			if !(e.SOC >= 0 && e.SOC <= 1 && e.SOCStd > 0 && e.Capacity > 0) {
				t.Errorf("the estimate is %+v", e)
			}
		}
		if len(estimates) != r.Taken || p.reopened().Len() != p.Len() {
			t.Errorf("%d samples were taken and %d published, or the snapshot lacks cells", r.Taken, len(estimates))
		}
	})
}

func FuzzSnapshot(f *testing.F) {
	p := testPartition(1)
	p.take(BatchAt(0, "r/bank", "b"))
	f.Add(Must(p.Marshal()))
	f.Add(frozen("partition-v1.bin"))
	f.Fuzz(func(_ *testing.T, data []byte) {
		p := New(0, 1)
		if p.Unmarshal(data, findTestCell) != nil {
			p = New(0, 1)
			if _, err := p.UnmarshalVersion1(data, testTypes[wire.DefaultType]); err != nil {
				return
			}
		}
		if _, err := p.SetTypes(testTypes); err == nil {
			p.take(BatchAt(9, "r/bank", "r/mixture", "new"))
			p.reopened()
		}
	})
}
