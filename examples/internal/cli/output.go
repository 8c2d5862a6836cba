package cli

import (
	"bufio"
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/battery/battery/internal/replace"
)

// Output is a file that a flag asks for. What is written goes to a temporary
// file, which replaces the named one if the program succeeds. Devices and pipes
// are written directly. With "-" or /dev/stdout the output takes standard
// output, and the program's report moves to standard error.
type Output struct {
	flag, path string
	extension  string // that path must have, if it has any
	csv        bool

	buffer *bufio.Writer // nil until the output is opened
	file   *replace.File // nil for standard output
	used   bool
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
	o := p.Output("out", "write the results as CSV to `FILE` (- for standard output)")
	o.csv = true
	return o
}

// otherFormats are extensions that would pass CSV off as something else.
var otherFormats = strings.Fields(".7z .arrow .bz2 .feather .gz .h5 .hdf5 .json .jsonl .mat .ods .parquet .xls .xlsx .xz .zip .zst")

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
	} else if o.csv && slices.Contains(otherFormats, strings.ToLower(extension)) {
		return fmt.Errorf("this is written as CSV, so the name cannot end in %s", extension)
	}
	for _, file := range files {
		if isSame(p.statOutput(o), statInput(file)) {
			return errors.New("that would overwrite an input")
		}
	}
	p.Flags.Visit(func(f *flag.Flag) {
		if f.Name != o.flag && isSame(stat(o.path), stat(f.Value.String())) {
			err = fmt.Errorf("-%s names the same file", f.Name)
		}
	})
	for _, other := range p.outputs {
		if other != o && other.file != nil && other.file.Target() == replace.Resolve(o.path) {
			err = fmt.Errorf("-%s names the same file", other.flag)
		}
	}
	return err
}

// stat returns nil if there is no such file.
func stat(path string) fs.FileInfo {
	info, _ := os.Stat(path)
	return info
}

// statInput takes "-" for what the shell has made standard input.
func statInput(path string) fs.FileInfo {
	if path != "-" {
		return stat(path)
	}
	info, _ := os.Stdin.Stat()
	return info
}

// statOutput takes "-" for what the shell has made standard output.
func (p *Program) statOutput(o *Output) fs.FileInfo {
	file, isFile := p.stdout.(*os.File)
	if o.path != "-" || !isFile {
		return stat(o.path)
	}
	info, _ := file.Stat()
	return info
}

// isSame reports whether a and b are one regular file.
func isSame(a, b fs.FileInfo) bool {
	return a != nil && b != nil && a.Mode().IsRegular() && os.SameFile(a, b)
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
	file, err := replace.Create(o.path)
	if err == nil {
		o.file, o.buffer = file, bufio.NewWriterSize(file, bufferSize)
	}
	return err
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
		if o.file != nil {
			if err := o.file.Commit(); err != nil {
				return o.explain(err)
			}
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
	if o.file != nil {
		err = cmp.Or(err, o.file.Close())
	}
	return err
}

// discard closes the outputs and removes their temporary files.
func (p *Program) discard() {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	for _, o := range p.outputs {
		if o.file != nil {
			o.file.Discard()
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

// Number returns a value as [CSV.Add] writes it, for a column that follows one of text.
func Number(value float64) string { return string(appendNumber(nil, value, valueDigits)) }

const timeDigits, valueDigits = 15, 10

func appendNumber(line []byte, value float64, digits int) []byte {
	switch {
	case value == 0:
		return append(line, '0') // never -0
	case math.IsNaN(value):
		return line
	}
	return strconv.AppendFloat(line, value, 'g', digits, 64)
}

// AddLabeled writes a row that ends in columns of text. The program must have
// chosen that text itself, as it is not quoted.
func (c *CSV) AddLabeled(values []float64, labels ...string) {
	if !c.output.Wanted() {
		return
	}
	line, digits := c.line[:0], timeDigits
	for _, value := range values {
		line, digits = append(appendNumber(line, value, digits), ','), valueDigits
	}
	for _, label := range labels {
		line = append(append(line, label...), ',')
	}
	line[len(line)-1] = '\n'
	_, _ = c.output.Write(line) // kept by the output
	c.line = line
}
