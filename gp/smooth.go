package gp

import (
	"fmt"
	"math"
	"slices"
)

// Data are observations in time order.
type Data struct {
	Times  []float64
	Values []float64 // NaN is missing
	Points []float64 // a row of coordinates for each observation; nil without a grid
}

// feed passes the data through f, and calls taken, unless it is nil, after each row.
func (d Data) feed(f *Filter, taken func(row int, in innovation)) error {
	axes := len(f.work.space.scales)
	if len(d.Values) != len(d.Times) || len(d.Points) != axes*len(d.Times) {
		return fmt.Errorf("gp: %w: %d Times want as many Values and %d entries of Points, not %d and %d",
			ErrData, len(d.Times), axes*len(d.Times), len(d.Values), len(d.Points))
	}
	for i, t := range d.Times {
		in, err := f.observe(t, d.Values[i], d.Points[i*axes:][:axes])
		if err != nil {
			return fmt.Errorf("gp: observation %d, at time %g: %w", i, t, err)
		}
		if taken != nil {
			taken(i, in)
		}
	}
	return nil
}

// LogLikelihood returns the log marginal likelihood of the data, in constant memory.
func LogLikelihood(kernel Kernel, data Data, config Config) (float64, error) {
	f, err := NewFilter(kernel, config)
	if err != nil {
		return 0, err
	}
	if err := data.feed(f, nil); err != nil {
		return 0, err
	}
	return f.logLikelihood, nil
}

// Posterior is a process given all its data. It is immutable and may be shared.
type Posterior struct {
	model *model
	times []float64 // distinct
	// For each time, the filter's state after it, and the adjoints (λ, Λ) of the data from
	// it onwards. Given those data, a state (x, P) becomes (x + P λ, P - P Λ P).
	filtered, adjoints []float64
	// For each time, the largest that each diagonal entry of Λ has been, which bounds its rounding error.
	peaks         []float64
	logLikelihood float64
}

// maxSmoothSize bounds the memory of [Smooth], in bytes.
const maxSmoothSize = min(8<<30, math.MaxInt)

// Smooth conditions a process on all the data, in time and memory linear in their length.
// With n states it keeps 16 (n + 1)² bytes for each time, and refuses to need over 8 GiB.
//
// It is the Bryson-Frazier form of the Rauch-Tung-Striebel smoother, which inverts
// no covariance and so is at ease with repeated times and states known exactly.
func Smooth(kernel Kernel, data Data, config Config) (*Posterior, error) {
	f, err := NewFilter(kernel, config)
	if err != nil {
		return nil, err
	}
	n := f.work.n
	p := &Posterior{model: f.work.model, times: slices.Compact(slices.Clone(data.Times))}
	if size := 16 * (float64(len(p.times))*float64(n+n*n) + float64(len(data.Times))*float64(n+1)); size > maxSmoothSize {
		return nil, fmt.Errorf("gp: %w: smoothing %d states at %d times takes %.3g GiB, and the limit is %.3g; use a Filter or a coarser grid",
			ErrData, n, len(p.times), size/(1<<30), maxSmoothSize/float64(1<<30))
	}
	p.filtered = make([]float64, len(p.times)*(n+n*n))
	p.adjoints, p.peaks = make([]float64, len(p.filtered)), make([]float64, len(p.times)*n)

	innovations := make([]innovation, len(data.Times))
	vectors := make([]float64, 2*n*len(data.Times)) // h and P h of each observation
	k := 0
	err = data.feed(f, func(i int, in innovation) {
		innovations[i] = in
		copy(vectors[2*n*i:], f.work.h)
		copy(vectors[2*n*i+n:], f.work.ph)
		if i+1 == len(data.Times) || data.Times[i+1] != data.Times[i] {
			p.at(p.filtered, k).set(f.state)
			k++
		}
	})
	if err != nil {
		return nil, err
	}
	p.logLikelihood = f.logLikelihood

	k--
	for i := len(data.Times) - 1; i >= 0; i-- {
		if data.Times[i] != p.times[k] {
			k--
			f.work.retreat(p.at(p.adjoints, k), p.at(p.adjoints, k+1), p.times[k], p.times[k+1])
		}
		p.notePeaks(k)
		update := f.work.whiten(innovations[i], vectors[2*n*i:][:n], vectors[2*n*i+n:][:n])
		update.Absorb(p.at(p.adjoints, k).gaussian(), &f.work.scratch)
	}
	return p, nil
}

func (p *Posterior) notePeaks(k int) {
	n, matrix := p.model.n, p.at(p.adjoints, k).matrix
	for i := range n {
		if v := matrix[i*(n+1)]; v > p.peaks[k*n+i] {
			p.peaks[k*n+i] = v
		}
	}
}

func (p *Posterior) at(all []float64, k int) moments {
	n := p.model.n
	return splitMoments(all[k*(n+n*n):], n)
}

// Predict returns the function at any time, and at a point on or off the grid if there is one.
// It returns an [ErrNumerics] where a vague prior has left the variance no digits.
func (p *Posterior) Predict(t float64, point ...float64) (Prediction, error) {
	if err := p.model.checkPlace(t, point); err != nil {
		return Prediction{}, fmt.Errorf("gp: at time %g: %w", t, err)
	}
	next, found := slices.BinarySearch(p.times, t)
	if found {
		next++
	}
	w, s := p.model.newWorker(), newMoments(p.model.n)
	if next == 0 {
		w.start(s, t)
	} else {
		w.advance(s, p.at(p.filtered, next-1), p.times[next-1], t)
	}
	mean, variance := w.project(s, t, point)
	if next < len(p.times) {
		w.retreat(s, p.at(p.adjoints, next), t, p.times[next])
		multiply(w.h, s.matrix, w.ph)
		prior := variance
		mean += dot(w.ph, s.vector)
		variance -= dot(w.ph, w.h)
		// An error that is tiny beside the prior variance too belongs to exact observations, and is harmless.
		if rounding := p.rounding(w, next); rounding > 0.1*(max(variance, 0)+w.noise) && rounding > 1e-12*prior {
			return Prediction{}, fmt.Errorf("gp: at time %g: %w: the prior is so much wider than the posterior that rounding swallows the variance; %s",
				t, ErrNumerics, vagueAdvice)
		}
	}
	return predict(t, mean, variance)
}

// rounding estimates the error in (P h)ᵀ Λ (P h), after w has retreated from time k.
func (p *Posterior) rounding(w *worker, k int) float64 {
	var reach float64
	for i, peak := range p.peaks[k*w.n:][:w.n] {
		var moved float64 // entry i of A P h, where w.a holds Aᵀ
		for j, v := range w.ph[i-i%w.d:][:w.d] {
			moved += w.a[j*w.d+i%w.d] * v
		}
		reach += math.Abs(moved) * math.Sqrt(peak)
	}
	return 0x1p-52 * reach * reach
}

// LogLikelihood returns the log marginal likelihood of the data.
func (p *Posterior) LogLikelihood() float64 { return p.logLikelihood }
