package kalman

import (
	"fmt"

	"github.com/battery/battery/internal/filtering"
	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/internal/snapshot"
)

// DualConfig configures a [Dual].
type DualConfig struct {
	// Config covers the whole state, parameters included. Process noise that
	// correlates states with parameters is left out. SquareRoot is not available.
	Config
	// Method is that of both filters.
	Method Method
	// Split is the index of the first parameter. It is required.
	Split int
}

// Dual runs two filters side by side: one for the leading states given the
// parameters, and one for the trailing states, the parameters, which the
// model's step should leave nearly constant. The second sees the output
// through its total derivative, which follows the parameters' effect on the
// states through every past step and correction.
//
// When the parameters move, the states move with them, and [Dual.State]
// includes the parameters' share of their covariance.
type Dual[U any] struct {
	system[U]
	memory
	nx, np int // the counts of states and of parameters

	beliefs               [2]dualBelief
	now                   uint8
	between, repairedCopy dualBelief
	// repaired marks a repair in the present call.
	repaired bool

	states, parameters half
	evidence           evidence  // of the parameter filter, and so of the whole
	conditional        evidence  // of the state filter
	total              []float64 // dy/dθ, a row for each parameter
	joint              belief
	repairer           repairer
	jacobian, work     []float64
	iteration          *iterator // nil without iterations
}

// dualBelief is the estimate x = states.Mean + sensitivity' (θ - parameters.Mean) + error,
// whose error has states.Covariance and is independent of θ.
type dualBelief struct {
	mean               []float64 // holds both Means
	states, parameters belief
	sensitivity        []float64 // dx/dθ, a row for each parameter
}

func newDualBelief(nx, np int) dualBelief {
	mean := make([]float64, nx+np)
	return dualBelief{
		mean:        mean,
		states:      belief{Mean: mean[:nx], Covariance: make([]float64, nx*nx)},
		parameters:  belief{Mean: mean[nx:], Covariance: make([]float64, np*np)},
		sensitivity: make([]float64, np*nx),
	}
}

func (b *dualBelief) set(src *dualBelief) {
	copyBelief(&b.states, &src.states)
	copyBelief(&b.parameters, &src.parameters)
	copy(b.sensitivity, src.sensitivity)
}

// half is the workspace of one of the two filters.
type half struct {
	sized    kernel.Sized
	repairer repairer
	f, q     []float64 // its blocks of F and Q
	cross    []float64 // outputs by size

	// In the unscented form:
	rule                   *sigmaRule
	factor, directions     []float64 // a direction spans the whole state
	stepImage, outputImage image
}

func (d *Dual[U]) newHalf(size int) (h half, err error) {
	h = half{
		sized: kernel.ForSize(size), repairer: newRepairer(size),
		f: make([]float64, size*size), q: make([]float64, size*size),
		cross: make([]float64, d.m*size), factor: make([]float64, size*size),
	}
	if d.method == Unscented {
		h.directions = make([]float64, size*d.n)
		h.stepImage, h.outputImage = newImage(Unscented, size, d.n), newImage(Unscented, size, d.m)
		h.rule, err = newSigmaRule(d.config.SigmaPoints, size, d.n, d.m, d.bounds)
	}
	return h, err
}

// NewDual returns a dual filter.
func NewDual[U any](model Model[U], config DualConfig) (*Dual[U], error) {
	s, err := newSystem(model, config.Method, config.Config)
	if err != nil {
		return nil, err
	}
	if err := filtering.CheckSplit("dual", config.Split, s.n, config.SquareRoot); err != nil {
		return nil, fmt.Errorf("kalman: %w", err)
	}
	n, m, nx, np := s.n, s.m, config.Split, s.n-config.Split
	d := &Dual[U]{
		system: s, memory: newMemory(s.config, m), nx: nx, np: np,
		beliefs: [2]dualBelief{newDualBelief(nx, np), newDualBelief(nx, np)},
		between: newDualBelief(nx, np), repairedCopy: newDualBelief(nx, np),
		evidence: newEvidence(m), conditional: newEvidence(m), total: make([]float64, np*m),
		joint: newBelief(n), repairer: newRepairer(n), iteration: s.newIterator(),
		jacobian: make([]float64, max(n, m)*n), work: make([]float64, max(n, m)*max(n, m)),
	}
	if d.states, err = d.newHalf(nx); err != nil {
		return nil, err
	}
	if d.parameters, err = d.newHalf(np); err != nil {
		return nil, err
	}
	copy(d.present().mean, s.config.Mean)
	d.separate(d.present(), s.config.Covariance)
	return d, nil
}

func (d *Dual[U]) present() *dualBelief { return &d.beliefs[d.now&1] }
func (d *Dual[U]) spare() *dualBelief   { return &d.beliefs[^d.now&1] }

// Predict advances the estimate by dt, over which u acted.
func (d *Dual[U]) Predict(u U, dt float64) error {
	if err := d.predict(d.spare(), u, dt); err != nil {
		return err
	}
	d.now ^= 1
	d.unreported = d.unreported || d.repaired
	return nil
}

// Update corrects the states and the parameters by y, whose NaN entries are missing.
func (d *Dual[U]) Update(y []float64, u U) (Innovation, error) {
	d.repaired = false
	return d.conclude(d.present(), y, u)
}

