package multiscale

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/multiscale/internal/operando"
)

// Health follows the capacity and resistance of a cell or a pack over its life, from the
// charges and discharges in its log. Ages are times in seconds on the log's own clock, and every
// answer uses all that was taken, earlier and later.
//
// A Health belongs to one goroutine, for questions too. After an error it is as it was.
type Health struct {
	cell   HealthCell // without its OCV, which the reader has
	config HealthConfig
	learns bool // no OCV was given
	limits intake.Limits
	reader operando.Reader // its Cell is nil until the OCV is known
	last   float64         // s, the time of the last sample
	life   *operando.Life  // nil until the first segment
}

// NewHealth returns a Health that has seen nothing, to be fed with [Health.Add].
func NewHealth(cell HealthCell, config HealthConfig) (*Health, error) {
	table, err := cell.table()
	if err != nil {
		return nil, err
	}
	if config, err = config.resolve(); err != nil {
		return nil, err
	}
	cell.SOC, cell.Voltage = nil, nil
	h := &Health{cell: cell, config: config, learns: table.SOC == nil, last: -math.MaxFloat64}
	if err := h.adopt(table); err != nil {
		return nil, err
	}
	return h, nil
}

// adopt makes a new reader and limits for an OCV curve, which is empty if it is not yet known.
func (h *Health) adopt(table operando.Table) (err error) {
	h.reader = operando.Reader{FullVoltage: h.config.FullVoltage, EmptyVoltage: h.config.EmptyVoltage}
	full := maxPackVoltage
	if table.SOC != nil {
		h.reader.Cell = operando.NewCell(table, h.cell.Capacity, h.cell.Negative, h.cell.Positive)
		full, _ = h.reader.Cell.OCV(1)
	}
	if h.limits, err = intake.NewLimits(h.cell.Capacity, full, h.config.MaxGap); err != nil {
		return fmt.Errorf("multiscale: %w", err)
	}
	h.reader.MaxGap = h.limits.MaxGap
	return nil
}

// maxPackVoltage is above that of any pack, and below a cell's millivolts, in V.
const maxPackVoltage = 2000.0

// FitHealth learns from a raw log of any length, with its rests and gaps. It picks
// charges and discharges across the log and fits the hyperparameters to them. The
// result can go on with [Health.Add].
func FitHealth(ctx context.Context, cell HealthCell, log []battery.Sample, config HealthConfig) (*Health, error) {
	h, err := NewHealth(cell, config)
	if err != nil {
		return nil, err
	}
	segments, err := h.read(ctx, log)
	switch {
	case err != nil:
		return nil, err
	case h.reader.Cell == nil:
		return nil, fmt.Errorf("multiscale: %w: the log's first charges and discharges span under %g of %g Ah, too little to learn the OCV curve from; give one",
			battery.ErrData, operando.MinLearntSpan, cell.Capacity)
	case len(segments) == 0:
		return nil, fmt.Errorf("multiscale: %w: the log has no discharge or charge of a tenth of %g Ah with at least 8 voltages, no long pause and no step over MaxGap, %g s",
			battery.ErrData, cell.Capacity, h.limits.MaxGap)
	}
	if err := h.fit(ctx, segments); err != nil {
		return nil, err
	}
	return h, nil
}

// read moves h past a stretch of log, and returns the segments to take from it.
func (h *Health) read(ctx context.Context, log []battery.Sample) ([]*operando.Segment, error) {
	if err := checkHealthLog(log, &h.limits, h.last); err != nil || len(log) == 0 {
		return nil, err
	}
	h.last = log[len(log)-1].Time
	if h.reader.Cell == nil {
		if i := slices.IndexFunc(log, func(s battery.Sample) bool { return s.Voltage > maxPackVoltage }); i >= 0 {
			return nil, fmt.Errorf("multiscale: at %.16g s: %w: voltage %g looks like millivolts; give volts", log[i].Time, battery.ErrUnit, log[i].Voltage)
		}
		table, err := operando.LearnOCV(ctx, log, h.cell.Capacity, h.limits.MaxGap)
		if err != nil {
			return nil, fmt.Errorf("multiscale: %w", err)
		}
		if err := h.adopt(table); err != nil || table.SOC == nil {
			return nil, err
		}
	}
	segments, err := h.reader.Read(ctx, log)
	if err != nil {
		return nil, fmt.Errorf("multiscale: %w", err)
	}
	return operando.Pick(segments, h.config.MaxSegments), nil
}

func (h *Health) plan() operando.Plan {
	return operando.Plan{
		SOCPoints: h.config.SOCPoints, RatePoints: h.config.CurrentPoints,
		Stated: h.relative(h.config.Conditions), Hyper: operando.Hyperparameters(h.config.Hyperparameters),
	}
}

func (h *Health) relative(in battery.Input) operando.Conditions {
	return operando.Conditions{Rate: in.Current / h.cell.Capacity, Temperature: in.Temperature}
}

