package kalman

import (
	"cmp"
	"math"
	"math/rand/v2"

	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/internal/snapshot"
)

// ParticleConfig configures a [Particle] filter.
type ParticleConfig struct {
	// Config gives the start, the noise and the gate. The measurement noise must
	// be positive definite. SquareRoot, Iterations and NoiseMemory are not available.
	Config
	// Particles is how many samples make up the estimate. Zero means 1000.
	Particles int
	// Seed chooses the random numbers. The same seed gives the same results.
	Seed uint64
	// Jitter is how far resampling scatters the copies of a particle, as a fraction
	// of the estimate's deviation, up to 1. It keeps states without process noise
	// from collapsing onto one value. Zero chooses it from the numbers of particles
	// and states. A negative value means none, which gives the plain bootstrap filter.
	Jitter float64
}

// Particle is a particle filter. It represents the estimate by weighted random
// samples, so it needs no Jacobians and can follow a distribution of any shape.
// It suits models of a few states, and calls the model once for each particle.
//
// A particle on which the model fails is dropped, unless all fail.
type Particle[U any] struct {
	system[U]
	memory
	jitter float64 // 0 for none

	now, next swarm     // a call writes next, and turns to it on success
	source    *rand.PCG // feeds random, and is a working copy of now.source
	random    *rand.Rand

	evidence, single evidence  // of all particles, and of one
	outputs          []float64 // a row for each particle
	scores, trial    []float64 // their log-likelihoods, and weights being tried
	copies           []float64 // the particles while they are resampled
	moments          belief
	repairer         repairer
	factor, draw     []float64
	offset           []float64
}

// swarm is the estimate of a particle filter. A particle without weight is dead, but its state stays finite.
type swarm struct {
	states  []float64 // a row for each particle
	weights []float64 // with a sum of 1
	source  rand.PCG
}

// NewParticle returns a particle filter, whose particles have the configured mean and covariance.
func NewParticle[U any](model Model[U], config ParticleConfig) (*Particle[U], error) {
	if config.SquareRoot || config.Iterations > 1 || config.NoiseMemory != 0 {
		return nil, configError("SquareRoot, Iterations and NoiseMemory are not available in a particle filter")
	}
	s, err := newSystem(model, Extended, config.Config)
	if err != nil {
		return nil, err
	}
	n, m, count := s.n, s.m, cmp.Or(config.Particles, 1000)
	if most := maxNumbers / max(n, m); count < 2*n || count > most {
		return nil, configError("Particles is %d, want %d to %d", count, 2*n, most)
	}
	if !(config.Jitter <= 1) {
		return nil, configError("Jitter is %g, want at most 1", config.Jitter)
	}
	silverman := math.Pow(4/(float64(count)*float64(n+2)), 1/float64(n+4))
	f := &Particle[U]{
		system: s, memory: newMemory(s.config, m), jitter: max(cmp.Or(config.Jitter, silverman), 0),
		now:  swarm{make([]float64, count*n), make([]float64, count), *rand.NewPCG(config.Seed, 1)},
		next: swarm{states: make([]float64, count*n), weights: make([]float64, count)}, source: new(rand.PCG),
		evidence: newEvidence(m), single: newEvidence(m), outputs: make([]float64, count*m),
		scores: make([]float64, count), trial: make([]float64, count), copies: make([]float64, count*n),
		moments: newBelief(n), repairer: newRepairer(n),
		factor: make([]float64, n*n), draw: make([]float64, n), offset: make([]float64, max(n, m)),
	}
	f.random = rand.New(f.source)
	return f, f.SetState(s.config.Mean, s.config.Covariance)
}

// begin makes f.next a copy of the estimate, and commit makes it the estimate.
func (f *Particle[U]) begin() {
	copy(f.next.states, f.now.states)
	copy(f.next.weights, f.now.weights)
	*f.source = f.now.source
}

func (f *Particle[U]) commit() {
	f.next.source = *f.source
	f.now, f.next = f.next, f.now
}

// particle returns a state of f.next.
func (f *Particle[U]) particle(i int) []float64 { return f.next.states[i*f.n:][:f.n] }

// Predict steps every particle, and adds a draw of the process noise to it.
func (f *Particle[U]) Predict(u U, dt float64) error {
	f.begin()
	repaired, err := f.predict(u, dt)
	if err == nil {
		f.commit()
		f.unreported = f.unreported || repaired
	}
	return err
}

// Update weighs the particles by y, whose NaN entries are missing. The Innovation
// has the moments and the likelihood of the particles together.
func (f *Particle[U]) Update(y []float64, u U) (Innovation, error) {
	f.begin()
	return f.conclude(y, u, false)
}

