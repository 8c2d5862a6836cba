// Package snapshot encodes the running state of filters and estimators.
//
// A snapshot is, in little-endian order:
//
//	"BATS" | kind length (1 byte) | kind | version (2 bytes) | fields | CRC-32C of all before (4 bytes)
//
// Fields carry no tags: a kind and a version fix their order. Floats keep
// their bits, so an estimator resumes exactly.
package snapshot

import (
	"encoding/binary"
	"hash/crc32"
	"math"
)

const (
	magic        = "BATS"
	checksumSize = 4
)

func checksum(data []byte) uint32 { return crc32.Checksum(data, crc32.MakeTable(crc32.Castagnoli)) }

// Writer builds one snapshot.
type Writer struct{ data []byte }

// NewWriter starts a snapshot of a kind, such as "ecm.Estimator", in a version from 1.
func NewWriter(kind string, version int) *Writer {
	data := append(make([]byte, 0, 512), magic...)
	data = append(append(data, byte(len(kind))), kind...)
	return &Writer{binary.LittleEndian.AppendUint16(data, uint16(version))}
}

// Int writes v as a varint. [Reader.Int], [Reader.Count] and [Reader.Shape] read it.
func (w *Writer) Int(v int) { w.data = binary.AppendVarint(w.data, int64(v)) }

// Bool writes v as the integer 0 or 1.
func (w *Writer) Bool(v bool) {
	if v {
		w.Int(1)
	} else {
		w.Int(0)
	}
}

// Floats writes the values, without their count.
func (w *Writer) Floats(values ...float64) {
	for _, v := range values {
		w.data = binary.LittleEndian.AppendUint64(w.data, math.Float64bits(v))
	}
}

// Singles is Floats in single precision.
func (w *Writer) Singles(values []float32) {
	for _, v := range values {
		w.data = binary.LittleEndian.AppendUint32(w.data, math.Float32bits(v))
	}
}

// Gaussian writes a mean, and the upper triangle of its covariance.
func (w *Writer) Gaussian(mean, covariance []float64) {
	w.Floats(mean...)
	for i, n := 0, len(mean); i < n; i++ {
		w.Floats(covariance[i*n+i : (i+1)*n]...)
	}
}

// Bytes writes b with its length, usually the snapshot of a part.
func (w *Writer) Bytes(b []byte) {
	w.Int(len(b))
	w.data = append(w.data, b...)
}

// Finish appends the checksum and returns the snapshot.
func (w *Writer) Finish() []byte { return Seal(w.data) }

// Seal appends the checksum of body to it. Fuzz targets use it to reach past that check.
func Seal(body []byte) []byte { return binary.LittleEndian.AppendUint32(body, checksum(body)) }

// Body returns a copy of a snapshot without its checksum, the inverse of [Seal].
func Body(data []byte) []byte { return append([]byte(nil), data[:len(data)-checksumSize]...) }
