package snapshot_test

import (
	"bytes"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/battery/battery/internal/fault"
	"github.com/battery/battery/internal/seeded"
	"github.com/battery/battery/internal/snapshot"
)

// record has a field of each type.
type record struct {
	number int
	truth  bool
	floats []float64
	part   []byte
}

func (c record) write(kind string, version int) []byte {
	w := snapshot.NewWriter(kind, version)
	w.Int(c.number)
	w.Bool(c.truth)
	w.Int(len(c.floats))
	w.Floats(c.floats...)
	w.Bytes(c.part)
	return w.Finish()
}

func read(data []byte) (c record, err error) {
	r := snapshot.Open(data, "test", 2)
	c.number, c.truth = r.Int(), r.Bool()
	c.floats = make([]float64, r.Count("floats", 100))
	r.Floats(c.floats)
	c.part = r.Bytes()
	return c, r.Close()
}

var sample = record{-65, true, []float64{1.5}, []byte("ab")}

func TestTheFormatIsFrozen(t *testing.T) {
	const want = "BATS\x04test\x02\x00" + "\x81\x01" + "\x02" + "\x02\x00\x00\x00\x00\x00\x00\xf8\x3f" + "\x04ab"
	data := sample.write("test", 2)
	if got := snapshot.Body(data); string(got) != want || snapshot.Open(data, "test", 3).Version() != 2 {
		t.Errorf("got %q, want %q", got, want)
	}
	if got := snapshot.Seal([]byte("123456789")); string(got[9:]) != "\x83\x92\x06\xe3" {
		t.Errorf("the checksum is % x, not the check value of CRC-32C", got[9:])
	}
}

func TestFieldsKeepTheirBits(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		want := record{rapid.Int().Draw(t, "number"), rapid.Bool().Draw(t, "truth"),
			append(rapid.SliceOfN(rapid.Float64(), 0, 90).Draw(t, "floats"), math.Copysign(0, -1)), rapid.SliceOf(rapid.Byte()).Draw(t, "part")}
		got, err := read(want.write("test", 1))
		sameBits := func(a, b float64) bool { return math.Float64bits(a) == math.Float64bits(b) }
		if err != nil || got.number != want.number || got.truth != want.truth || !slices.EqualFunc(got.floats, want.floats, sameBits) || !bytes.Equal(got.part, want.part) {
			t.Fatalf("got %v (%v), want %v", got, err, want)
		}
	})
}

func TestAnyFlippedBitOrCutIsRefused(t *testing.T) {
	data := sample.write("test", 1)
	body := snapshot.Body(data)
	var damaged [][]byte
	for i := range data {
		damaged = append(damaged, data[:i])
		if i < len(body) {
			damaged = append(damaged, snapshot.Seal(slices.Clone(body[:i])))
		}
		for bit := range 8 {
			damaged = append(damaged, slices.Clone(data))
			damaged[len(damaged)-1][i] ^= 1 << bit
		}
	}
	for _, data := range damaged {
		if _, err := read(data); !errors.Is(err, fault.ErrSnapshot) {
			t.Errorf("%q gives %v", data, err)
		}
	}
}

func TestRefusalsNameTheFirstCause(t *testing.T) {
	fields := func(text string) []byte { return snapshot.Seal([]byte("BATS\x04test\x01\x00" + text)) }
	for message, data := range map[string][]byte{
		"not a snapshot":                 []byte(`{"soc": 0.5}`),
		`written by "other"`:             sample.write("other", 9),
		"version 3, and this release":    sample.write("test", 3),
		"version 0":                      sample.write("test", 0),
		"it holds NaN":                   record{floats: []float64{math.NaN(), math.Inf(1)}}.write("test", 1),
		"it claims 101 floats":           record{floats: make([]float64, 101)}.write("test", 1),
		"it claims -1 floats":            fields("\x00\x00\x01"),
		"it claims 5 bytes":              fields("\x00\x00\x00\x0aab"),
		"1 bytes follow its last field":  fields("\x00\x00\x00\x00\x00"),
		"an integer is cut short or too": fields(strings.Repeat("\xff", 11)),
	} {
		if _, err := read(data); !errors.Is(err, fault.ErrSnapshot) || !strings.Contains(err.Error(), message) {
			t.Errorf("got %v, want %q", err, message)
		}
	}
	r := snapshot.Open(sample.write("test", 1), "test", 1)
	r.Shape("size", 3)
	if r.Bool() || r.Close().Error() != "test: bad snapshot: its size is -65, and here it is 3" {
		t.Errorf("another shape gives %v", r.Close())
	}
}

func FuzzReader(f *testing.F) {
	f.Add(snapshot.Body(sample.write("test", 1)))
	f.Fuzz(func(t *testing.T, body []byte) {
		got, err := read(snapshot.Seal(slices.Clone(body)))
		if err != nil && !errors.Is(err, fault.ErrSnapshot) || max(len(got.floats), len(got.part)) > len(body) {
			t.Fatalf("got %v and %v", got, err)
		}
	})
}
