package multiscale

import (
	"math"
	"slices"

	"github.com/battery/battery/multiscale/internal/operando"
)

// HealthResistance is one point of the resistance surface.
type HealthResistance struct {
	SOC     float64
	Current float64 // A
	// Resistance, in ohms, is the paper's operando R0: the steady fall of the voltage
	// below the beginning-of-life OCV, over the current. It includes any drift of the OCV.
	Resistance, ResistanceStd float64
	// Drift, in V, is how far the voltage at no current has moved from that OCV, so
	// Resistance + Drift/Current is the resistance without it. Only a varying current, or a start
	// at rest below full, reveals it: otherwise it and its deviation are 0.
	Drift, DriftStd float64
}

// Resistance returns the surface at any age in s and the temperature of [Health.Conditions], on a grid as fine as is asked:
// for each current (A) in turn, a point for each SOC. Outside the currents that
// were seen, the resistance is held at the nearest.
func (h *Health) Resistance(age float64, socs, currents []float64) ([]HealthResistance, error) {
	if i := slices.IndexFunc(socs, func(soc float64) bool { return !(soc >= 0 && soc <= 1) }); i >= 0 {
		return nil, configError("the SOC is %g, want 0 to 1", socs[i])
	}
	moment, err := h.at(age)
	if err != nil {
		return nil, err
	}
	var surface []HealthResistance
	for _, current := range currents {
		rate, err := h.rate(current)
		if err != nil {
			return nil, err
		}
		for _, soc := range socs {
			drop, dropStd := moment.Drop(soc, operando.Conditions{Rate: rate})
			if err := checkHealthFinite(drop/current, dropStd/current); err != nil {
				return nil, err
			}
			offset, offsetStd := moment.Drop(soc, operando.Conditions{})
			surface = append(surface, HealthResistance{soc, current, drop / current, dropStd / current, 0 - offset, offsetStd})
		}
	}
	return surface, nil
}

func (h *Health) rate(current float64) (float64, error) {
	if !(current > 0 && current <= h.limits.MaxCurrent) {
		return 0, configError("the current is %g A, want a discharge current above 0 and up to %g A", current, h.limits.MaxCurrent)
	}
	return current / h.reader.Cell.Capacity, nil
}

// HealthSlope is one point of the differential voltage of a steady discharge from full.
type HealthSlope struct {
	SOC    float64
	Charge float64 // Ah drawn from full
	// Slope is -dV/dQ in V/Ah, positive where the voltage falls.
	Slope float64
	// DropSlope is the paper's d(I R0)/dQ in V/Ah: the part of Slope that the
	// beginning-of-life OCV does not account for.
	DropSlope float64
	// SlopeStd is the deviation of both, at the estimated capacity.
	SlopeStd float64
}

// healthSlopeReach is the SOC to either side over which slopes are taken.
const healthSlopeReach = 0.02

// DifferentialVoltage returns the slopes at an age in s and a current in A, at
// evenly spaced points from full to empty.
func (h *Health) DifferentialVoltage(age, current float64, points int) ([]HealthSlope, error) {
	const maxPoints = 100_000
	if points < 2 || points > maxPoints {
		return nil, configError("%d points are asked for, want 2 to %d", points, maxPoints)
	}
	moment, err := h.at(age)
	if err != nil {
		return nil, err
	}
	return h.slopes(moment, current, points)
}

func (h *Health) slopes(moment *operando.Moment, current float64, points int) ([]HealthSlope, error) {
	rate, err := h.rate(current)
	if err != nil {
		return nil, err
	}
	capacity, _, err := h.capacity(moment, h.life.Settings().Stated)
	if err != nil {
		return nil, err
	}
	curve := make([]HealthSlope, points)
	for i := range curve {
		soc := 1 - float64(i)/float64(points-1)
		high, low := min(soc+healthSlopeReach, 1), max(soc-healthSlopeReach, 0)
		change, std := moment.DropChange(high, low, rate)
		if err := checkHealthFinite(change, std); err != nil {
			return nil, err
		}
		charge := (high - low) * capacity
		curve[i] = HealthSlope{soc, (1 - soc) * capacity, (moment.OCV(high) - moment.OCV(low) + change) / charge, change / charge, std / charge}
	}
	return curve, nil
}

// HealthPeak is a peak of d(I R0)/dQ at one age.
type HealthPeak struct {
	Age float64 // s
	HealthSlope
}

// Peaks finds the peaks of d(I R0)/dQ at a current in A, at each of the ages in s,
// and follows them from one age to the next. It returns a track for each peak, in
// order of appearance. A track skips the ages at which its peak is not seen.
//
// A peak must stand a deviation above its surroundings, within the SOCs that the
// segments near that age visited.
func (h *Health) Peaks(ages []float64, current float64) ([][]HealthPeak, error) {
	const points = 201
	var tracks [][]HealthPeak
	for _, age := range ages {
		moment, err := h.at(age)
		if err != nil {
			return nil, err
		}
		curve, err := h.slopes(moment, current, points)
		if err != nil {
			return nil, err
		}
		start, end, _ := h.life.Explained(moment.Nearest)
		curve = slices.DeleteFunc(curve, func(p HealthSlope) bool {
			return p.SOC > max(start, end)-healthSlopeReach || p.SOC < min(start, end)+healthSlopeReach
		})
		tracks = extendHealthTracks(tracks, age, findHealthPeaks(curve))
	}
	return tracks, nil
}

// findHealthPeaks returns the maxima from which the curve falls by a deviation, on both sides, before it passes them.
func findHealthPeaks(curve []HealthSlope) []HealthSlope {
	falls := func(peak, step int) bool {
		for i := peak + step; i >= 0 && i < len(curve) && curve[i].DropSlope < curve[peak].DropSlope; i += step {
			if curve[i].DropSlope < curve[peak].DropSlope-curve[peak].SlopeStd {
				return true
			}
		}
		return false
	}
	var peaks []HealthSlope
	for i, p := range curve {
		if falls(i, -1) && falls(i, 1) {
			peaks = append(peaks, p)
		}
	}
	return peaks
}

// extendHealthTracks joins peaks to tracks, the closest pairs first, and starts a track with each that is left.
func extendHealthTracks(tracks [][]HealthPeak, age float64, peaks []HealthSlope) [][]HealthPeak {
	const maxShift = 0.08 // of SOC
	joined := make([]bool, len(tracks))
	for {
		track, peak, shift := -1, -1, maxShift
		for i, t := range tracks {
			for j, p := range peaks {
				if d := math.Abs(p.SOC - t[len(t)-1].SOC); !joined[i] && d < shift {
					track, peak, shift = i, j, d
				}
			}
		}
		if track < 0 {
			break
		}
		tracks[track], joined[track] = append(tracks[track], HealthPeak{age, peaks[peak]}), true
		peaks = slices.Delete(peaks, peak, peak+1)
	}
	for _, p := range peaks {
		tracks = append(tracks, []HealthPeak{{age, p}})
	}
	return tracks
}
