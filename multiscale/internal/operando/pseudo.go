package operando

import (
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery"
)

// minSlowTime is the length of the fastest discharge that can stand for the OCV, in s.
const minSlowTime = 2 * 3600

// PseudoOCV returns the voltage of the deepest discharge in a valid log at evenly spaced SOCs from 0 to 1, and
// the charge that it delivered in Ah. It takes the deepest charge instead if that is far deeper.
func PseudoOCV(log []battery.Sample, points int) (voltage []float64, capacity float64, err error) {
	voltage, capacity, err = slowCurve(log, points)
	mirrored := slices.Clone(log)
	for i := range mirrored {
		mirrored[i].Current *= -1
	}
	charging, charged, chargeErr := slowCurve(mirrored, points)
	if chargeErr != nil || charging[0] < charging[points-1] || capacity > 0.8*charged {
		return voltage, capacity, err
	}
	slices.Reverse(charging)
	return charging, charged, nil
}

// slowCurve is PseudoOCV for discharges alone.
func slowCurve(log []battery.Sample, points int) (voltage []float64, capacity float64, err error) {
	gap := func(i int) bool { return i > 0 && log[i].Time-log[i-1].Time > minSlowTime && log[i].Current != 0 }
	drawn := make([]float64, len(log))
	for i := 1; i < len(log); i++ {
		if drawn[i] = drawn[i-1]; !gap(i) {
			drawn[i] += log[i].Current * (log[i].Time - log[i-1].Time) / 3600
		}
	}
	var deepest span
	top := 0
	for i, q := range drawn {
		if q <= drawn[top] || gap(i) {
			top = i
		} else if q-drawn[top] > capacity {
			deepest, capacity = span{top, i}, q-drawn[top]
		}
	}
	var soc, measured []float64
	var mean float64 // A, weighted by charge
	for i := deepest.first + 1; i <= deepest.last; i++ {
		mean += log[i].Current * (drawn[i] - drawn[i-1]) / capacity
	}
	loadedTime := 0.0
	for i := deepest.last; i >= deepest.first && capacity > 0; i-- {
		// Rests are left out, but the row before the load gives the rested voltage at the top.
		loaded := log[i].Current > mean/2
		opens := !loaded && i < deepest.last && log[i+1].Current > mean/2 && drawn[i]-drawn[deepest.first] < 0.005*capacity
		if loaded && i > deepest.first {
			loadedTime += log[i].Time - log[i-1].Time
		}
		if (loaded || opens) && !math.IsNaN(log[i].Voltage) {
			soc, measured = append(soc, (drawn[deepest.last]-drawn[i])/capacity), append(measured, log[i].Voltage)
		}
	}
	switch {
	case len(soc) < 20:
		return nil, capacity, fmt.Errorf("%w: its deepest discharge has %d voltages, want at least 20", battery.ErrData, len(soc))
	case loadedTime < minSlowTime:
		return nil, capacity, fmt.Errorf("%w: its deepest discharge takes %.2g h, and one to stand for the OCV must take at least %d h", battery.ErrData, loadedTime/3600, minSlowTime/3600)
	}
	return resample(soc, measured, points), capacity, nil
}

// resample interpolates y at even steps from the first x to the last, where x mostly rises.
func resample(x, y []float64, points int) []float64 {
	values, i := make([]float64, points), 0
	for k := range values {
		at := x[0] + (x[len(x)-1]-x[0])*float64(k)/float64(points-1)
		for i < len(x)-2 && x[i+1] < at {
			i++
		}
		values[k] = y[i]
		if width := x[i+1] - x[i]; width > 0 {
			values[k] += (y[i+1] - y[i]) * (at - x[i]) / width
		}
	}
	return values
}
