package table

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"github.com/battery/battery/internal/fault"
)

// The limits on compressed input. Real logs shrink by a factor of 3 to 50.
const (
	MaxUnpacked  = 8 << 30  // bytes
	MaxRatio     = 250      // of unpacked to packed size,
	FreeUnpacked = 16 << 20 // beyond this many bytes
)

// unpack returns in itself, unless it is compressed.
func unpack(in *bufio.Reader) (*bufio.Reader, error) {
	head, err := in.Peek(10)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	u := &unpacker{packed: counter{r: in}}
	switch {
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		if u.r, err = gzip.NewReader(&u.packed); err != nil {
			return nil, u.explain(err)
		}
	case bytes.HasPrefix(head, []byte("BZh")) && bytes.HasSuffix(head, []byte("1AY&SY")):
		u.r = bzip2.NewReader(&u.packed)
	default:
		return in, nil
	}
	return bufio.NewReader(u), nil
}

// counter counts the bytes read, and remembers a failure to read them.
type counter struct {
	r   io.Reader
	n   int64
	err error
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.r.Read(p)
	c.n += int64(n)
	if err != nil && !errors.Is(err, io.EOF) {
		c.err = err
	}
	return n, err
}

// unpacker holds a decompressor to the limits.
type unpacker struct {
	r      io.Reader
	packed counter
	n      int64
}

func (u *unpacker) Read(p []byte) (int, error) {
	n, err := u.r.Read(p)
	u.n += int64(n)
	if tooBig := CheckUnpacked(u.n, u.packed.n, MaxUnpacked); tooBig != nil {
		return 0, tooBig
	}
	if err != nil && !errors.Is(err, io.EOF) {
		err = u.explain(err)
	}
	return n, err
}

func (u *unpacker) explain(err error) error {
	if u.packed.err != nil {
		return u.packed.err
	}
	return fmt.Errorf("%w: the compressed data are damaged or cut short: %w", fault.ErrFormat, err)
}

// CheckUnpacked refuses an unpacked size past limit, or out of proportion to the packed size.
func CheckUnpacked(unpacked, packed, limit int64) error {
	switch {
	case unpacked > limit:
		return fmt.Errorf("%w: unpacks to more than the limit of %d MiB", fault.ErrFormat, limit>>20)
	case unpacked > FreeUnpacked+MaxRatio*packed:
		return fmt.Errorf("%w: unpacks to more than the limit of %d times its size", fault.ErrFormat, MaxRatio)
	}
	return nil
}
