// Package tape records a sparse linear map as a list of row operations, and
// applies it to the rows of a matrix or, transposed, to a vector.
//
// The Jacobian F of an implicit step is dense, but solving with it takes a few
// operations for each volume of the mesh. Replaying those on a covariance gives
// F P F' in time quadratic in the states, where dense products are cubic.
package tape

// Tape is a sequence of assignments row = Σ coefficient × row. Record one with
// any calls of [Tape.Add] and then [Tape.Store].
type Tape struct {
	coefficients []float64
	// codes has one entry for each coefficient: the row that it multiplies and,
	// in the upper half, one more than the row that the sum is then stored to.
	codes  []uint32
	length int
	rows   int
}

const (
	storeShift = 16
	rowMask    = 1<<storeShift - 1
)

// New returns a tape for up to this many terms, over fewer than 65,535 rows.
func New(terms, rows int) Tape {
	if rows >= rowMask {
		panic("tape: too many rows")
	}
	return Tape{coefficients: make([]float64, terms), codes: make([]uint32, terms), rows: rows}
}

// Reset erases the tape.
func (t *Tape) Reset() { t.length = 0 }

// Add adds a term to the sum under way.
func (t *Tape) Add(coefficient float64, row int) {
	i := t.length
	t.coefficients[i], t.codes[i], t.length = coefficient, t.checked(row), i+1
}

// Store ends a sum of one or more terms.
func (t *Tape) Store(row int) { t.codes[t.length-1] |= (t.checked(row) + 1) << storeShift }

// checked keeps the assembly within its matrix.
func (t *Tape) checked(row int) uint32 {
	if uint(row) >= uint(t.rows) {
		panic("tape: row out of range")
	}
	return uint32(row)
}

// The assembly holds a strip of either width in its registers.
const narrow, wide = 40, 48

// Stride returns the length to give a matrix's rows so that they hold this many columns.
func Stride(columns int) int {
	return min((columns+narrow-1)/narrow*narrow, (columns+wide-1)/wide*wide)
}

// Apply replays the tape on a row-major matrix, whose stride came from [Stride].
func (t *Tape) Apply(matrix []float64, stride int) {
	if stride != Stride(stride) {
		panic("tape: bad stride")
	}
	if t.length > 0 {
		t.apply(matrix[:t.rows*stride:len(matrix)], stride)
	}
}

func (t *Tape) applyPlain(matrix []float64, stride int) {
	const strip = 8 // divides both widths
	coefficients, codes := t.coefficients[:t.length], t.codes[:t.length]
	for column := 0; column < stride; column += strip {
		var s0, s1, s2, s3, s4, s5, s6, s7 float64
		for i, code := range codes {
			c, r := coefficients[i], (*[strip]float64)(matrix[int(code&rowMask)*stride+column:])
			s0, s1, s2, s3 = s0+c*r[0], s1+c*r[1], s2+c*r[2], s3+c*r[3]
			s4, s5, s6, s7 = s4+c*r[4], s5+c*r[5], s6+c*r[6], s7+c*r[7]
			if to := int(code >> storeShift); to != 0 {
				r = (*[strip]float64)(matrix[(to-1)*stride+column:])
				r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7] = s0, s1, s2, s3, s4, s5, s6, s7
				s0, s1, s2, s3, s4, s5, s6, s7 = 0, 0, 0, 0, 0, 0, 0, 0
			}
		}
	}
}

// Gradient writes to gradient, which has an entry for each row, the slopes of
// one row's final value in every row's first.
func (t *Tape) Gradient(gradient []float64, row int) {
	clear(gradient)
	gradient[row] = 1
	coefficients, codes := t.coefficients[:t.length], t.codes[:t.length]
	var slope float64
	for i := len(codes) - 1; i >= 0; i-- {
		if to := codes[i] >> storeShift; to != 0 {
			slope, gradient[to-1] = gradient[to-1], 0
		}
		gradient[codes[i]&rowMask] += slope * coefficients[i]
	}
}

// Transpose transposes the leading n by n block of a matrix in place. The
// matrix must have n rows, rounded up to a multiple of 4, and the block may grow to that.
func Transpose(matrix []float64, n, stride int) {
	n = (n + 3) &^ 3
	if n > stride {
		panic("tape: bad stride")
	}
	transpose(matrix[:n*stride:len(matrix)], n, stride)
}

func transposePlain(matrix []float64, n, stride int) {
	for i := range n {
		row := matrix[i*stride:][:i]
		for j := range row {
			row[j], matrix[j*stride+i] = matrix[j*stride+i], row[j]
		}
	}
}
