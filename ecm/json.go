package ecm

import (
	"bytes"
	"encoding/json"
)

var (
	_ json.Marshaler   = Cell{}
	_ json.Unmarshaler = (*Cell)(nil)
)

// MarshalJSON returns the cell's file, as [Cell.WriteTo] writes it. A zero Cell is an error.
func (c Cell) MarshalJSON() ([]byte, error) {
	if c.p.Capacity == 0 {
		return nil, invalid("the cell is empty; make one with NewCell, ReadCell, Builtin or Fit")
	}
	var text bytes.Buffer
	_, err := c.WriteTo(&text)
	return text.Bytes(), err
}

// UnmarshalJSON is [ReadCell] into c, which an error leaves as it was. It is
// the one method that changes a cell, so c must not be in use yet.
func (c *Cell) UnmarshalJSON(text []byte) error {
	cell, err := ReadCell(bytes.NewReader(text))
	if err == nil {
		*c = *cell
	}
	return err
}
