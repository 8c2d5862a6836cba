package multiscale

import (
	"cmp"
	"fmt"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/core"
	"github.com/battery/battery/internal/filtering"
	"github.com/battery/battery/internal/jacobian"
	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/internal/snapshot"
	"github.com/battery/battery/kalman"
)

// NestedConfig configures a [Nested] filter.
type NestedConfig struct {
	// Config covers the whole state, parameters included. Process noise that
	// correlates states with parameters is left out. SquareRoot is not available.
	//
	// Iterations applies to both filters. The fast one iterates each update, and the
	// slow one runs its window again from the corrected parameters, which a wide prior
	// on them calls for. The filter then keeps the inputs of the open window, so do not
	// change what an input points to. A snapshot leaves those inputs out, and resumes
	// bit for bit only from the end of a window.
	kalman.Config
	// Method is that of the fast filter.
	Method kalman.Method
	// Split is the index of the first parameter. It is required.
	Split int
	// Window is the number of updates between corrections of the parameters. 0 means 100.
	Window int
	// EndPoint makes the slow filter compare the fast estimate with the open-loop
	// prediction only at the end of each window, as Liu et al. do, and not all
	// along it. That costs more and learns less.
	EndPoint bool
}

const defaultWindow = 100

// Nested is the multi-time-scale filter of Liu, Chen and Zhang. A fast filter
// tracks the leading states at every sample, taking the trailing states, the
// parameters, as given. Once a window, a slow filter corrects the parameters by
// how the fast estimate has strayed from the open-loop prediction, using the
// total derivative of both. The states then move with the parameters.
//
// The model's step may move the parameters, as ageing does, and their
// covariance follows. A window in which they act on neither states nor outputs,
// such as a rest, leaves them alone; its evidence waits for the next that they act in.
//
// A [kalman.Innovation] is the fast filter's: its variance, and so the gate,
// leaves out the uncertainty of the parameters. [Nested.State] includes it. After a
// wide prior, start a [kalman.Monitor] only once the first window has ended.
type Nested[U any] struct {
	n, m, nx, np int // the counts of all states, outputs, leading states and parameters
	window       int
	// An Estimator sets these before a sample. One that is resting counts as no
	// excitation, and one that is due ends its window.
	resting, due bool

	fast core.SavedFilter[U]
	head *head[U]
	// checker validates and clips what callers give for the whole state.
	checker kalman.Filter[U]

	linearizer       *jacobian.Linearizer[U]
	numeric          bool // whether the linearizer takes differences
	noiser           kalman.ProcessNoiser[U]
	noise, noiseRate []float64 // n by n
	bounds           filtering.Bounds

	now, next *stage // a step writes next, and turns to it on success
	work      nestedWork
	replay    *replay[U] // nil without iterations
}

var _ core.SavedFilter[int] = (*Nested[int])(nil)

// stage is all that the filter knows between two calls. The true state is
//
//	mean + sensitivity' ξ + (fast error, drift)
//
// where ξ, the parameters' error at the start of the window in units of their
// deviation, has the identity for its covariance.
type stage struct {
	mean        []float64
	fastError   []float64 // its covariance, nx by nx: a copy of the fast filter's
	sensitivity []float64 // the total derivative by ξ, np by n
	window

	kept []float64 // holds sensitivity and the window's numbers
}

// window is what has been gathered since the slow filter last ran.
type window struct {
	drift []float64 // the covariance of the parameters' process noise, np by np
	// The log-likelihood of the window is score' ξ - ξ' information ξ / 2.
	score, information []float64
	// With EndPoint, the first row of departure is the fast estimate less the
	// open-loop prediction, and the other np are its derivatives by ξ. For a
	// given ξ, scatter is its covariance. Otherwise both are empty.
	departure, scatter []float64
	sums               []float64 // holds all the above

	updates    int
	excitation float64 // see [Nested.excite]
}

func newStage(nx, np int, endPoint bool) *stage {
	n, compared := nx+np, 0
	if endPoint {
		compared = nx
	}
	kept := make([]float64, np*n+2*np*np+np+(1+np+compared)*compared)
	s := &stage{mean: make([]float64, n), fastError: make([]float64, nx*nx), kept: kept}
	take := func(size int) (part []float64) {
		part, kept = kept[:size:size], kept[size:]
		return part
	}
	s.sensitivity = take(np * n)
	s.sums = kept
	s.drift, s.score, s.information = take(np*np), take(np), take(np*np)
	s.departure, s.scatter = take((1+np)*compared), take(compared*compared)
	return s
}

