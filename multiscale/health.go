package multiscale

import (
	"context"
	"fmt"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/internal/snapshot"
	"github.com/battery/battery/multiscale/internal/operando"
)

// Health follows a cell's capacity and resistance over its life, from the
// discharges in its log. Ages are times in seconds on the log's own clock, and every
// answer uses all the discharges taken, earlier and later.
//
// A Health belongs to one goroutine, for questions too. After an error it is as it was.
type Health struct {
	config HealthConfig
	limits intake.Limits
	reader operando.Reader
	last   float64        // s, the time of the last sample
	life   *operando.Life // nil until the first discharge
}

// NewHealth returns a Health that has seen nothing, to be fed with [Health.Add].
func NewHealth(cell HealthCell, config HealthConfig) (*Health, error) {
	frozen, err := cell.freeze()
	if err != nil {
		return nil, err
	}
	if config, err = config.resolve(); err != nil {
		return nil, err
	}
	full, _ := frozen.OCV(1)
	limits, err := intake.NewLimits(cell.Capacity, full, config.MaxGap)
	if err != nil {
		return nil, fmt.Errorf("multiscale: %w", err)
	}
	reader := operando.Reader{Cell: frozen, MaxGap: limits.MaxGap, FullVoltage: config.FullVoltage, EmptyVoltage: config.EmptyVoltage}
	return &Health{config: config, limits: limits, reader: reader, last: -math.MaxFloat64}, nil
}

// FitHealth learns from a raw log of any length, with its charges, rests and gaps.
// It picks discharges across the log and fits the hyperparameters to them. The
// result can go on with [Health.Add].
func FitHealth(ctx context.Context, cell HealthCell, log []battery.Sample, config HealthConfig) (*Health, error) {
	h, err := NewHealth(cell, config)
	if err != nil {
		return nil, err
	}
	segments, err := h.read(ctx, log)
	if err != nil {
		return nil, err
	}
	if len(segments) == 0 {
		return nil, fmt.Errorf("multiscale: %w: the log has no discharge of a tenth of %g Ah with at least 8 voltages and no step over MaxGap, %g s",
			battery.ErrData, cell.Capacity, h.limits.MaxGap)
	}
	if err := h.fit(ctx, segments); err != nil {
		return nil, err
	}
	return h, nil
}

// read moves h past a stretch of log, and returns the discharges to take from it.
func (h *Health) read(ctx context.Context, log []battery.Sample) ([]*operando.Segment, error) {
	if err := checkHealthLog(log, &h.limits, h.last); err != nil || len(log) == 0 {
		return nil, err
	}
	segments, err := h.reader.Read(ctx, log)
	if err != nil {
		return nil, fmt.Errorf("multiscale: %w", err)
	}
	h.last = log[len(log)-1].Time
	return operando.Pick(segments, h.config.MaxSegments), nil
}

func (h *Health) plan() operando.Plan {
	return operando.Plan{SOCPoints: h.config.SOCPoints, RatePoints: h.config.CurrentPoints, Hyper: operando.Hyperparameters(h.config.Hyperparameters)}
}

// Add takes the next stretch of the log and returns how many discharges it took from
// it, which may be none. A stretch should hold whole discharges, each with the rest before it.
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
	return len(segments), nil
}

func (h *Health) extend(segments []*operando.Segment) (err error) {
	if ctx := context.Background(); h.life == nil {
		h.life, err = operando.NewLife(ctx, h.reader.Cell, h.plan().Settings(segments, h.reader.Resistance()), segments)
	} else {
		h.life, err = h.life.With(ctx, segments)
	}
	if err == nil && len(h.life.Segments()) > 2*h.config.MaxSegments {
		h.life, err = h.life.Thinned(h.config.MaxSegments)
	}
	return err
}

var errNoDischarge = fmt.Errorf("multiscale: %w: no discharge has been taken yet", battery.ErrData)

// Fit chooses the grid of currents and fits the hyperparameters afresh, from the
// discharges taken so far. Online, call it now and then: say, whenever the cell's age has doubled.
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
	life, err := operando.Fit(ctx, h.reader.Cell, h.plan(), segments, h.reader.Resistance(), progress)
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

// TypicalCurrent returns the mean current at which charge was drawn, in A, or 0 before the first discharge.
func (h *Health) TypicalCurrent() float64 {
	if h.life == nil {
		return 0
	}
	return h.life.Settings().Grid.Rate * h.reader.Cell.Capacity
}

// HealthSegment is a discharge that was taken, as the filter explained it on arrival.
type HealthSegment struct {
	Age              float64 // s, at its start
	Charge           float64 // Ah drawn, until the cell was empty
	StartSOC, EndSOC float64
	Full, Empty      bool    // it started full; it ran to empty
	Residual         float64 // V, the root mean square of the circuit's error
}

// Segments returns the discharges in use, in order of age.
func (h *Health) Segments() []HealthSegment {
	if h.life == nil {
		return nil
	}
	var segments []HealthSegment
	for i, s := range h.life.Segments() {
		start, end, misfit := h.life.Explained(i)
		segments = append(segments, HealthSegment{
			Age: s.Time, Charge: s.Depth * h.reader.Cell.Capacity, StartSOC: start, EndSOC: end,
			Full: s.Full, Empty: s.EmptyStd > 0, Residual: misfit,
		})
	}
	return segments
}

const healthKind = "multiscale.Health"

// MarshalBinary saves the hyperparameters and the discharges in use. A discharge
// takes about 10 kB at a constant current and 150 kB on a drive cycle.
func (h *Health) MarshalBinary() ([]byte, error) {
	w := snapshot.NewWriter(healthKind, 1)
	w.Int(h.config.SOCPoints)
	w.Int(h.config.CurrentPoints)
	h.reader.Save(w)
	w.Floats(h.last)
	w.Bool(h.life != nil)
	if h.life != nil {
		h.life.Save(w)
	}
	return w.Finish(), nil
}

// UnmarshalBinary resumes bit for bit from a snapshot, in a Health from [NewHealth]
// with the same cell and configuration. One of another cell or grid is refused.
func (h *Health) UnmarshalBinary(data []byte) error {
	if h.reader.Cell == nil {
		return fmt.Errorf("multiscale: %w: restore into a Health from NewHealth", battery.ErrSnapshot)
	}
	next := *h
	r := snapshot.Open(data, healthKind, 1)
	r.Shape("SOCPoints", h.config.SOCPoints)
	r.Shape("CurrentPoints", h.config.CurrentPoints)
	next.reader.Load(r)
	next.last, next.life = r.Float(), nil
	if r.Bool() {
		next.life = operando.LoadLife(r, h.reader.Cell, 2*h.config.MaxSegments)
	}
	if next.life != nil && next.life.End() > next.last {
		r.Fail("its last discharge is later than its last sample")
	}
	if err := r.Close(); err != nil {
		return err
	}
	*h = next
	return nil
}
