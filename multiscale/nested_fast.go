package multiscale

import (
	"fmt"
	"math"

	"github.com/battery/battery/internal/filtering"
	"github.com/battery/battery/internal/kernel"
	"github.com/battery/battery/kalman"
)

// Predict advances the estimate by dt, over which u acted.
func (f *Nested[U]) Predict(u U, dt float64) error {
	if err := f.predict(u, dt); err != nil {
		return err
	}
	f.now, f.next = f.next, f.now
	f.replay.keep(f.now)
	return nil
}

// Update corrects the states by y, whose NaN entries are missing, and at the
// end of a window the parameters.
func (f *Nested[U]) Update(y []float64, u U) (kalman.Innovation, error) {
	f.next.set(f.now)
	return f.conclude(y, u)
}

// Step is Predict and then Update. If either fails, neither has happened.
func (f *Nested[U]) Step(y []float64, u U, dt float64) (kalman.Innovation, error) {
	if err := f.predict(u, dt); err != nil {
		return kalman.Innovation{}, err
	}
	return f.conclude(y, u)
}

// predict steps the fast filter, and writes the present stage after the step to f.next.
func (f *Nested[U]) predict(u U, dt float64) error {
	if dt < 0 || dt-dt != 0 {
		return fmt.Errorf("multiscale: %w", filtering.StepError(dt))
	}
	n, nx, h, from, to := f.n, f.nx, f.head, f.now, f.next
	f.scaleDifferences(from)
	if err := f.linearizer.LinearizeStep(to.mean, h.stepJacobian, from.mean, u, dt); err != nil {
		return fmt.Errorf("multiscale: predict: %w", err)
	}
	for j := 0; j < len(from.sensitivity); j += n {
		kernel.MatVec(to.sensitivity[j:j+n], h.stepJacobian, from.sensitivity[j:j+n])
	}
	copy(to.sums, from.sums)
	to.updates, to.excitation = from.updates, from.excitation
	f.processNoise(h.processNoise, from.mean, u, dt)
	addBlock(to.drift, h.processNoise[nx*n+nx:], n, f.np)
	if len(to.departure) > 0 {
		f.carryDeparture(to, from)
	}
	if !kernel.Finite(to.mean) || !kernel.Finite(to.kept) {
		return numericsError("the predicted state, its derivative or its noise is not finite")
	}
	h.at, h.next = from.mean, to.mean
	if err := f.fast.Predict(u, dt); err != nil {
		return fmt.Errorf("multiscale: %w", err)
	}
	f.fast.State(to.mean[:nx], to.fastError)
	f.bounds.Clip(to.mean)
	f.excite(to, h.stepJacobian, to.fastError, nx)
	f.replay.notePrediction(u, dt)
	return nil
}

// scaleDifferences makes finite differences follow the deviations, so that states may have any unit.
func (f *Nested[U]) scaleDifferences(s *stage) {
	if f.numeric {
		for i := range f.n {
			f.linearizer.Scale[i] = math.Sqrt(f.variance(s, i))
		}
	}
}

// processNoise writes that of the whole state to q.
func (f *Nested[U]) processNoise(q, x []float64, u U, dt float64) {
	copy(q, f.noise)
	kernel.Axpy(q, dt, f.noiseRate)
	if f.noiser != nil {
		f.noiser.AddProcessNoise(q, x, u, dt)
	}
}

// carryDeparture takes the fast estimate's departure from the open-loop prediction through a step.
func (f *Nested[U]) carryDeparture(to, from *stage) {
	nx, jacobian := f.nx, f.work.ordered[:f.nx*f.nx]
	copyBlock(jacobian, nx, f.head.stepJacobian, f.n, nx, nx)
	for j := 0; j < len(from.departure); j += nx {
		kernel.MatVec(to.departure[j:j+nx], jacobian, from.departure[j:j+nx])
	}
	kernel.Sandwich(to.scatter, jacobian, from.scatter, f.work.sandwich, nx, nx)
}

// leastExcitation is what a window needs before it may correct the parameters.
const leastExcitation = 1e-3

// excite adds to the window's excitation how far one deviation of the
// parameters directly moves the states or outputs of a Jacobian's first rows,
// in units of their own deviations.
func (f *Nested[U]) excite(s *stage, jacobian, covariance []float64, rows int) {
	if s.excitation >= leastExcitation || f.resting {
		return
	}
	var sum float64
	for j := f.nx; j < f.n; j++ {
		variance := f.variance(s, j)
		for i := range rows {
			if slope := jacobian[i*f.n+j]; slope*slope*variance > 0 {
				sum += slope * slope * variance / covariance[i*(rows+1)]
			}
		}
	}
	if s.excitation += math.Sqrt(sum); !(s.excitation < leastExcitation) {
		s.excitation = leastExcitation
	}
}

