package main

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
)

var testStored = time.Unix(testOrigin+maxSeconds, 0)

func testPartition(partitions int) *partition {
	return must(newPartition(testCell, 0, settings{Partitions: partitions, MaxPayload: minPayload}))
}

// The bytes are those of docs/fleet.md.
func TestMessageFormat(t *testing.T) {
	message := must(hex.DecodeString("42465331" + "0472372f33" + "00000040fc54d941" + "000000000000f83f" + "0000000000000a40" + "0000000000c07240"))
	want := battery.Sample{Time: 1_700_000_000, Current: 1.5, Voltage: 3.25, Temperature: 300}
	got, err := parseSamples(nil, message)
	if err != nil || len(got) != 1 || string(got[0].name) != "r7/3" || got[0].Sample != want {
		t.Errorf("got %+v, %v", got, err)
	}
	estimate := appendEstimate([]byte(estimatesTag), []byte("r7/3"), battery.Estimate{Time: want.Time, SOC: 0.5, SOCStd: 0.25, Flags: battery.Outlier})
	if got := hex.EncodeToString(estimate); got != "42464531"+"0472372f33"+"00000040fc54d941"+"000000000000e03f"+"000000000000d03f"+"04000000" {
		t.Errorf("the estimate is %s", got)
	}
	// 0xcbf43926 is CRC-32's published check value.
	if got := partitionOf([]byte("123456789/cell/5"), 1000); got != 0xcbf43926%1000 {
		t.Errorf("the partition is %d", got)
	}
}

// Each cell gives what it would alone in a bank, also with several samples in its first message.
func TestPartitionEqualsSingleCells(t *testing.T) {
	p, r := testPartition(1), must(newSimulation(testCell, 12, 12, testOrigin)).racks[0]
	singles := map[string]*ecm.Bank{}
	for _, name := range r.names {
		singles[string(name)] = must(ecm.NewBank(testCell, ecm.BankConfig{}))
		must(singles[string(name)].Add(ecm.BankCellConfig{}))
	}
	for second := 1; second < 300; second += 3 {
		message := must(r.batch(testOrigin, second))
		for later := 1; later < 3; later++ {
			message = append(message, must(r.batch(testOrigin, second+later))[4:]...)
		}
		batch := must(parseSamples(nil, message))
		check(t, eachEstimate(must(p.apply(message, testStored)).estimates, func(name []byte, got battery.Estimate) {
			var want [1]battery.Estimate
			check(t, singles[string(batch[0].name)].Update(want[:], nil, []battery.Sample{batch[0].Sample}))
			if w := want[0]; !bytes.Equal(name, batch[0].name) || got != (battery.Estimate{Time: w.Time, SOC: w.SOC, SOCStd: w.SOCStd, Flags: w.Flags}) {
				t.Fatalf("cell %s: got %+v, want %+v", name, got, w)
			}
			batch = batch[1:]
		}))
		if len(batch) > 0 {
			t.Fatalf("%d samples have no estimate", len(batch))
		}
	}
}

func TestPartitionRefusesSamples(t *testing.T) {
	// Of two partitions, "d" to "g" belong in 0 and "a" in 1.
	for _, c := range []struct {
		name   string
		sample battery.Sample
		reason string
	}{
		{"a", battery.Sample{Time: testOrigin, Voltage: 3.1}, "belongs in partition 1"},
		{"d/new", battery.Sample{Time: testOrigin, Current: math.NaN()}, "current is NaN"},
		{"d/new", battery.Sample{Time: testOrigin, Voltage: 3100}, "millivolts"},
		{"d/8", battery.Sample{Time: testOrigin * 1000, Voltage: 3.1}, "in the future"},
		{"d/1", battery.Sample{Time: testOrigin - 1, Voltage: 3.1}, "backwards"},
		{"d/8", battery.Sample{Time: testOrigin + 1, Voltage: 3100}, "millivolts"},
	} {
		p, untouched := testPartition(2), testPartition(2)
		first := batchAt(0, "d/1", "d/2", "d/3", "d/4", "d/5", "d/6", "d/7", "d/8")
		must(p.apply(first, testStored))
		must(untouched.apply(first, testStored))
		bad := appendSample([]byte(samplesTag), []byte(c.name), c.sample)
		got := must(p.apply(append(bad[:len(bad):len(bad)], batchAt(1, "d/7")[4:]...), testStored))
		want := must(untouched.apply(batchAt(1, "d/7"), testStored))
		if !errors.Is(got.reason, battery.ErrData) || !strings.Contains(got.reason.Error(), c.reason) || !bytes.Equal(got.aside, bad) {
			t.Errorf("%s: the reason is %v", c.reason, got.reason)
		}
		if !bytes.Equal(got.estimates, want.estimates) || !bytes.Equal(must(p.marshal()), must(untouched.marshal())) {
			t.Errorf("%s: the sample left a trace", c.reason)
		}
	}
}

func TestPartitionOpensVersion1(t *testing.T) {
	p := testPartition(1)
	check(t, p.unmarshal(must(os.ReadFile("testdata/partition-v1.bin"))))
	if p.sequence != 7 || len(p.index) != 2 {
		t.Fatalf("it is at message %d, with the cells %v", p.sequence, p.index)
	}
	if got := must(p.bank.Series([]int{p.index["r/bank"]})).SOC; math.Abs(got-0.0987654658) > 1e-9 {
		t.Errorf("the SOC is %v", got)
	}
	if got := must(p.bank.Series([]int{p.index["r/mixture"]})).SOC; math.Abs(got-0.1494) > 1e-3 {
		t.Errorf("the mixture's SOC is %v", got)
	}
}

func FuzzBatch(f *testing.F) {
	f.Add(batchAt(1, "a", "b", "a"))
	f.Add(batchAt(1, "a")[:20])
	f.Fuzz(func(t *testing.T, message []byte) {
		r := must(testPartition(1).apply(message, testStored))
		if len(r.estimates) > len(message) || r.reason != nil && strings.ContainsAny(r.reason.Error(), "\r\n\x1b") {
			t.Errorf("%d bytes gave %d of estimates, and the reason %q", len(message), len(r.estimates), r.reason)
		}
		if r.taken > 0 {
			check(t, eachEstimate(r.estimates, func(_ []byte, e battery.Estimate) {
				if !(e.SOC >= 0 && e.SOC <= 1 && e.SOCStd > 0) {
					t.Errorf("the estimate is %+v", e)
				}
			}))
		}
	})
}

func FuzzSnapshot(f *testing.F) {
	f.Add(must(os.ReadFile("testdata/partition-v1.bin")))
	f.Fuzz(func(t *testing.T, data []byte) {
		if p := testPartition(1); p.unmarshal(data) == nil {
			must(p.apply(batchAt(9, "r/bank", "r/mixture", "new"), testStored))
			must(p.marshal())
		}
	})
}
