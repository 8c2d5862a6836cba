package table

import (
	"errors"
	"fmt"
	"io"

	"github.com/battery/battery/internal/fault"
)

// MaxHeld is the most bytes of a container that are kept in memory.
const MaxHeld = 256 << 20

// inPlace returns the rest of r if it can be read at any offset, as a file on a disk can.
func inPlace(r io.Reader) *io.SectionReader {
	file, ok := r.(interface {
		io.ReaderAt
		io.Seeker
	})
	if !ok {
		return nil
	}
	start, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		return nil
	}
	end, err := file.Seek(0, io.SeekEnd)
	if _, backErr := file.Seek(start, io.SeekStart); err != nil || backErr != nil || end <= start {
		return nil
	}
	return io.NewSectionReader(file, start, end-start)
}

// hold returns whole if there is one, and else reads the stream into memory.
// It is for formats whose index comes last.
func hold(whole *io.SectionReader, stream io.Reader, kind string) (*io.SectionReader, error) {
	if whole != nil {
		return whole, nil
	}
	var held blocks
	for size := int64(0); size <= MaxHeld; {
		block, err := io.ReadAll(io.LimitReader(stream, blockSize))
		if err != nil {
			return nil, err
		}
		if held, size = append(held, block), size+int64(len(block)); len(block) < blockSize && size <= MaxHeld {
			return io.NewSectionReader(held, 0, size), nil
		}
	}
	return nil, fmt.Errorf("%w: a %s that is piped or packed is held in memory, and this is larger than the limit of %d MiB", fault.ErrFormat, kind, MaxHeld>>20)
}

const blockSize = 1 << 20 // bytes

// blocks is a file in memory. Unlike one slice, it grows without a second copy.
type blocks [][]byte

func (b blocks) ReadAt(p []byte, offset int64) (n int, err error) {
	if offset < 0 {
		return 0, errors.New("negative offset")
	}
	for n < len(p) {
		i, within := offset/blockSize, offset%blockSize
		if i >= int64(len(b)) || within >= int64(len(b[i])) {
			return n, io.EOF
		}
		copied := copy(p[n:], b[i][within:])
		n, offset = n+copied, offset+int64(copied)
	}
	return n, nil
}