// conclude updates f.next and makes it the present stage, or else takes the fast filter back.
func (f *Nested[U]) conclude(y []float64, u U) (kalman.Innovation, error) {
	innovation, err := f.update(f.next, y, u)
	if err == nil {
		f.replay.noteUpdate(y, u, innovation)
		err = f.turn()
	}
	if err != nil {
		f.restoreFast()
		f.replay.undo()
		return kalman.Innovation{}, err
	}
	f.replay.keep(f.now)
	return innovation, nil
}

// turn makes f.next the present stage, through the slow filter if its window has ended.
func (f *Nested[U]) turn() error {
	if s := f.next; s.updates >= f.window || f.due {
		if s.excitation >= leastExcitation {
			f.correctParameters(s)
			return f.adoptNext()
		}
		s.updates = 0
		f.replay.restart(s)
	}
	f.now, f.next = f.next, f.now
	return nil
}

func (f *Nested[U]) restoreFast() {
	s := f.now
	if f.setFast(s) != nil { // rounding has left it indefinite
		f.work.states.Repair(s.fastError)
		_ = f.setFast(s) // finite and semi-definite
	}
}

// update corrects the fast filter, and s with it.
func (f *Nested[U]) update(s *stage, y []float64, u U) (kalman.Innovation, error) {
	h := f.head
	f.scaleDifferences(s)
	if err := f.linearizer.LinearizeOutput(h.output, h.outputJacobian, s.mean, u); err != nil {
		return kalman.Innovation{}, fmt.Errorf("multiscale: update: %w", err)
	}
	h.at = s.mean
	if h.iterated != nil {
		copy(h.iterated.point, s.mean)
	}
	innovation, err := f.fast.Update(y, u)
	if err != nil {
		return innovation, fmt.Errorf("multiscale: %w", err)
	}
	s.updates++
	if !innovation.Gated() {
		last := innovation
		if h.iterated != nil {
			if last, err = f.lastInnovation(s, innovation); err != nil {
				return innovation, fmt.Errorf("multiscale: %w", err)
			}
		}
		f.gather(s, last)
	}
	f.fast.State(s.mean[:f.nx], s.fastError)
	if !kernel.Finite(s.kept) {
		return innovation, numericsError("the derivative by the parameters is not finite")
	}
	return innovation, nil
}

// gather adds one correction K e of the fast filter to the window. Were the
// parameters right, the residuals e would be white with covariance S. As it is,
// their mean is C ξ, where C = H sensitivity' is the total derivative of the
// output, and the correction takes K C from the sensitivity of the states.
func (f *Nested[U]) gather(s *stage, innovation kalman.Innovation) {
	n, m, nx, np := f.n, f.m, f.nx, f.np
	// For each output a row holds e, C and H P.
	width, covariance := 1+n, f.work.innovation
	rows := f.work.rows[:m*width]
	for k := range m {
		row, slopes := rows[k*width:][:width], f.head.outputJacobian[k*n:][:n]
		cross := row[1+np:]
		row[0], covariance[k*(m+1)] = innovation.Residual(k), innovation.Variance(k)
		kernel.MatVec(row[1:1+np], s.sensitivity, slopes)
		kernel.MatVec(cross, s.fastError, slopes[:nx])
		// An unscented S may be less than H P H'. No gain takes out more than the whole residual.
		if share := kernel.Dot(cross, slopes); share > covariance[k*(m+1)] {
			for i := range cross {
				cross[i] *= covariance[k*(m+1)] / share
			}
		}
	}
	f.excite(s, f.head.outputJacobian, covariance, m)
	weight := 1.0
	if m > 1 {
		f.whiten(rows, innovation)
	} else if weight /= covariance[0]; math.IsNaN(rows[0]) || covariance[0] == 0 {
		return
	}
	for ; len(rows) > 0; rows = rows[width:] {
		residual, total, cross := rows[0], rows[1:1+np], rows[1+np:width]
		for j, c := range total {
			c *= weight
			s.score[j] += c * residual
			information, sensitivity := s.information[j*np:][:len(total)], s.sensitivity[j*n:][:len(cross)]
			for i, v := range total {
				information[i] += c * v
			}
			for i, v := range cross {
				sensitivity[i] -= c * v
			}
		}
		if len(s.departure) > 0 {
			for j, c := range rows[:1+np] {
				kernel.Axpy(s.departure[j*nx:][:nx], c*weight, cross)
			}
			kernel.RankOne(s.scatter, s.scatter, weight, cross)
		}
	}
}

// whiten turns the rows of correlated outputs into rows of independent ones
// with unit variance. Those of missing outputs become zero.
func (f *Nested[U]) whiten(rows []float64, innovation kalman.Innovation) {
	m, width, covariance := f.m, 1+f.n, f.work.innovation
	clear(covariance)
	for k := range m {
		for i := k; i < m; i++ {
			if !math.IsNaN(innovation.Residual(k)) && !math.IsNaN(innovation.Residual(i)) {
				covariance[k*m+i] = innovation.Covariance(k, i)
			}
		}
		if math.IsNaN(rows[k*width]) {
			clear(rows[k*width:][:width])
		}
	}
	f.work.outputs.Factorize(f.work.whitener, covariance)
	kernel.SolveTransposed(rows, f.work.whitener, m, width)
}