// Step is Predict and then Update. If either fails, neither has happened.
func (f *Particle[U]) Step(y []float64, u U, dt float64) (Innovation, error) {
	f.begin()
	repaired, err := f.predict(u, dt)
	if err != nil {
		return Innovation{}, err
	}
	return f.conclude(y, u, repaired)
}

// State copies out the weighted mean of the particles, and their covariance or
// its diagonal. Nil is skipped.
func (f *Particle[U]) State(mean, covariance []float64) {
	f.checkDestinations(mean, covariance)
	f.summarize(f.moments.Mean, f.moments.Covariance, f.now.states, f.now.weights)
	f.bounds.Clip(f.moments.Mean) // against rounding
	copy(mean, f.moments.Mean)
	exportCovariance(covariance, f.moments.Covariance, f.n)
}

// Outliers is as for an [EKF].
func (f *Particle[U]) Outliers() int { return f.run }

// summarize writes the weighted mean and covariance of some rows.
func (f *Particle[U]) summarize(mean, covariance, rows, weights []float64) {
	width := len(mean)
	offset := f.offset[:width]
	kernel.Mul(mean, weights, rows, 1, len(weights), width)
	clear(covariance)
	for i, w := range weights {
		for j, v := range rows[i*width:][:width] {
			offset[j] = v - mean[j]
		}
		kernel.RankOne(covariance, covariance, w, offset)
	}
}

// SetState replaces the particles by a Gaussian sample that has exactly this mean
// and covariance, before it is clipped to the bounds. Nil keeps that moment.
// Replacing both closes the gate.
func (f *Particle[U]) SetState(mean, covariance []float64) error {
	const place = "SetState"
	wanted := &f.moments
	f.summarize(wanted.Mean, wanted.Covariance, f.now.states, f.now.weights)
	if err := f.adoptMean(place, wanted.Mean, mean); err != nil {
		return err
	}
	if covariance != nil {
		if err := f.repairer.Adopt(wanted.Covariance, covariance); err != nil {
			return dataError(place, "the covariance %v", err)
		}
	}
	f.begin()
	f.sample(wanted)
	f.commit()
	f.closeIfReplaced(mean, covariance)
	return nil
}

// sample fills f.next from a Gaussian, and destroys its covariance.
func (f *Particle[U]) sample(g *belief) {
	n, center, whitener := f.n, f.draw, g.Covariance
	f.repairer.Factorize(f.factor, g.Covariance)
	for i := range f.copies {
		f.copies[i] = f.random.NormFloat64()
	}
	f.next.level()
	f.summarize(center, f.q, f.copies, f.next.weights)
	f.repairer.Factorize(whitener, f.q)
	for i := range f.next.weights {
		z, x := f.copies[i*n:][:n], f.particle(i)
		kernel.Axpy(z, -1, center)
		kernel.SolveTransposed(z, whitener, n, 1)
		kernel.Mul(x, z, f.factor, 1, n, n)
		kernel.Axpy(x, 1, g.Mean)
		f.bounds.Clip(x)
	}
}

// level gives every particle the same weight.
func (s *swarm) level() {
	for i := range s.weights {
		s.weights[i] = 1 / float64(len(s.weights))
	}
}

const particleKind = "kalman.Particle"

// MarshalBinary returns a snapshot of the particles and of the random numbers' state.
func (f *Particle[U]) MarshalBinary() ([]byte, error) {
	source, err := f.now.source.MarshalBinary()
	w := snapshot.NewWriter(particleKind, 1)
	f.writeShape(w)
	w.Int(len(f.now.weights))
	f.write(w)
	w.Bytes(source)
	w.Floats(f.now.weights...)
	w.Floats(f.now.states...)
	return w.Finish(), err
}

// UnmarshalBinary resumes from a snapshot, bit for bit if the model and the
// configuration are the same. It refuses one of another shape.
func (f *Particle[U]) UnmarshalBinary(data []byte) error {
	r := snapshot.Open(data, particleKind, 1)
	f.readShape(r)
	r.Shape("count of particles", len(f.now.weights))
	memory := f.read(r)
	r.Check(f.source.UnmarshalBinary(r.Bytes()))
	r.Floats(f.next.weights)
	r.Floats(f.next.states)
	var sum float64
	for i, w := range f.next.weights {
		if sum += w; w < 0 || !f.admits(f.particle(i)) {
			r.Fail("its particle %d is enormous, outside the model's bounds, or of negative weight", i)
		}
	}
	if !(math.Abs(sum-1) < 1e-6) {
		r.Fail("its weights sum to %g", sum)
	}
	if err := r.Close(); err != nil {
		return err
	}
	f.memory = memory
	f.commit()
	return nil
}
