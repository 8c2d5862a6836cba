package cli

import (
	"bufio"
	"cmp"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

// Output is a file that a flag asks for. What is written goes to a temporary
// file, which replaces the named one if the program succeeds. Devices and pipes
// are written directly. With "-" or /dev/stdout the output takes standard
// output, and the program's report moves to standard error.
type Output struct {
	flag, path string
	extension  string // that path must have, if it has any

	buffer    *bufio.Writer // nil until the output is opened
	file      *os.File
	target    string // path with links followed
	temporary string
	used      bool
}

// Output declares a flag that names an output file.
func (p *Program) Output(name, usage string) *Output {
	o := &Output{flag: name}
	p.Flags.StringVar(&o.path, name, "", usage)
	p.outputs = append(p.outputs, o)
	return o
}

// Out declares -out, for CSV.
func (p *Program) Out() *Output {
	return p.Output("out", "write the results as CSV to `FILE` (- for standard output)")
}

// Plot declares -plot, for a PNG figure.
func (p *Program) Plot() *Output {
	o := p.Output("plot", "draw a figure in `FILE.png`")
	o.extension = ".png"
	return o
}

// Wanted reports whether the flag was given.
func (o *Output) Wanted() bool { return o.path != "" }

// Path returns the file's name as it was given.
func (o *Output) Path() string { return o.path }

// Write adds to the file, or does nothing if none is wanted. An error is also
// kept, and fails the program at its end.
func (o *Output) Write(data []byte) (int, error) {
	if o.buffer == nil {
		return len(data), nil
	}
	o.used = true
	n, err := o.buffer.Write(data)
	return n, o.explain(err)
}

// explain names the flag in err, in place of any temporary file.
func (o *Output) explain(err error) error {
	if err == nil {
		return nil
	}
	if pathErr := new(fs.PathError); errors.As(err, &pathErr) {
		err = pathErr.Err
	}
	return fmt.Errorf("-%s %s: %w", o.flag, o.path, err)
}

// checkOutputs opens the outputs, so that a long job does not fail at its end.
func (p *Program) checkOutputs(files []string) error {
	for _, o := range p.outputs {
		if !o.Wanted() {
			if p.Given(o.flag) {
				return Usagef("-%s needs a file name", o.flag)
			}
			continue
		}
		if err := p.checkName(o, files); err != nil {
			return usageError{o.explain(err)}
		}
		if err := p.open(o); err != nil {
			return o.explain(err)
		}
	}
	return nil
}

func (p *Program) checkName(o *Output, files []string) (err error) {
	if extension := filepath.Ext(o.path); o.extension != "" && extension != "" && !strings.EqualFold(extension, o.extension) {
		return fmt.Errorf("the name must end in %s", o.extension)
	}
	for _, file := range files {
		if sameFile(o.path, file) {
			return errors.New("that would overwrite an input")
		}
	}
	p.Flags.Visit(func(f *flag.Flag) {
		if f.Name != o.flag && sameFile(o.path, f.Value.String()) {
			err = fmt.Errorf("-%s names the same file", f.Name)
		}
	})
	for _, other := range p.outputs {
		if other != o && other.target != "" && other.target == resolve(o.path) {
			err = fmt.Errorf("-%s names the same file", other.flag)
		}
	}
	return err
}

// sameFile reports whether two paths lead to one regular file.
func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && first.Mode().IsRegular() && os.SameFile(first, second)
}

// resolve follows the links in the path of a file that need not exist.
func resolve(path string) string {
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

func (p *Program) open(o *Output) error {
	const bufferSize = 64 << 10
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if o.path == "-" || o.path == "/dev/stdout" || o.path == "/dev/fd/1" {
		for _, other := range p.outputs {
			if other.buffer != nil && other.file == nil {
				return fmt.Errorf("-%s has taken standard output", other.flag)
			}
		}
		o.buffer, p.report = bufio.NewWriterSize(p.stdout, bufferSize), p.stderr
		return nil
	}
	// Opening what is there shows whether it may be written, and changes nothing.
	var old fs.FileInfo
	file, err := os.OpenFile(o.path, os.O_WRONLY|os.O_APPEND, 0)
	if err == nil {
		stream := o.path == "/dev/stderr" || strings.HasPrefix(o.path, "/dev/fd/")
		if old, err = file.Stat(); err == nil && (stream || !old.Mode().IsRegular()) {
			o.file, o.buffer = file, bufio.NewWriterSize(file, bufferSize)
			return nil
		}
		file.Close()
	}
	if err != nil && (!errors.Is(err, fs.ErrNotExist) || os.IsPathSeparator(o.path[len(o.path)-1])) {
		return err
	}
	o.target = resolve(o.path)
	temporary := filepath.Join(filepath.Dir(o.target), "."+rand.Text()+".tmp")
	if o.file, err = os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666); err != nil {
		return err
	}
	o.temporary, o.buffer = temporary, bufio.NewWriterSize(o.file, bufferSize)
	if old != nil {
		_ = o.file.Chmod(old.Mode().Perm()) // some file systems have no modes
	}
	return nil
}

// commit completes every output, and only then puts any in place.
func (p *Program) commit() error {
	if p.printErr != nil && !errors.Is(p.printErr, syscall.EPIPE) {
		return p.printErr
	}
	for _, o := range p.outputs {
		if err := o.complete(); err != nil {
			return o.explain(err)
		}
	}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	for _, o := range p.outputs {
		if o.temporary != "" {
			if err := os.Rename(o.temporary, o.target); err != nil {
				return o.explain(err)
			}
			o.temporary = ""
		}
	}
	return nil
}

func (o *Output) complete() error {
	switch {
	case o.buffer == nil:
		return nil
	case !o.used:
		return errors.New("this run has nothing to write there")
	}
	err := o.buffer.Flush()
	if errors.Is(err, syscall.EPIPE) {
		err = nil // the reader has all that it wants, as with head
	}
	if o.temporary != "" {
		err = cmp.Or(err, o.file.Sync(), o.file.Close())
	}
	return err
}

// discard closes the outputs and removes their temporary files.
func (p *Program) discard() {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	for _, o := range p.outputs {
		if o.file != nil {
			o.file.Close()
		}
		if o.temporary != "" {
			os.Remove(o.temporary)
		}
	}
}

// CSV writes rows of numbers to an [Output].
type CSV struct {
	output *Output
	line   []byte
}

// CSV writes a header and returns the writer of the rows under it.
func (o *Output) CSV(columns ...string) *CSV {
	_, _ = io.WriteString(o, strings.Join(columns, ",")+"\n") // kept by o
	return &CSV{output: o}
}

// Add writes a row: the first value, usually a time, to 15 digits and the
// others to 10. A NaN is left empty.
func (c *CSV) Add(values ...float64) { c.AddLabeled(values) }

// AddLabeled writes a row that ends in columns of text. The program must have
// chosen that text itself, as it is not quoted.
func (c *CSV) AddLabeled(values []float64, labels ...string) {
	if !c.output.Wanted() {
		return
	}
	line, digits := c.line[:0], 15
	for _, value := range values {
		if value == 0 {
			line = append(line, '0') // never -0
		} else if !math.IsNaN(value) {
			line = strconv.AppendFloat(line, value, 'g', digits, 64)
		}
		line, digits = append(line, ','), 10
	}
	for _, label := range labels {
		line = append(append(line, label...), ',')
	}
	line[len(line)-1] = '\n'
	_, _ = c.output.Write(line) // kept by the output
	c.line = line
}
