package ecm

import (
	"github.com/battery/battery"
	"github.com/battery/battery/internal/life"
	"github.com/battery/battery/internal/snapshot"
)

const packKind, packVersion = "ecm.Pack", 1

// MarshalBinary returns a snapshot of all that the pack has learnt. It holds neither the type of cell nor the configuration.
func (p *Pack) MarshalBinary() ([]byte, error) {
	if err := p.check(); err != nil {
		return nil, err
	}
	w := snapshot.NewWriter(packKind, packVersion)
	w.Int(len(p.cells))
	w.Floats(p.elapsed)
	for i, e := range p.cells {
		data, err := e.MarshalBinary()
		if err != nil {
			return nil, err
		}
		w.Int(int(p.flags[i]))
		w.Bytes(data)
	}
	return w.Finish(), nil
}

// UnmarshalBinary resumes from a snapshot of as many cells, on the terms of [Estimator.UnmarshalBinary].
func (p *Pack) UnmarshalBinary(data []byte) error {
	if err := p.check(); err != nil {
		return err
	}
	r := snapshot.Open(data, packKind, packVersion)
	r.Shape("number of cells", len(p.cells))
	read := Pack{elapsed: r.Float()}
	if read.elapsed < 0 || read.elapsed > life.Longest {
		r.Fail("it holds a time of %g s", read.elapsed)
	}
	for i := 0; i < len(p.cells) && r.Err() == nil; i++ {
		e, err := p.another(BankCellConfig{Capacity: p.cells[i].capacity})
		read.flags, read.cells = append(read.flags, battery.Flags(r.Int())), append(read.cells, e)
		if inner := r.Bytes(); err == nil && r.Err() == nil {
			err = e.UnmarshalBinary(inner)
		}
		if err != nil {
			return ofCell(err, i)
		}
	}
	if err := r.Close(); err != nil {
		return err
	}
	p.cells, p.flags, p.elapsed = read.cells, read.flags, read.elapsed
	return nil
}
