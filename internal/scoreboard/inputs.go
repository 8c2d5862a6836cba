package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/internal/columns"
	"github.com/battery/battery/p2d"
)

// inputs finds what the cases run on. Its methods give up through must.
type inputs struct {
	root  string // of the module
	data  string // the folder of measured data
	cache string // where fitted cells are kept; empty for nowhere

	fits sync.Map // from a cell's name to a func() *ecm.Cell that fits it once
}

// Headings of the measured data.
const (
	referenceSOC = "Reference SOC / 1"
	bmsSOC       = "BMS SOC / 1"
)

func (in *inputs) path(name string) string { return filepath.Join(in.data, filepath.FromSlash(name)) }

func (in *inputs) samples(name string) []battery.Sample {
	return must(logfile.ReadFile(in.path(name), logfile.Config{})).Samples
}

func (in *inputs) columns(name string, headings ...string) [][]float64 {
	return must(must(columns.Read(in.path(name))).Numbers(headings...))
}

// socLog reads a log with the column that holds its true SOC.
func (in *inputs) socLog(name, heading string) socLog {
	log := socLog{in.samples(name), in.columns(name, heading)[0]}
	if len(log.soc) != len(log.samples) {
		check(fmt.Errorf("%s has %d rows and %d samples", name, len(log.soc), len(log.samples)))
	}
	return log
}

// ocv reads a table of the open-circuit voltage.
func (in *inputs) ocv(name string) ecm.Table {
	curve := in.columns(name, "SOC / 1", "Voltage / V")
	return ecm.Table{SOC: curve[0], Values: curve[1]}
}

// references reads the capacities of an ageing cell in Ah, and their ages in s, until the first under 70 % of the first.
func (in *inputs) references(cell string) (ages, capacities []float64) {
	table := in.columns("cells/"+cell+"/capacity.csv", "Test Time / s", "Reference Capacity / Ah")
	ages, capacities = table[0], table[1]
	for i, capacity := range capacities {
		if capacity < 0.7*capacities[0] {
			return ages[:i], capacities[:i]
		}
	}
	return ages, capacities
}

// The example files of the BPX standard.
const (
	bpxNMC = "nmc_pouch_cell_BPX.json"
	bpxLFP = "lfp_18650_cell_BPX.json"
)

func isBPX(name string) bool { return strings.HasSuffix(name, ".json") }

// physicalCell returns a built-in cell, or one of the BPX files among the measured data.
func (in *inputs) physicalCell(name string) *p2d.Cell {
	if !isBPX(name) {
		return must(p2d.Builtin(strings.ToLower(name)))
	}
	return must(p2d.ReadBPX(bytes.NewReader(must(os.ReadFile(in.path("bpx/v1/" + name))))))
}

// fitted returns the cell that ecm.Fit makes of a laboratory cell's fit/ logs.
func (in *inputs) fitted(c labCell) *ecm.Cell {
	return in.fittedOn(c, "", func(string) bool { return true })
}

// fittedOn is fitted for the logs with some names. The suffix tells such choices apart.
func (in *inputs) fittedOn(c labCell, suffix string, chosen func(name string) bool) *ecm.Cell {
	return in.kept(c.name+suffix, func() *ecm.Cell { return in.fit(c, chosen) })
}

// kept returns the cell of a name, which is made once, or read from the cache.
func (in *inputs) kept(name string, fit func() *ecm.Cell) *ecm.Cell {
	once, _ := in.fits.LoadOrStore(name, sync.OnceValue(func() *ecm.Cell {
		if in.cache == "" {
			return fit()
		}
		path := filepath.Join(in.cache, name+".json")
		if stored, err := os.ReadFile(path); !errors.Is(err, fs.ErrNotExist) {
			return must(ecm.ReadCell(bytes.NewReader(must(stored, err))))
		}
		cell, file := fit(), new(bytes.Buffer)
		must(cell.WriteTo(file))
		check(writeFile(path, file.Bytes()))
		return cell
	}))
	return once.(func() *ecm.Cell)()
}

func (in *inputs) fit(c labCell, chosen func(name string) bool) *ecm.Cell {
	folder := "cells/" + c.name + "/fit/"
	var logs []ecm.Log
	for _, entry := range must(os.ReadDir(in.path(folder))) {
		if name, isLog := strings.CutSuffix(entry.Name(), ".csv.gz"); isLog && chosen(name) {
			logs = append(logs, ecm.Log{Name: name, Samples: in.samples(folder + entry.Name())})
		}
	}
	return fitCircuit(c.capacity, logs...)
}

func fitCircuit(capacity float64, logs ...ecm.Log) *ecm.Cell {
	cell, _, err := ecm.Fit(context.Background(), logs, ecm.FitConfig{Capacity: capacity})
	return must(cell, err)
}
