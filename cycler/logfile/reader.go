package logfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"runtime"
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// The defaults of Config.Lookahead.
const (
	streamLookahead = 50_000
	wholeLookahead  = 1_000_000
)

// Log is a whole file.
type Log struct {
	Samples []battery.Sample // at least one, in order of time
	Columns Columns
	Notes   []Note
	Sensor  Sensor // that gave the temperature

	// Cells has, if Config.Cells is set, the voltages of a pack's cells for each
	// sample: in V, in the order of their numbers, and NaN if not measured.
	Cells [][]float64
	// CellNames are the columns that those came from.
	CellNames []string
	// CellTemperatures and Balancing go with Cells. They have each cell's temperature in K, and
	// the further current out of it in A. A row is nil unless its file has such a column for
	// every cell. In place of a missing value they have the sample's temperature, and 0.
	CellTemperatures, Balancing [][]float64
}

// Columns names the columns that were read, as the file spells them.
type Columns struct {
	Time, Current, Voltage string
	Temperature            string // "" if there is no working sensor
}

// ReadFile reads the whole log at path. The name's extension does not matter.
func ReadFile(path string, config Config) (*Log, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("logfile: %w", err)
	}
	defer f.Close()
	return readAll(f, config, "logfile: "+path)
}

// ReadAll reads a whole log from r.
func ReadAll(r io.Reader, config Config) (*Log, error) { return readAll(r, config, "logfile") }

func readAll(in io.Reader, config Config, prefix string) (*Log, error) {
	config.Lookahead = cmp.Or(config.Lookahead, wholeLookahead)
	r, err := newReader(in, config, prefix)
	if err != nil {
		return nil, err
	}
	return r.rest(math.MaxInt)
}

// Reader streams the samples of a log. It takes constant memory for text, a
// Parquet file and a zip archive of one log. It holds other inputs whole.
//
// Units, sign and the choice of columns are settled on the first
// Config.Lookahead rows. If later rows prove the sign wrong, reading fails.
type Reader struct {
	prefix   string // of errors
	stages   *stages
	whole    *Log     // instead, if several logs have been joined
	findings findings // of the first of those

	samples []battery.Sample
	cells   perCell // for each of them
	next    int
	err     error // what follows the samples
}

// NewReader finds the table in r and reads ahead. It fails if r gives no sample.
func NewReader(r io.Reader, config Config) (*Reader, error) {
	config.Lookahead = cmp.Or(config.Lookahead, streamLookahead)
	return newReader(r, config, "logfile")
}

func newReader(in io.Reader, config Config, prefix string) (*Reader, error) {
	if err := config.validate(); err != nil {
		return nil, fmt.Errorf("%s: %w", prefix, err)
	}
	file, err := table.Open(in, config.preview())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", prefix, err)
	}
	if file.Members != nil {
		return readArchive(file.Members, config, prefix)
	}
	return readTables(file, config, prefix)
}

// readTables returns a reader of a file that is not an archive.
func readTables(file *table.File, config Config, prefix string) (*Reader, error) {
	s, err := newStages(file, config)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", prefix, err)
	}
	r := &Reader{prefix: prefix, stages: s}
	if file.Close != nil { // in case the caller stops before the end
		runtime.AddCleanup(r, func(release func()) { release() }, s.release)
	}
	for len(r.samples) == 0 && r.err == nil {
		r.advance()
	}
	switch {
	case len(r.samples) > 0:
		return r, nil
	case errors.Is(r.err, io.EOF):
		return nil, fmt.Errorf("%s: %w: no row has both a time and a current", prefix, battery.ErrFormat)
	}
	return nil, r.err
}

// rest gathers the samples of a reader that has returned none yet. It stops once they are more than most.
func (r *Reader) rest(most int) (*Log, error) {
	batches, log := [][]battery.Sample{r.samples}, &Log{}
	log.addPerCell(r.cells, 0)
	for total := len(r.samples); r.err == nil && total <= most; total += len(r.samples) {
		r.samples = nil
		r.advance()
		batches = append(batches, r.samples)
		log.addPerCell(r.cells, 0)
	}
	samples := batches[0]
	if len(batches) > 1 {
		samples = slices.Concat(batches...)
	}
	if r.err != nil && !errors.Is(r.err, io.EOF) {
		return nil, r.err
	}
	log.Samples, log.Columns, log.Notes, log.Sensor = samples, r.Columns(), r.Notes(), r.Sensor()
	return log, nil
}

// Read returns the next sample, or [io.EOF] after the last. After an error it
// returns the same error again.
//
// Every sample is valid, and time never falls. Time is as the file has it if
// the file has elapsed time, and else counts from the first row.
func (r *Reader) Read() (battery.Sample, error) {
	for r.next == len(r.samples) {
		if r.err != nil {
			return battery.Sample{}, r.err
		}
		r.advance()
	}
	r.next++
	return r.samples[r.next-1], nil
}

// Cells returns the voltages of a pack's cells at the last sample read, as
// [Log.Cells] has them. The caller may keep them.
func (r *Reader) Cells() []float64 {
	if r.next == 0 || r.cells.voltages == nil {
		return nil
	}
	return r.cells.voltages[r.next-1]
}

// Notes returns the assumptions and repairs so far. Call it after the last sample to have them all.
func (r *Reader) Notes() []Note {
	if r.whole != nil {
		return slices.Clone(r.whole.Notes)
	}
	return r.stages.notes.list()
}

// Columns names the columns that are being read.
func (r *Reader) Columns() Columns {
	if r.whole != nil {
		return r.whole.Columns
	}
	return r.stages.columns()
}

// Sensor tells which sensor gives the temperature or, until one has given any, which is likeliest to.
func (r *Reader) Sensor() Sensor {
	if r.whole != nil {
		return r.whole.Sensor
	}
	return r.stages.thermometer.sensor()
}

// advance replaces the samples with those of the next batch.
func (r *Reader) advance() {
	r.samples, r.err = r.stages.next(r.samples[:0])
	r.cells, r.next = r.stages.perCell(r.samples), 0
	if r.err != nil && !errors.Is(r.err, io.EOF) {
		r.err = fmt.Errorf("%s: %w", r.prefix, r.err)
	}
}