// Add takes the next stretch of the log and returns how many discharges it took from it, which
// may be none; it takes charges too. A stretch should hold whole ones, each with the rest before it.
// If no OCV was given, it is learnt once, from the first stretch that spans a quarter of the
// capacity, so make that stretch some weeks long.
//
// Add fits nothing. Until [Health.Fit], it expects a cell that is cycled hard, at
// the currents of the first stretch.
func (h *Health) Add(log []battery.Sample) (int, error) {
	next := *h
	segments, err := next.read(context.Background(), log)
	if err != nil {
		return 0, err
	}
	if len(segments) > 0 {
		if err := next.extend(segments); err != nil {
			return 0, fmt.Errorf("multiscale: %w", err)
		}
	}
	*h = next
	discharges, _ := operando.Split(segments)
	return len(discharges), nil
}

func (h *Health) extend(segments []*operando.Segment) (err error) {
	if h.life, err = h.plan().Extend(context.Background(), &h.reader, h.life, segments); err != nil {
		return err
	}
	if discharges, charges := operando.Split(h.life.Segments()); max(len(discharges), len(charges)) > 2*h.config.MaxSegments {
		h.life, err = h.life.Thinned(h.config.MaxSegments)
	}
	return err
}

var errNoDischarge = fmt.Errorf("multiscale: %w: no discharge or charge has been taken yet", battery.ErrData)

// Fit chooses the grid of currents and fits the hyperparameters afresh, from the
// segments taken so far. Online, call it now and then: say, whenever the cell's age has doubled.
func (h *Health) Fit(ctx context.Context) error {
	if h.life == nil {
		return errNoDischarge
	}
	return h.fit(ctx, h.life.Segments())
}

func (h *Health) fit(ctx context.Context, segments []*operando.Segment) error {
	progress := h.config.Progress
	if progress == nil {
		progress = func(float64) {}
	}
	life, err := operando.Fit(ctx, &h.reader, h.plan(), segments, progress)
	if err != nil {
		return fmt.Errorf("multiscale: %w", err)
	}
	h.life = life
	progress(1)
	return nil
}

// Hyperparameters returns those in use. Before the first discharge they are the configured ones.
func (h *Health) Hyperparameters() HealthHyperparameters {
	if h.life == nil {
		return h.config.Hyperparameters
	}
	return HealthHyperparameters(h.life.Settings().Hyper)
}

// TypicalCurrent returns the mean current at which charge was drawn, or with no discharges put in, in A.
// It is 0 before the first segment.
func (h *Health) TypicalCurrent() float64 {
	if h.life == nil {
		return 0
	}
	return h.life.Settings().Grid.Rate * h.cell.Capacity
}

// Conditions returns the mean discharge current and the temperature that answers are given for.
// Unless they are configured they are the log's medians, but no harsher than 1C and no colder than
// 25 °C if a tenth of the log is that mild. The temperature is 0 if the log has none.
func (h *Health) Conditions() battery.Input {
	if h.life == nil {
		return h.config.Conditions
	}
	stated := h.life.Settings().Stated
	return battery.Input{Current: stated.Rate * h.cell.Capacity, Temperature: stated.Temperature}
}

// Cell returns the cell with its OCV curve, as given or as learnt so far.
func (h *Health) Cell() HealthCell {
	cell := h.cell
	if known := h.reader.Cell; known != nil {
		cell.SOC, cell.Voltage = slices.Clone(known.Table.SOC), slices.Clone(known.Table.Voltage)
	}
	return cell
}

// HealthSegment is a discharge or a charge that was taken, as the filter explained it on arrival.
type HealthSegment struct {
	Age              float64 // s, at its start
	Charge           float64 // Ah drawn, until the cell was empty; negative for a charge
	StartSOC, EndSOC float64
	// Full says that a discharge started full, or that a charge ended so. Empty says that a discharge ran to empty.
	Full, Empty bool
	Residual    float64 // V, the root mean square of the circuit's error
	ChargeStd   float64 // Ah, the doubt in Charge from dropouts and sparse rows
	Temperature float64 // K, at its start; 0 if not measured
}

// Segments returns the discharges in use, in order of age.
func (h *Health) Segments() []HealthSegment { return h.segments(false) }

// Charges returns the charges in use, in order of age. One next to a
// discharge from full to empty is not used, as it would add nothing.
func (h *Health) Charges() []HealthSegment { return h.segments(true) }

func (h *Health) segments(charging bool) (segments []HealthSegment) {
	if h.life == nil {
		return nil
	}
	for i, s := range h.life.Segments() {
		if start, end, misfit := h.life.Explained(i); s.Charging() == charging {
			segments = append(segments, HealthSegment{
				Age: s.Time, Charge: s.Depth * h.cell.Capacity, StartSOC: start, EndSOC: end, Full: s.Full, Empty: s.EmptyStd > 0,
				Residual: misfit, ChargeStd: s.DepthStd * h.cell.Capacity, Temperature: s.Temperature,
			})
		}
	}
	return segments
}