func (s *stage) set(other *stage) {
	copy(s.mean, other.mean)
	copy(s.fastError, other.fastError)
	copy(s.kept, other.kept)
	s.updates, s.excitation = other.updates, other.excitation
}

func (w *window) reset() {
	clear(w.sums)
	w.updates, w.excitation = 0, 0
}

// nestedWork is scratch space.
type nestedWork struct {
	joint, factor, ordered []float64 // n by n
	rows                   []float64 // a row for each output, or for each leading state
	innovation, whitener   []float64 // m by m
	row, sandwich          []float64

	whole, states, parameters, outputs *filtering.Repairer
}

// NewNested returns a nested filter.
func NewNested[U any](model kalman.Model[U], config NestedConfig) (*Nested[U], error) {
	f, err := newNested(model, config)
	if err == nil && config.Iterations > 1 {
		f.replay, err = newReplay(f, model, config)
	}
	if err != nil {
		return nil, err
	}
	return f, nil
}

// newNested returns a filter that runs each window once.
func newNested[U any](model kalman.Model[U], config NestedConfig) (*Nested[U], error) {
	checker, err := kalman.NewEKF(model, config.Config)
	if err != nil {
		return nil, fmt.Errorf("multiscale: %w", err)
	}
	n, m := model.Dims()
	if err := filtering.CheckSplit("nested", config.Split, n, config.SquareRoot); err != nil {
		return nil, fmt.Errorf("multiscale: %w", err)
	}
	if config.Window < 0 {
		return nil, configError("Window is %d, want 0 or more", config.Window)
	}
	nx, np := config.Split, n-config.Split
	f := &Nested[U]{
		n: n, m: m, nx: nx, np: np, window: cmp.Or(config.Window, defaultWindow),
		checker: checker, linearizer: jacobian.New[U](model),
		noise: make([]float64, n*n), noiseRate: make([]float64, n*n),
		now: newStage(nx, np, config.EndPoint), next: newStage(nx, np, config.EndPoint),
		work: nestedWork{
			joint: make([]float64, n*n), factor: make([]float64, n*n), ordered: make([]float64, n*n),
			rows: make([]float64, max(m, nx)*(n+1)), innovation: make([]float64, m*m), whitener: make([]float64, m*m),
			row: make([]float64, n), sandwich: make([]float64, 2*nx*nx),
			whole: filtering.NewRepairer(n), states: filtering.NewRepairer(nx), parameters: filtering.NewRepairer(np), outputs: filtering.NewRepairer(m),
		},
	}
	filtering.Expand(f.noise, config.ProcessNoise, n)
	filtering.Expand(f.noiseRate, config.ProcessNoiseRate, n)
	f.bounds, _ = filtering.NewBounds(f.linearizer.Lower, f.linearizer.Upper) // the checker has accepted them
	_, knowsStep := model.(kalman.StepLinearizer[U])
	_, knowsOutput := model.(kalman.OutputLinearizer[U])
	f.numeric = !knowsStep || !knowsOutput
	f.noiser, _ = model.(kalman.ProcessNoiser[U])
	f.head = newHead(model, nx, f.linearizer.Lower, f.linearizer.Upper)
	if config.Iterations > 1 {
		f.head.iterated = newIterated(f.linearizer, n, m)
	}
	if f.fast, err = f.head.newFilter(config); err != nil {
		return nil, err
	}
	checker.State(f.next.mean, f.work.joint)
	f.separate(f.next, f.work.joint)
	if err := f.adoptNext(); err != nil {
		return nil, err
	}
	return f, nil
}

// State copies out the mean of the whole state, and its covariance or the
// diagonal of that. Nil is skipped, and any other length panics.
func (f *Nested[U]) State(mean, covariance []float64) {
	filtering.CheckDestinations("multiscale", mean, covariance, f.n)
	copy(mean, f.now.mean)
	if len(covariance) > f.n {
		f.jointCovariance(covariance, f.now)
		return
	}
	for i := range covariance {
		covariance[i] = f.variance(f.now, i)
	}
}

func (f *Nested[U]) variance(s *stage, i int) (sum float64) {
	for k := i; k < len(s.sensitivity); k += f.n {
		sum += s.sensitivity[k] * s.sensitivity[k]
	}
	if i < f.nx {
		return sum + s.fastError[i*(f.nx+1)]
	}
	return sum + s.drift[(i-f.nx)*(f.np+1)]
}

func (f *Nested[U]) jointCovariance(dst []float64, s *stage) {
	n, nx, np := f.n, f.nx, f.np
	kernel.SymmetricMul(dst, s.sensitivity, s.sensitivity, n, np)
	for i := range nx {
		kernel.Axpy(dst[i*n:][:nx], 1, s.fastError[i*nx:])
	}
	for j := range np {
		kernel.Axpy(dst[(nx+j)*n+nx:][:np], 1, s.drift[j*np:])
	}
}

