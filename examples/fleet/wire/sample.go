package wire

import "github.com/battery/battery"

// Sample is one sample of a named cell. Its time is in s since 1970, or by any
// other clock that the cell keeps to.
type Sample struct {
	Cell string // 1 to [MaxName] bytes of any value
	battery.Sample
}

var samplesLayout = layout{tag: samplesTag, numbers: 4 * 8, limit: MaxBatch}

// AppendSample adds a sample to a batch, which may be empty. It checks the name
// and leaves the numbers to the worker. After an error, such as [ErrFull], the
// batch is as it was.
func AppendSample(batch []byte, s Sample) ([]byte, error) {
	return samplesLayout.begin(batch, s.Cell, "", s.Time, s.Current, s.Voltage, s.Temperature)
}

// ParseSamples appends the samples of a batch to dst, or none if it is malformed.
// Their names share one copy of the batch, so clone those that you keep for long.
func ParseSamples(dst []Sample, batch []byte) ([]Sample, error) {
	return parse(dst, batch, samplesLayout, func(r record) Sample {
		return Sample{r.cell, battery.Sample{Time: r.float(0), Current: r.float(1), Voltage: r.float(2), Temperature: r.float(3)}}
	})
}
