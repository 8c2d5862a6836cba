package wire

import (
	"encoding/binary"

	"github.com/battery/battery"
)

// Estimate is what the fleet knows of a cell after a sample.
type Estimate struct {
	Cell        string
	Time        float64 // s, the sample's
	SOC, SOCStd float64 // from 0 to 1
	// Capacity and CapacityStd are what the cell has learnt so far, in Ah. They
	// are 0 in a message of [Estimates].
	Capacity, CapacityStd float64
	Flags                 battery.Flags
}

var (
	estimatesLayout = layout{tag: estimatesTag, numbers: 3*8 + 4, limit: MaxBatch}
	statesLayout    = layout{tag: StatesTag, numbers: 5*8 + 4, limit: maxStates}
)

// AppendEstimate adds e, without its capacity, to a message of [Estimates], on the terms of [AppendSample].
func AppendEstimate(batch []byte, e Estimate) ([]byte, error) {
	return appendFlagged(batch, estimatesLayout, &e, e.Time, e.SOC, e.SOCStd)
}

// AppendState adds e to a message of [States], on the terms of [AppendSample].
func AppendState(batch []byte, e Estimate) ([]byte, error) {
	return appendFlagged(batch, statesLayout, &e, e.Time, e.SOC, e.SOCStd, e.Capacity, e.CapacityStd)
}

func appendFlagged(batch []byte, l layout, e *Estimate, floats ...float64) ([]byte, error) {
	batch, err := l.begin(batch, e.Cell, "", floats...)
	if err != nil {
		return batch, err
	}
	return binary.LittleEndian.AppendUint32(batch, uint32(e.Flags)), nil
}

// ParseEstimates reads a message of [Estimates] or of [States], on the terms of [ParseSamples].
func ParseEstimates(dst []Estimate, batch []byte) ([]Estimate, error) {
	l := estimatesLayout
	if statesLayout.matches(batch) {
		l = statesLayout
	}
	return parse(dst, batch, l, func(r record) Estimate {
		e := Estimate{Cell: r.cell, Time: r.float(0), SOC: r.float(1), SOCStd: r.float(2)}
		if l.tag == StatesTag {
			e.Capacity, e.CapacityStd = r.float(3), r.float(4)
		}
		e.Flags = battery.Flags(binary.LittleEndian.Uint32(r.numbers[l.numbers-4:]))
		return e
	})
}
