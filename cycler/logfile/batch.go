package logfile

import (
	"slices"

	"github.com/battery/battery/cycler/logfile/internal/field"
	"github.com/battery/battery/cycler/logfile/internal/label"
)

// record is a row of data in the file's own units and sign. What it lacks is NaN.
type record struct {
	at               place
	elapsed, wall    float64
	current, voltage float64
	date             field.Date // from whose midnight wall counts
	zoned            bool
	mode             label.Direction
}

// batch is the rows that are weighed together.
type batch struct {
	records []record
	headers map[place]int // the line of a repeated header just before a record
	last    bool          // the log ends with it

	// Further columns, each with a value a record.
	series                      [][]float64
	temperatures, codes, cells  [][]float64 // parts of series; cells are in V
	cellTemperatures, balancing [][]float64 // likewise
}

// reset empties the batch, to take rows of l.
func (b *batch) reset(l *layout, withCells bool) {
	if b.headers == nil {
		cells := 0
		if withCells {
			cells = len(l.cells)
		}
		b.series = make([][]float64, len(l.temperatures)+len(l.codes)+cells+len(l.cellTemperatures)+len(l.balancing))
		rest := b.series
		part := func(n int) (first [][]float64) {
			first, rest = rest[:n], rest[n:]
			return first
		}
		b.temperatures, b.codes, b.cells = part(len(l.temperatures)), part(len(l.codes)), part(cells)
		b.cellTemperatures, b.balancing = part(len(l.cellTemperatures)), part(len(l.balancing))
		b.headers = make(map[place]int)
	}
	b.truncate(0)
	clear(b.headers)
}

func (b *batch) truncate(n int) {
	b.records = b.records[:n]
	for k := range b.series {
		b.series[k] = b.series[k][:n]
	}
}

func (b *batch) reverse() {
	slices.Reverse(b.records)
	for _, values := range b.series {
		slices.Reverse(values)
	}
}

// drop removes the records for which unwanted is true.
func (b *batch) drop(unwanted func(*record) bool) {
	kept := 0
	for i := range b.records {
		if unwanted(&b.records[i]) {
			continue
		}
		b.records[kept] = b.records[i]
		for _, values := range b.series {
			values[kept] = values[i]
		}
		kept++
	}
	b.truncate(kept)
}

// dropFew removes the records at the places given in order, and tells of each, unless they are too many to be accidents.
func (b *batch) dropFew(places []place, tell func(*record)) {
	if len(places) == 0 || len(places) > fewOf(len(b.records)) {
		return
	}
	b.drop(func(r *record) bool {
		listed := len(places) > 0 && r.at == places[0]
		if listed {
			tell(r)
			places = places[1:]
		}
		return listed
	})
}
