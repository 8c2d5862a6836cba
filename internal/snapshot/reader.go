package snapshot

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/battery/battery/internal/fault"
)

// Reader decodes one snapshot. Its first failure sticks: later reads give
// zeros, and [Reader.Close] reports it. Decode into temporaries and adopt them
// only after Close, so that a bad snapshot changes nothing.
type Reader struct {
	kind    string
	version int
	rest    []byte
	err     error
}

// Open checks that data is an undamaged snapshot of this kind, in a version up to newest.
func Open(data []byte, kind string, newest int) *Reader {
	r := &Reader{kind: kind}
	end := len(data) - checksumSize
	if end <= len(magic) || string(data[:len(magic)]) != magic {
		r.Fail("the data are not a snapshot")
		return r
	}
	if checksum(data[:end]) != binary.LittleEndian.Uint32(data[end:]) {
		r.Fail("the checksum does not match: the data are damaged or cut short")
		return r
	}
	r.rest = data[len(magic)+1 : end]
	if stored := r.take(int(data[len(magic)])); string(stored) != kind {
		r.Fail("it was written by %q", stored)
	}
	if b := r.take(2); b != nil {
		r.version = int(binary.LittleEndian.Uint16(b))
		if r.version < 1 || r.version > newest {
			r.Fail("it has version %d, and this release reads 1 to %d", r.version, newest)
		}
	}
	return r
}

// Version returns the version that the snapshot was written in.
func (r *Reader) Version() int { return r.version }

// Fail records why the snapshot is refused, unless there is a reason already.
func (r *Reader) Fail(format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf("%s: %w: %s", r.kind, fault.ErrSnapshot, fmt.Sprintf(format, args...))
		r.rest = nil
	}
}

// Check is Fail for the error of a part, if there is one.
func (r *Reader) Check(err error) {
	if err != nil {
		r.Fail("%v", err)
	}
}

// Err returns the first failure so far.
func (r *Reader) Err() error { return r.err }

// Close returns the first failure. Bytes left unread are one.
func (r *Reader) Close() error {
	if len(r.rest) > 0 {
		r.Fail("%d bytes follow its last field", len(r.rest))
	}
	return r.err
}

func (r *Reader) take(n int) []byte {
	if r.err != nil || n > len(r.rest) {
		r.Fail("it ends early")
		return nil
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

// Int reads an integer.
func (r *Reader) Int() int {
	v, n := binary.Varint(r.rest)
	if n <= 0 || int64(int(v)) != v {
		r.Fail("an integer is cut short or too large")
		return 0
	}
	r.rest = r.rest[n:]
	return int(v)
}

// Count reads an integer from 0 to most. It is never more than the bytes
// left, so it is safe to allocate by.
func (r *Reader) Count(what string, most int) int {
	n := r.Int()
	if n < 0 || n > most || n > len(r.rest) {
		r.Fail("it claims %d %s", n, what)
		return 0
	}
	return n
}

// Shape reads an integer and refuses the snapshot unless it equals want.
func (r *Reader) Shape(what string, want int) {
	if got := r.Int(); got != want {
		r.Fail("its %s is %d, and here it is %d", what, got, want)
	}
}

// Bool reads a truth value.
func (r *Reader) Bool() bool { return r.Int() != 0 }

// Float reads a number, and refuses NaN and the infinities.
func (r *Reader) Float() float64 {
	b := r.take(8)
	if b == nil {
		return 0
	}
	v := math.Float64frombits(binary.LittleEndian.Uint64(b))
	if v-v != 0 {
		r.Fail("it holds %v", v)
		return 0
	}
	return v
}

// Floats fills dst as [Reader.Float] does.
func (r *Reader) Floats(dst []float64) {
	for i := range dst {
		dst[i] = r.Float()
	}
}

// Singles reads what [Writer.Singles] wrote, and refuses NaN and the infinities.
func (r *Reader) Singles(dst []float32) {
	for i, b := 0, r.take(4*len(dst)); 4*i < len(b); i++ {
		if dst[i] = math.Float32frombits(binary.LittleEndian.Uint32(b[4*i:])); dst[i]-dst[i] != 0 {
			r.Fail("it holds %v", dst[i])
		}
	}
}

// Gaussian reads what [Writer.Gaussian] wrote, and makes the covariance whole.
func (r *Reader) Gaussian(mean, covariance []float64) {
	r.Floats(mean)
	for i, n := 0, len(mean); i < n; i++ {
		for j := i; j < n; j++ {
			covariance[i*n+j] = r.Float()
			covariance[j*n+i] = covariance[i*n+j]
		}
	}
}

// Bytes reads what [Writer.Bytes] wrote. The result aliases the snapshot.
func (r *Reader) Bytes() []byte { return r.take(r.Count("bytes", math.MaxInt)) }
