package ecm

import (
	"cmp"
	"math"

	"github.com/battery/battery/ecm/internal/wide"
)

// wideModel lays an estimator's model out for the kernels.
func wideModel(e *Estimator) *wide.Model {
	cell, noise, limits := e.model.cell, &e.model.noise, e.core.Limits
	if e.core.Cell.Impossible() {
		limits.MaxGap = -1 // no sample is ordinary
	}
	c := wide.Cell{
		Circuit: &cell.circuit, Bends: cell.bends, Pairs: len(cell.p.Pairs), Slowest: cell.slowest, OCV: &cell.ocv, Positive: &cell.electrodes.Positive, Negative: &cell.electrodes.Negative,
		Tested: wideTested(cell), HasTemperatures: cell.p.Tested.MaxTemperature != 0,
	}
	if cell.hasHysteresis {
		c.Hysteresis = &cell.hysteresis
	}
	c.Constants = wide.Constants{
		MaxGap: limits.MaxGap, MaxCurrent: limits.MaxCurrent, MaxVoltage: limits.MaxVoltage,
		Nominal: cell.p.Capacity, FullVoltage: cell.p.MaxVoltage, Resistance: e.core.Cell.Resistance,
		TestedCharge:    cmp.Or(e.core.Cell.TestedCharge, math.MaxFloat32),
		UnsteadyVoltage: unsteadyVoltage, UnsteadyCharge: unsteadyCharge,
		KneeVoltage: cell.electrodes.KneeVoltage,
		Efficiency:  cell.p.Efficiency, HysteresisWidth: cell.p.HysteresisWidth,
		LowSOC: e.core.Cell.LowSOC, HighSOC: e.core.Cell.HighSOC, LeastResistance: leastFactor,
		Noise: noise.Noise, LoadNoise: noise.LoadNoise, NoiseTime: noise.NoiseTime,
		Offset: noise.Offset, OffsetSpan: noise.OffsetSpan,
		Polarization: noise.Polarization, FactorDoubt: factorDoubt, FollowedDoubt: followedDoubt,
		SOC: noise.SOC, Capacity: noise.Capacity, Counting: noise.Counting, CurrentBias: noise.CurrentBias,
		ResistanceDrift: resistanceDrift, FactorError: noise.Resistance, BiasTime: biasTime,
		KneeOffset: kneeOffsets * noise.Offset, KneePersistence: kneePersistence, CalmLow: e.model.calmLow, CalmHigh: e.model.calmHigh,
	}
	if c.Pairs == 0 {
		c.Missing = missingShare * noise.Polarization
	}
	return wide.NewModel(c)
}

func wideTested(cell *Cell) *wide.Tested {
	if !cell.hasTested {
		return nil
	}
	t, full := &cell.tested, cell.p.MaxVoltage
	var unmeasured float64
	if cell.needsTemperature {
		unmeasured = unmeasuredDistance
	}
	return &wide.Tested{
		MinTemperature: t.MinTemperature, MaxTemperature: t.MaxTemperature, MinSOC: t.MinSOC, MaxSOC: t.MaxSOC,
		MinCurrent: t.MinCurrent, MaxCurrent: t.MaxCurrent, MinLasting: t.MinLasting, MaxLasting: t.MaxLasting,
		SeriesFactor: cell.p.Tested.MaxSOC, HeatShare: heatShare, UnmeasuredDistance: unmeasured, ColdPerFactor: coldPerFactor,
		FactorPerDistance: factorPerDistance, SeriesPerDistance: seriesPerDistance, PairsPerDistance: pairsPerDistance,
		OffsetPerDistance: offsetPerDistance * full, OffsetPerSOC: offsetPerSOC * full,
		DistancePerKelvin: cell.distancePerKelvin(), SeriesPerPeak: seriesPerPeak, PairsPerLasting: pairsPerLasting,
		SlightCurrent: slightRate * cell.p.Capacity, LeastResistance: leastResistance,
		FlaggedDistance: flaggedTemperature, FlaggedCurrent: flaggedCurrent, FlaggedSOC: flaggedSOC,
	}
}