// Step is Predict and then Update. If either fails, neither has happened.
func (d *Dual[U]) Step(y []float64, u U, dt float64) (Innovation, error) {
	if err := d.predict(&d.between, u, dt); err != nil {
		return Innovation{}, err
	}
	return d.conclude(&d.between, y, u)
}

func (d *Dual[U]) conclude(prior *dualBelief, y []float64, u U) (Innovation, error) {
	if err := d.update(d.spare(), prior, y, u); err != nil {
		return Innovation{}, err
	}
	d.now ^= 1
	ev := &d.evidence
	ev.repaired = ev.repaired || d.repaired
	d.remember(ev, ev.squaredDistance)
	return Innovation{ev}, nil
}

// NoiseScale is as for an [EKF].
func (d *Dual[U]) NoiseScale(output int) float64 { return d.learner.factor(output) }

// Outliers is as for an [EKF].
func (d *Dual[U]) Outliers() int { return d.run }

// State copies out the mean of the whole state, and its covariance or the
// diagonal of that. Nil is skipped.
func (d *Dual[U]) State(mean, covariance []float64) {
	d.checkDestinations(mean, covariance)
	copy(mean, d.present().mean)
	if covariance != nil {
		exportCovariance(covariance, d.jointCovariance(d.present()), d.n)
	}
}

// SetState replaces the mean and the covariance, whole or diagonal. Nil keeps
// that part. A covariance also sets the states' derivative by the parameters.
// Replacing both closes the gate.
func (d *Dual[U]) SetState(mean, covariance []float64) error {
	const place = "SetState"
	b := d.spare()
	b.set(d.present())
	if err := d.adoptMean(place, b.mean, mean); err != nil {
		return err
	}
	if covariance != nil {
		if err := d.repairer.Adopt(d.joint.Covariance, covariance); err != nil {
			return dataError(place, "the covariance %v", err)
		}
		d.separate(b, d.joint.Covariance)
	}
	d.now ^= 1
	d.closeIfReplaced(mean, covariance)
	return nil
}

// jointCovariance returns [Px + Ψ Pθ Ψ', Ψ Pθ; Pθ Ψ', Pθ], valid until the next call.
func (d *Dual[U]) jointCovariance(b *dualBelief) []float64 {
	n, nx, np, p := d.n, d.nx, d.np, d.joint.Covariance
	cross, shared := d.work[:np*nx], d.work[np*nx:][:nx*nx]
	kernel.Mul(cross, b.parameters.Covariance, b.sensitivity, np, np, nx)
	kernel.SymmetricMul(shared, b.sensitivity, cross, nx, np)
	kernel.Axpy(shared, 1, b.states.Covariance)
	for i := range nx {
		copy(p[i*n:], shared[i*nx:][:nx])
		for j := range np {
			p[i*n+nx+j] = cross[j*nx+i]
		}
	}
	for j := range np {
		copy(p[(nx+j)*n:], cross[j*nx:][:nx])
		copy(p[(nx+j)*n+nx:], b.parameters.Covariance[j*np:][:np])
	}
	return p
}

// separate is the inverse of jointCovariance.
func (d *Dual[U]) separate(b *dualBelief, p []float64) {
	n, nx, np, factor := d.n, d.nx, d.np, d.parameters.factor
	copyBlock(b.states.Covariance, p, n, nx)
	copyBlock(b.sensitivity, p[nx*n:], n, nx)
	copyBlock(b.parameters.Covariance, p[nx*n+nx:], n, np)
	d.parameters.repairer.Factorize(factor, b.parameters.Covariance)
	kernel.SolveTransposed(b.sensitivity, factor, np, nx)
	for j := range np {
		kernel.RankOne(b.states.Covariance, b.states.Covariance, -1, b.sensitivity[j*nx:][:nx])
	}
	kernel.Solve(b.sensitivity, factor, np, nx)
	if !kernel.Sound(&b.states) {
		d.states.repairer.Repair(b.states.Covariance)
	}
}

// copyBlock fills dst, cols wide, from the top left of src, whose rows are stride apart.
func copyBlock(dst, src []float64, stride, cols int) {
	for i := 0; i*cols < len(dst); i++ {
		copy(dst[i*cols:][:cols], src[i*stride:])
	}
}

const dualKind = "kalman.Dual"

// MarshalBinary returns a snapshot of all that the filter has learnt.
func (d *Dual[U]) MarshalBinary() ([]byte, error) {
	w, b := snapshot.NewWriter(dualKind, 1), d.present()
	d.writeShape(w)
	w.Int(d.nx)
	d.write(w)
	writeBelief(w, &b.states)
	writeBelief(w, &b.parameters)
	w.Floats(b.sensitivity...)
	return w.Finish(), nil
}

// UnmarshalBinary resumes from a snapshot, bit for bit if the model and the
// configuration are the same. It refuses one of another shape.
func (d *Dual[U]) UnmarshalBinary(data []byte) error {
	r, b := snapshot.Open(data, dualKind, 1), d.spare()
	d.readShape(r)
	r.Shape("Split", d.nx)
	memory := d.read(r)
	readGaussian(r, &b.states, false)
	readGaussian(r, &b.parameters, false)
	d.checkStoredMean(r, b.mean)
	if r.Floats(b.sensitivity); !kernel.Finite(b.sensitivity) {
		r.Fail("it holds an enormous derivative")
	}
	if err := r.Close(); err != nil {
		return err
	}
	d.memory = memory
	d.now ^= 1
	return nil
}
