package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"

	"github.com/battery/battery"
)

// point is an estimator's answer to one sample.
type point struct {
	battery.Sample
	truth, estimate, deviation float64 // of what the case scores; the truth is NaN where it is not known
	residual                   float64 // V
	flags                      battery.Flags
}

func socPoint(s battery.Sample, truth float64, e battery.Estimate) point {
	return point{s, truth, e.SOC, e.SOCStd, e.Residual, e.Flags}
}

// track is one run of an estimator through a log.
type track []point

// relativeErrors tallies every point in per cent of its truth.
func (t track) relativeErrors() (errors tally) {
	for _, p := range t {
		errors.addRelative(p.estimate, p.deviation, p.truth)
	}
	return errors
}

// flagCounts are numbers of samples.
type flagCounts struct{ restarted, outliers, gaps int }

func (c *flagCounts) add(more flagCounts) {
	*c = flagCounts{c.restarted + more.restarted, c.outliers + more.outliers, c.gaps + more.gaps}
}

func (t track) flagged() flagCounts {
	count := func(flag battery.Flags) (n int) {
		for i := range t {
			if t[i].flags.Has(flag) {
				n++
			}
		}
		return n
	}
	return flagCounts{count(battery.Restarted), count(battery.Outlier), count(battery.Gap)}
}

// traceFolder is where tracks are written. Empty means nowhere.
type traceFolder string

// write saves a case's track as NAME.csv, or several as NAME.1.csv and so on.
func (folder traceFolder) write(name string, tracks []track) error {
	if folder == "" {
		return nil
	}
	for i, t := range tracks {
		path := filepath.Join(string(folder), filepath.FromSlash(name))
		if len(tracks) > 1 {
			path += fmt.Sprintf(".%d", i+1)
		}
		text := bytes.NewBufferString("time_s,current_a,voltage_v,truth,estimate,deviation,residual_v,flags\n")
		for _, p := range t {
			fmt.Fprintf(text, "%.12g,%.6g,%.6g,%.6g,%.6g,%.6g,%.6g,%v\n", p.Time, p.Current, p.Voltage, p.truth, p.estimate, p.deviation, p.residual, p.flags)
		}
		if err := writeFile(path+".csv", text.Bytes()); err != nil {
			return err
		}
	}
	return nil
}

// writeFile also makes the file's folder.
func writeFile(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o666)
}
