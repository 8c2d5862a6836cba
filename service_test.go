package battery_test

import (
	"cmp"
	"context"
	"encoding"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"os"
	"path/filepath"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
	"github.com/battery/battery/ecm"
)

// From lab files to an estimator in a service, with sleep, a restart and a pack. docs/service.md explains each step.
func Example_service() {
	folder, err := os.MkdirTemp("", "service")
	exitOn(err)
	defer os.RemoveAll(folder)

	cell, err := fitCell(writeLabFiles(folder))
	exitOn(err)
	serveCell(cell, filepath.Join(folder, "cell.state"))
	servePack(cell, filepath.Join(folder, "pack.state"))
	// Output:
	// after a drive: SOC 0.5, 1.4 Ah
	// after a night: SOC 0.4, 1.4 Ah
	// after a restart: SOC 0.3, 1.4 Ah
	// after a check-up: SOC 1.0, 1.4 Ah
	// the string: SOC 0.4, 1.4 Ah; the smallest cell is 2
	// it may give 3 A for 30 s
}

// fitCell makes a type of cell from the files of its lab tests.
func fitCell(paths []string) (*ecm.Cell, error) {
	var tests []ecm.Log
	for _, path := range paths {
		file, err := logfile.ReadFile(path, logfile.Config{})
		if err != nil {
			return nil, err
		}
		for _, note := range file.Notes {
			log.Println(path, note)
		}
		tests = append(tests, ecm.Log{Name: filepath.Base(path), Samples: file.Samples})
	}
	cell, report, err := ecm.Fit(context.Background(), tests, ecm.FitConfig{Capacity: 1.6})
	if err != nil {
		return nil, err
	}
	for _, warning := range report.Warnings {
		log.Println(warning)
	}
	return cell, nil
}

// feed gives the estimator samples as they come.
func feed(estimator battery.Estimator, samples []battery.Sample) {
	for _, sample := range samples {
		estimate, err := estimator.Update(sample)
		switch {
		case err != nil: // the estimator is as it was, and takes the next sample
			log.Println("dropped a sample:", err)
		case estimate.Flags.Has(battery.Mismatch):
			log.Println("check the sign of the current, and the type of cell")
		}
	}
}