// SetState replaces the mean and the covariance, whole or diagonal. Nil keeps
// that part, and giving both closes the gate. It begins a new window, and drops
// the evidence of the present one: call [Nested.EndWindow] before reading a
// state that is to be set again.
func (f *Nested[U]) SetState(mean, covariance []float64) error {
	if err := f.checker.SetState(mean, covariance); err != nil {
		return fmt.Errorf("multiscale: %w", err)
	}
	f.checker.State(f.next.mean, f.work.joint)
	if mean == nil {
		copy(f.next.mean, f.now.mean)
	}
	if covariance == nil {
		f.jointCovariance(f.work.joint, f.now)
	}
	f.separate(f.next, f.work.joint)
	if err := f.adoptNext(); err != nil || mean == nil || covariance == nil {
		return err
	}
	return f.fast.SetState(f.now.mean[:f.nx], f.now.fastError) // both at once close its gate
}

// adoptNext gives the fast filter its part of f.next, and makes that the present stage.
func (f *Nested[U]) adoptNext() error {
	if !kernel.Finite(f.next.mean) || !kernel.Finite(f.next.kept) {
		return numericsError("the corrected parameters are not finite")
	}
	if err := f.setFast(f.next); err != nil {
		return numericsError(err.Error())
	}
	f.now, f.next = f.next, f.now
	f.replay.restart(f.now)
	return nil
}

// setFast gives the fast filter its part of s, whose mean is finite, and leaves its gate as it is.
func (f *Nested[U]) setFast(s *stage) error {
	if err := f.fast.SetState(nil, s.fastError); err != nil {
		return err
	}
	return f.fast.SetState(s.mean[:f.nx], nil)
}

const nestedKind = "multiscale.Nested"

// MarshalBinary returns a snapshot of all that the filter has learnt, the open window included.
func (f *Nested[U]) MarshalBinary() ([]byte, error) {
	fast, err := f.fast.MarshalBinary()
	if err != nil {
		return nil, fmt.Errorf("multiscale: %w", err)
	}
	w, s := snapshot.NewWriter(nestedKind, 1), f.now
	w.Int(f.nx)
	w.Int(f.np)
	w.Bool(len(s.departure) > 0)
	w.Int(s.updates)
	w.Floats(s.excitation)
	w.Floats(s.mean[f.nx:]...)
	w.Floats(s.kept...)
	w.Bytes(fast)
	return w.Finish(), nil
}

// UnmarshalBinary resumes from a snapshot, bit for bit if the model and the
// configuration are the same. It refuses one of another shape.
func (f *Nested[U]) UnmarshalBinary(data []byte) error {
	if f.fast == nil {
		return configError("make the filter with NewNested before restoring it")
	}
	r, s := snapshot.Open(data, nestedKind, 1), f.next
	r.Shape("Split", f.nx)
	r.Shape("count of parameters", f.np)
	if stored := r.Bool(); stored != (len(s.departure) > 0) {
		r.Fail("its EndPoint is %t, and here it is %t", stored, !stored)
	}
	s.updates, s.excitation = r.Int(), r.Float()
	r.Floats(s.mean[f.nx:])
	r.Floats(s.kept)
	if s.updates < 0 || s.excitation < 0 || !kernel.Finite(s.kept) || !kernel.Finite(s.mean[f.nx:]) {
		r.Fail("it holds a negative count or an enormous number")
	}
	for j, v := range s.mean[f.nx:] {
		if v < f.linearizer.Lower[f.nx+j] || v > f.linearizer.Upper[f.nx+j] {
			r.Fail("its parameter %d is outside the model's bounds", j)
		}
		if s.drift[j*(f.np+1)] < 0 || s.information[j*(f.np+1)] < 0 {
			r.Fail("it holds a negative variance")
		}
	}
	fast := r.Bytes()
	if err := r.Close(); err != nil {
		return err
	}
	if err := f.fast.UnmarshalBinary(fast); err != nil {
		return fmt.Errorf("%s: %w", nestedKind, err)
	}
	f.fast.State(s.mean[:f.nx], s.fastError)
	f.now, f.next = f.next, f.now
	f.replay.restart(f.now)
	return nil
}

func configError(format string, args ...any) error {
	return fmt.Errorf("multiscale: %w: %s", battery.ErrConfig, fmt.Sprintf(format, args...))
}

func numericsError(cause string) error {
	return fmt.Errorf("multiscale: %w: %s", battery.ErrNumerics, cause)
}
