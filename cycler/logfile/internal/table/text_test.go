package table

import (
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/battery/battery/internal/seeded"
)

func TestPlainLinesSplitAsAnyOther(t *testing.T) {
	var plain int
	seeded.Check(t, func(t *rapid.T) {
		text := rapid.SliceOfN(rapid.OneOf(rapid.Byte(), rapid.SampledFrom([]byte("\",;|-+ \t\r\n"))), 20, 60).Draw(t, "text")
		separator := rapid.SampledFrom(Separators()[:4]).Draw(t, "separator")
		fast, slow := Text{Separator: separator}, Text{Separator: separator}
		if end, ok := fast.splitPlain(text); ok {
			plain++
			if want, _ := slow.splitCells(text, true); end != want || !cmp.Equal(slow.row, fast.row) {
				t.Fatalf("got %q up to %d, want %q up to %d", fast.row.Cells, end, slow.row.Cells, want)
			}
		}
	})
	if plain == 0 {
		t.Error("no line was plain")
	}
}
