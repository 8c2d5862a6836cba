// Package logs reads the LOG arguments of a program.
package logs

import (
	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
	"github.com/battery/battery/examples/internal/cli"
)

// Reader reads logs as the command line says.
type Reader struct {
	program *cli.Program
	config  logfile.Config
}

// NewReader declares the flags that say how to read a log. Call it before [cli.Program.Parse].
func NewReader(p *cli.Program) *Reader { return &Reader{program: p} }

// Read returns the samples of the log at path, and prints what was assumed or repaired.
func (r *Reader) Read(path string) ([]battery.Sample, error) {
	log, err := logfile.ReadFile(path, r.config)
	if err != nil {
		return nil, err
	}
	for _, note := range log.Notes {
		r.program.Notef("%s: %v", path, note)
	}
	return log.Samples, nil
}
