package parquet

import (
	"encoding/binary"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go/format"
)

// A few bytes can claim two thousand million values, for which the decoders would make room.
func TestCountsWithinAPageAreNotTrusted(t *testing.T) {
	run := append(binary.AppendUvarint(nil, 2e9<<1), 1)
	for name, p := range map[string]*page{
		"levels":      {levels: run},
		"indices":     {encoding: format.RLEDictionary, data: append([]byte{1}, run...)},
		"truths":      {encoding: format.RLE, data: append([]byte{6, 0, 0, 0}, run...)},
		"differences": {encoding: format.DeltaBinaryPacked, data: binary.AppendUvarint([]byte{128, 1, 4}, 2e9)},
	} {
		p.count = 10
		if err := (&column{level: 1}).load(p); err == nil || !strings.Contains(err.Error(), "more values than it declares") {
			t.Errorf("%s: %v", name, err)
		}
	}
}
