// Package replace writes a file so that it appears whole or not at all.
//
//	f, err := replace.Create(path)
//	...
//	defer f.Discard()
//	... write to f, then f.Close() and f.Commit()
//
// What is written goes to a temporary file beside the target, which then takes
// the target's name and permissions. A link is followed, and stays a link.
// Devices and pipes cannot be replaced, so they are written directly.
package replace

import (
	"cmp"
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// File is the new content of a file.
type File struct {
	file      *os.File
	target    string
	temporary string // "" if file is the target itself, or has become it
}

// Create starts a replacement for path, and fails if that may not be written.
func Create(path string) (*File, error) {
	// Opening what is there shows whether it may be written, and changes nothing.
	var old fs.FileInfo
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	if err == nil {
		stream := path == "/dev/stdout" || path == "/dev/stderr" || strings.HasPrefix(path, "/dev/fd/")
		if old, err = file.Stat(); err == nil && (stream || !old.Mode().IsRegular()) {
			return &File{file: file}, nil
		}
		file.Close()
	}
	if err != nil && (!errors.Is(err, fs.ErrNotExist) || path == "" || os.IsPathSeparator(path[len(path)-1])) {
		return nil, err
	}
	f := &File{target: Resolve(path)}
	f.temporary = filepath.Join(filepath.Dir(f.target), "."+rand.Text()+".tmp")
	if f.file, err = os.OpenFile(f.temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666); err != nil {
		return nil, f.explain(err)
	}
	if old != nil {
		_ = f.file.Chmod(old.Mode().Perm()) // some file systems have no modes
	}
	return f, nil
}

// Target returns the path that will be replaced, with its links followed, or "" for a device or a pipe.
func (f *File) Target() string { return f.target }

// Write adds to the new content.
func (f *File) Write(data []byte) (int, error) {
	n, err := f.file.Write(data)
	return n, f.explain(err)
}

// Close completes the new content on the disk. The target is still as it was.
func (f *File) Close() error {
	if f.temporary == "" {
		return f.file.Close()
	}
	return f.explain(cmp.Or(f.file.Sync(), f.file.Close()))
}

// Commit puts the closed file in the target's place.
func (f *File) Commit() error {
	if f.temporary == "" {
		return nil
	}
	err := os.Rename(f.temporary, f.target)
	if err == nil {
		f.temporary = ""
	}
	return err
}

// Discard drops the new content, unless it has been committed.
func (f *File) Discard() {
	if f.file.Close(); f.temporary != "" {
		os.Remove(f.temporary)
	}
}

// explain names the target in place of the temporary file.
func (f *File) explain(err error) error {
	if pathErr := new(fs.PathError); errors.As(err, &pathErr) && f.target != "" {
		return &fs.PathError{Op: pathErr.Op, Path: f.target, Err: pathErr.Err}
	}
	return err
}

// Resolve follows the links in the path of a file that need not exist.
func Resolve(path string) string {
	const maxLinks = 40
	for range maxLinks {
		folder, name := filepath.Split(path)
		if resolved, err := filepath.EvalSymlinks(cmp.Or(folder, ".")); err == nil {
			folder, path = resolved+string(filepath.Separator), filepath.Join(resolved, name)
		}
		link, err := os.Readlink(path)
		if err != nil {
			break
		}
		if path = link; !filepath.IsAbs(link) {
			path = folder + link
		}
	}
	if absolute, err := filepath.Abs(path); err == nil {
		return absolute
	}
	return path
}
