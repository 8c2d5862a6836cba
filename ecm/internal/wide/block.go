// Package wide is the EKF step of an ecm.Bank, taken for [Lanes] cells at once.
//
// It covers a sample's ordinary course, a missing voltage and the bounds
// included. A cell in which the core might find anything amiss it leaves untouched, for the
// caller to step alone.
//
// The kernels in kernel_*.go are plain Go, and the program in gen translates
// them to AVX2. No lane's result depends on another lane, or on its own place.
package wide

//go:generate go run -C gen . ..

// Lanes is the number of cells in a block.
const Lanes = 32

// Row is one field of every cell in a block.
type Row [Lanes]float64

// Block holds [Lanes] cells, field by field. After the head's rows come the
// means, the variances, and the covariances above the diagonal, row by row.
type Block []Row

// The rows of a block's head.
const (
	Time        = iota // s, of the last sample
	Temperature        // K, the last measured
	Current            // A, of the last sample
	Voltage            // V, of the last sample, or 0
	Unsteady           // A², the mean square of the current's changes
	Usual              // s, the usual step
	Idle               // s for which the current has read 0
	JumpFrom           // s; the kernels do not touch it
	Drawn              // Ah, and
	Elapsed            // s, since the cell's gauge last moved
	// The fields of a life.Age, which the kernels only read.
	Capacity
	PositiveShift
	PositiveStretch
	NegativeShift
	NegativeStretch
	Slower
	SOCVariance
	Status // negative in a lane that is not to be stepped
	Head   // the number of rows before the means
)

type head = [Head]Row

// Rows returns the length of a block for n states.
func Rows(n int) int { return Head + n + n*(n+1)/2 }

// CovarianceRow returns the row that holds entry (j, k) of the covariance of n states.
func CovarianceRow(n, j, k int) int {
	if j == k {
		return Head + n + j
	}
	j, k = min(j, k), max(j, k)
	return Head + 2*n + j*(2*n-j-1)/2 + k - j - 1
}

// CopyLane copies one cell from src to b.
func (b Block) CopyLane(lane int, src Block, srcLane int) {
	src = src[:len(b)]
	for r := range b {
		b[r][uint(lane)%Lanes] = src[r][uint(srcLane)%Lanes]
	}
}
