package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
	"github.com/battery/battery/examples/internal/cli"
)

// bdfOutput writes -bdf. Its header waits for the first sample, which tells the temperature's sensor.
type bdfOutput struct {
	file   *cli.Output
	writer *logfile.Writer
	sensor logfile.Sensor
}

// check refuses a name that cannot be written, before any log is read.
func (b *bdfOutput) check() error {
	if _, err := logfile.NewWriter(io.Discard, logfile.WriterConfig{Name: b.file.Path()}); err != nil {
		return cli.Usagef("-bdf %s: %s", b.file.Path(), strings.TrimPrefix(err.Error(), "logfile: "))
	}
	return nil
}

func (b *bdfOutput) write(s battery.Sample, sensor logfile.Sensor) (err error) {
	switch {
	case b.writer == nil:
		b.sensor = sensor
		if b.writer, err = logfile.NewWriter(b.file, logfile.WriterConfig{Name: b.file.Path(), Sensor: sensor}); err != nil {
			return err
		}
	case sensor != b.sensor:
		return fmt.Errorf("-bdf: at %.16g s the sensor %q starts to read, but the header names %q; set -temperature-column", s.Time, sensor, b.sensor)
	}
	return b.writer.Write(s)
}

func (b *bdfOutput) close() error {
	if b.writer == nil {
		return nil
	}
	return b.writer.Close()
}
