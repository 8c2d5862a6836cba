// Package cells holds the columns of a table that is stored by column.
package cells

import "strconv"

// Column gives its cells as the text that an export would have.
type Column interface {
	// Append adds the cell of a row, counted from 0, to dst.
	Append(dst []byte, row int) []byte
}

// Texts is a [Column] of up to 4 GiB that takes four bytes a cell beside their text.
type Texts struct {
	text []byte
	ends []uint32
}

// Add appends a cell.
func (t *Texts) Add(cell []byte) {
	t.text = append(t.text, cell...)
	t.ends = append(t.ends, uint32(len(t.text)))
}

// Len returns the number of cells.
func (t *Texts) Len() int { return len(t.ends) }

// Append implements [Column].
func (t *Texts) Append(dst []byte, row int) []byte {
	start := uint32(0)
	if row > 0 {
		start = t.ends[row-1]
	}
	return append(dst, t.text[start:t.ends[row]]...)
}

// AppendFloat writes the shortest text that reads back as a float of so many
// bits, with an exponent only where plain digits would be long. NaN is blank.
func AppendFloat(dst []byte, x float64, bits int) []byte {
	switch size := max(x, -x); {
	case x != x:
		return dst
	case size != 0 && (size < 1e-6 || size >= 1e15):
		return strconv.AppendFloat(dst, x, 'e', -1, bits)
	}
	return strconv.AppendFloat(dst, x, 'f', -1, bits)
}
