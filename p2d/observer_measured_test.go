package p2d_test

import (
	"encoding/csv"
	"os"
	"strconv"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/measured"
	"github.com/battery/battery/p2d"
)

// countedLog reads a measured discharge from full. Its true SOC is the charge counted against the model's capacity.
func countedLog(tb testing.TB, cell *p2d.Cell, name string) (log []truth) {
	tb.Helper()
	file, err := os.Open(measured.Path(tb, "bpx/measured/"+name+".csv"))
	check(tb, err)
	defer file.Close()
	records, err := csv.NewReader(file).ReadAll()
	check(tb, err)
	soc, before := 1.0, 0.0
	for _, record := range records[1:] {
		var values [3]float64
		for i := range values {
			values[i], err = strconv.ParseFloat(record[i], 64)
			check(tb, err)
		}
		sample := battery.Sample{Time: values[0], Current: -values[1], Voltage: values[2]}
		soc, before = soc-sample.Current*(sample.Time-before)/3600/cell.Capacity(0), sample.Time
		log = append(log, truth{Sample: sample, soc: soc})
	}
	return log
}

// TestMeasuredCells runs the published BPX cells against their makers' discharges
// at 25 °C: open loop from full, and observed from a wrong guess at two starts.
func TestMeasuredCells(t *testing.T) {
	skipIfShort(t)
	for chemistry, file := range map[string]string{"NMC": "nmc_pouch_cell_BPX", "LFP": "lfp_18650_cell_BPX"} {
		cell, err := publishedBPX(t, "v1/"+file)
		check(t, err)
		for _, profile := range []string{"Co20", "Co2", "1C", "2C", "DriveCycle"} {
			t.Run(chemistry+"_"+profile, func(t *testing.T) {
				log := countedLog(t, cell, chemistry+"_25degC_"+profile)
				open := openLoop(t, cell, log)
				t.Logf("open loop: voltage %.1f mV rms, %.0f max, over %.0f %% of the log", 1e3*open.rms(), 1e3*open.worst, 100*open.count/float64(len(log)))
				for _, part := range [][]truth{log, log[len(log)*4/10:]} {
					s := observe(t, cell, p2d.ObserverConfig{SOC: part[0].soc - 0.3}, part, 300, nil)
					t.Logf("observed from SOC %.2f: voltage %.1f mV rms; SOC %.2f %% rms, %.2f max; in deviations %.1f rms, %.1f max",
						part[0].soc, 1e3*s.voltage.rms(), 100*s.soc.rms(), 100*s.soc.worst, s.socSigmas.rms(), s.socSigmas.worst)
					near(t, "rms SOC error in deviations", s.socSigmas.rms(), 0, 1.5)
					if chemistry == "LFP" { // its parameters miss the end of a discharge by up to 0.7 V
						continue
					}
					near(t, "largest SOC error in deviations", s.socSigmas.worst, 0, 2)
					if len(part) == len(log) {
						near(t, "rms voltage error, open loop", open.rms(), 0, 0.03)
						near(t, "rms voltage residual", s.voltage.rms(), 0, open.rms())
						near(t, "rms SOC error", s.soc.rms(), 0, 0.01)
					}
				}
			})
		}
	}
}

// openLoop returns the voltage errors of the default simulator, for as long as it can follow the log.
func openLoop(tb testing.TB, cell *p2d.Cell, log []truth) (voltage tally) {
	sim, before := simulator(tb, cell, p2d.SimulatorConfig{SOC: 1, Isothermal: true}), 0.0
	for _, row := range log {
		end, err := sim.Step(row.Input(), row.Time-before)
		if err != nil {
			wantError(tb, err, battery.ErrInfeasible, "")
			break
		}
		voltage.add(end.Voltage - row.Voltage)
		before = row.Time
	}
	return voltage
}