// save replaces a snapshot, in such a way that a crash leaves the old one or the new.
func save(tracker encoding.BinaryMarshaler, path string) error {
	data, err := tracker.MarshalBinary()
	if err != nil {
		return err
	}
	file, err := os.Create(path + ".new")
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err := cmp.Or(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}

// resume loads a snapshot, if there is one yet.
func resume(tracker encoding.BinaryUnmarshaler, path string) error {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	return tracker.UnmarshalBinary(data)
}

// sleeper is an estimator or a pack.
type sleeper interface {
	battery.Clock
	battery.Rester
}

// rebooted says that the clock now reads 0, and that the battery was switched off for so many seconds.
func rebooted(tracker sleeper, off float64) error {
	if err := tracker.SetTime(-off); err != nil {
		return err
	}
	return tracker.Rest(0)
}

// learner is an estimator that can be told what a test has found.
type learner interface {
	battery.SOCSetter
	battery.CapacitySetter
}

// checkedUp passes on the result of a capacity test, in Ah, which has left the cell full.
func checkedUp(estimator learner, measured float64) error {
	if err := estimator.SetCapacity(measured, 0.01*measured); err != nil {
		return err
	}
	return estimator.SetSOC(1, 0.005)
}

func serveCell(cell *ecm.Cell, path string) {
	device := newDevice(1.4, 0.9)

	estimator, err := ecm.NewEstimator(cell, ecm.EstimatorConfig{})
	exitOn(err)
	exitOn(resume(estimator, path))
	feed(estimator, device.draw(0.7, 6000))
	feed(estimator, device.draw(-0.7, 3120))
	show("after a drive", estimator)

	device.draw(0, 8*3600) // asleep, with nothing logged
	exitOn(estimator.Rest(device.clock))
	feed(estimator, device.draw(0.7, 720))
	show("after a night", estimator)

	exitOn(save(estimator, path))
	device.draw(0, 600) // switched off
	device.clock = 0

	estimator, err = ecm.NewEstimator(cell, ecm.EstimatorConfig{})
	exitOn(err)
	exitOn(resume(estimator, path))
	exitOn(rebooted(estimator, 600))
	feed(estimator, device.draw(0.7, 720))
	show("after a restart", estimator)

	exitOn(checkedUp(estimator, 1.4))
	show("after a check-up", estimator)
}

func show(when string, estimator *ecm.Estimator) {
	soc, _ := estimator.SOC() // the second result of each is its standard deviation
	capacity, _ := estimator.Capacity()
	fmt.Printf("%s: SOC %.1f, %.1f Ah\n", when, soc, capacity)
}

func servePack(cell *ecm.Cell, path string) {
	var cells [][]battery.Sample
	for _, capacity := range []float64{1.6, 1.55, 1.4, 1.58} {
		device := newDevice(capacity, 0.9)
		cells = append(cells, append(device.draw(0.7, 6000), device.draw(-0.7, 2400)...))
	}

	pack, err := ecm.NewPack(cell, ecm.PackConfig{Cells: len(cells)})
	exitOn(err)
	exitOn(resume(pack, path))
	voltages := make([]float64, pack.Len())
	for k, s := range cells[0] {
		for i := range voltages {
			voltages[i] = cells[i][k].Voltage
		}
		if _, err := pack.Update(ecm.PackSample{Time: s.Time, Current: s.Current, Temperature: s.Temperature, Voltages: voltages}); err != nil {
			log.Println("dropped a sample:", err)
		}
	}
	exitOn(save(pack, path))

	series := pack.Series()
	fmt.Printf("the string: SOC %.1f, %.1f Ah; the smallest cell is %d\n", series.SOC, series.Capacity, series.Smallest)
	limits, err := pack.Limits(ecm.LimitConfig{Duration: 30, MaxDischargeCurrent: 3, MaxChargeCurrent: 1.5, Deviations: 2})
	exitOn(err)
	fmt.Printf("it may give %.0f A for 30 s\n", limits.DischargeCurrent)
}

func exitOn(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// device stands in for the hardware: a simulated cell, and a clock in s.
type device struct {
	cell  *ecm.Simulator
	clock float64
}

func newDevice(capacity, soc float64) *device {
	builtin, err := ecm.Builtin("satellite-nca")
	exitOn(err)
	parameters := builtin.Parameters()
	parameters.Capacity = capacity
	cell, err := ecm.NewCell(parameters)
	exitOn(err)
	simulator, err := ecm.NewSimulator(cell, ecm.SimulatorConfig{SOC: soc})
	exitOn(err)
	return &device{cell: simulator}
}

// draw holds a current for so many seconds, and returns a sample for every ten.
func (d *device) draw(current float64, seconds int) (samples []battery.Sample) {
	for range seconds / 10 {
		sample, err := d.cell.Step(battery.Input{Current: current, Temperature: battery.Celsius(25)}, 10)
		exitOn(err)
		d.clock += 10
		sample.Time = d.clock
		samples = append(samples, sample)
	}
	return samples
}

// writeLabFiles stands in for a cycler. It exports a slow discharge and a pulse test of a new cell.
func writeLabFiles(folder string) (paths []string) {
	export := func(name string, samples []battery.Sample) {
		text := []byte("Test Time / s,Current / A,Voltage / V,Surface Temperature / degC\n")
		for _, s := range samples {
			text = fmt.Appendf(text, "%g,%g,%.4f,25\n", s.Time, -s.Current, s.Voltage)
		}
		path := filepath.Join(folder, name)
		exitOn(os.WriteFile(path, text, 0o600))
		paths = append(paths, path)
	}
	slow, pulsed := newDevice(1.6, 1), newDevice(1.6, 1)
	export("slow.csv", append(slow.draw(0, 60), slow.draw(0.08, 20*3600)...))
	pulses := pulsed.draw(0, 60)
	for range 9 {
		pulses = append(append(pulses, pulsed.draw(1.6, 360)...), pulsed.draw(0, 1200)...)
	}
	export("pulses.csv", pulses)
	return paths
}
