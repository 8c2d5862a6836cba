package kalman

import "github.com/battery/battery/internal/kernel"

// In this file θ are the parameters, Ψ = dx/dθ is the sensitivity, and
// C = dy/dθ = Hθ + Hx Ψ is the total derivative. Both are stored transposed.

// predict writes the present belief after a step to dst.
func (d *Dual[U]) predict(dst *dualBelief, u U, dt float64) error {
	if !finiteNonNegative(dt) {
		return stepError(dt)
	}
	d.repaired = false
	src := d.present()
	q, err := d.processNoise(src.mean, u, dt)
	if err != nil {
		return err
	}
	copyBlock(d.states.q, q, d.n, d.nx)
	copyBlock(d.parameters.q, q[d.nx*d.n+d.nx:], d.n, d.np)
	if d.method == Extended {
		err = d.predictExtended(dst, src, u, dt)
	} else {
		d.repaired = !d.factorize(src)
		err = d.predictUnscented(dst, src, u, dt)
	}
	if err != nil {
		return modelError(inPredict, err)
	}
	if err := d.salvage(inPredict, dst); err != nil {
		return err
	}
	d.bounds.Clip(dst.mean)
	return nil
}

// predictExtended takes Ψ to Fx Ψ + Fθ.
func (d *Dual[U]) predictExtended(dst, src *dualBelief, u U, dt float64) error {
	n, nx, f := d.n, d.nx, d.jacobian[:d.n*d.n]
	if d.numericStep {
		d.scaleDifferences(d.jointCovariance(src))
	}
	if err := d.stepLinearizer.LinearizeStep(dst.mean, f, src.mean, u, dt); err != nil {
		return err
	}
	copyBlock(d.states.f, f, n, nx)
	copyBlock(d.parameters.f, f[nx*n+nx:], n, d.np)
	d.states.sized.Propagate(&dst.states, &src.states, d.states.f, d.states.q)
	d.parameters.sized.Propagate(&dst.parameters, &src.parameters, d.parameters.f, d.parameters.q)
	for j := range d.np {
		row := dst.sensitivity[j*nx:][:nx]
		kernel.MatVec(row, d.states.f, src.sensitivity[j*nx:][:nx])
		for i := range row {
			row[i] += f[i*n+nx+j]
		}
	}
	return nil
}

// predictUnscented reads the new Ψ from the slopes along the parameters' sigma points.
func (d *Dual[U]) predictUnscented(dst, src *dualBelief, u U, dt float64) error {
	n, nx, np := d.n, d.nx, d.np
	ofStates, ofParameters := &d.states.stepImage, &d.parameters.stepImage
	step := func(next, x []float64) error { return d.model.Step(next, x, u, dt) }
	if err := d.carry(dst.mean, d.work[:n*n], ofStates, ofParameters, src, step); err != nil {
		return err
	}
	copyBlock(dst.states.Covariance, d.work, n, nx)
	d.states.sized.AddNoise(&dst.states, d.states.q)

	moved := d.parameters.f
	copyBlock(moved, ofParameters.slopes[nx:], n, np)
	kernel.SymmetricMul(dst.parameters.Covariance, moved, moved, np, np)
	d.parameters.sized.AddNoise(&dst.parameters, d.parameters.q)

	copyBlock(dst.sensitivity, ofParameters.slopes, n, nx)
	kernel.Solve(dst.sensitivity, d.parameters.factor, np, nx)
	return nil
}

// factorize prepares the sigma points of b. If a covariance is not definite,
// they are those of a repaired copy.
func (d *Dual[U]) factorize(b *dualBelief) (definite bool) {
	statesRepaired := d.states.repairer.Factorize(d.states.factor, b.states.Covariance)
	parametersRepaired := d.parameters.repairer.Factorize(d.parameters.factor, b.parameters.Covariance)
	return !statesRepaired && !parametersRepaired
}

// carry takes both sets of sigma points through g. The states' points hold θ
// fixed; each of the parameters' points shifts the states by Ψ times its offset.
// It writes the mean of g, and all of its covariance that is not linear in θ.
func (d *Dual[U]) carry(mean, covariance []float64, ofStates, ofParameters *image, b *dualBelief, g function) error {
	n, nx, np, states, parameters := d.n, d.nx, d.np, &d.states, &d.parameters
	for i := range nx {
		copy(states.directions[i*n:], states.factor[i*nx:][:nx])
	}
	for j := range np {
		offset := parameters.factor[j*np:][:np]
		kernel.Mul(parameters.directions[j*n:], offset, b.sensitivity, 1, np, nx)
		copy(parameters.directions[j*n+nx:], offset)
	}
	if err := states.rule.carry(ofStates, b.mean, states.directions, g); err != nil {
		return err
	}
	if err := parameters.rule.carry(ofParameters, b.mean, parameters.directions, g); err != nil {
		return err
	}
	copy(mean, ofStates.mean)
	parameters.rule.addShift(mean)
	ofStates.covariance(covariance)
	addGram(covariance, ofParameters.curves, len(mean))
	return nil
}

// update writes src given y to dst, and fills d.evidence.
func (d *Dual[U]) update(dst, src *dualBelief, y []float64, u U) (err error) {
	if err := checkMeasurement(y, d.m); err != nil {
		return err
	}
	ev, p := &d.evidence, passage{y, d.cutoff()}
	if d.screen != nil {
		if p, err = d.sift(y, func() error { return d.examine(src, y, u) }); err != nil {
			return err
		}
	}
	ev.repaired = false
	if src, err = d.innovate(ev, src, src.mean, p.y, u); err != nil {
		return err
	}
	if ev.gated = ev.squaredDistance > p.cutoff; ev.gated || ev.blank {
		dst.set(src)
		return nil
	}
	if d.learner.scale != nil {
		d.learner.assess(ev, d.r)
	}
	if err := d.correct(dst, src, ev); err != nil || d.iteration == nil {
		return err
	}
	return d.iterate(dst, src, p.y, u)
}

// examine shows the screen how y compares with the output of src.
func (d *Dual[U]) examine(src *dualBelief, y []float64, u U) error {
	_, err := d.innovate(&d.evidence, src, src.mean, y, u)
	if err == nil {
		d.screen.examine(&d.evidence)
	}
	return err
}

// innovate is compare. It returns src, or a repaired copy if that proved to be indefinite.
func (d *Dual[U]) innovate(ev *evidence, src *dualBelief, at, y []float64, u U) (*dualBelief, error) {
	definite, err := d.compare(ev, src, at, y, u)
	if err == nil && !definite {
		d.repairedCopy.set(src)
		src, d.repaired = &d.repairedCopy, true
		d.states.repairer.Repair(src.states.Covariance)
		d.parameters.repairer.Repair(src.parameters.Covariance)
		if definite, err = d.compare(ev, src, at, y, u); err == nil && !definite {
			err = errIndefiniteNoise()
		}
	}
	return src, err
}

// compare compares y with its prediction in both filters, linearised at the given
// point if they are extended. The state filter's innovation covariance, Sx, is the
// parameter filter's noise: S = C Pθ C' + Sx.
func (d *Dual[U]) compare(ev *evidence, src *dualBelief, at, y []float64, u U) (definite bool, err error) {
	m, np, conditional := d.m, d.np, &d.conditional
	if d.method == Extended {
		err = d.expectExtended(src, at, u)
	} else {
		if !d.factorize(src) {
			return false, nil
		}
		err = d.expectUnscented(src, u)
	}
	if err != nil {
		return false, modelError(inUpdate, err)
	}
	r, err := d.measurementNoise(src.mean, u, &d.learner)
	if err != nil {
		return false, err
	}
	kernel.Axpy(conditional.covariance, 1, r)
	if err := conditional.compare(y); err != nil {
		return false, err
	}
	kernel.TransposeMul(d.parameters.cross, d.total, src.parameters.Covariance, m, np, np)
	kernel.Mul(ev.covariance, d.parameters.cross, d.total, m, np, m)
	kernel.Axpy(ev.covariance, 1, conditional.covariance)
	kernel.Mirror(ev.covariance, m)
	copy(ev.predicted, conditional.predicted)
	if err := ev.compare(y); err != nil {
		return false, err
	}
	conditional.checkVagueness(r)
	ev.checkVagueness(conditional.covariance)
	return conditional.factorize() && ev.factorize(), nil
}

// expectExtended and expectUnscented fill the state filter's predicted output,
// its covariance without noise and its cross-covariance, and C.
func (d *Dual[U]) expectExtended(src *dualBelief, at []float64, u U) error {
	n, m, nx := d.n, d.m, d.nx
	if d.numericOutput {
		d.scaleDifferences(d.jointCovariance(src))
	}
	h, err := d.linearizeOutput(d.conditional.predicted, d.jacobian, src.mean, at, u)
	if err != nil {
		return err
	}
	for i := range m {
		hx, cross := h[i*n:][:nx], d.states.cross[i*nx:][:nx]
		kernel.MatVec(cross, src.states.Covariance, hx)
		for k := i; k < m; k++ {
			d.conditional.covariance[i*m+k] = kernel.Dot(cross, h[k*n:])
		}
		for j := range d.np {
			d.total[j*m+i] = h[i*n+nx+j] + kernel.Dot(hx, src.sensitivity[j*nx:])
		}
	}
	kernel.Mirror(d.conditional.covariance, m)
	return nil
}

func (d *Dual[U]) expectUnscented(src *dualBelief, u U) error {
	ofStates, ofParameters := &d.states.outputImage, &d.parameters.outputImage
	output := func(y, x []float64) error { return d.model.Output(y, x, u) }
	if err := d.carry(d.conditional.predicted, d.conditional.covariance, ofStates, ofParameters, src, output); err != nil {
		return err
	}
	kernel.TransposeMul(d.states.cross, ofStates.slopes, d.states.factor, d.m, d.nx, d.nx)
	copy(d.total, ofParameters.slopes)
	kernel.Solve(d.total, d.parameters.factor, d.np, d.m)
	return nil
}

// correct updates both filters, takes Ψ to Ψ - Kx C, and moves the states by
// that times the change in θ. Without the last move the next innovations would
// blame θ again for an error already put right.
func (d *Dual[U]) correct(dst, src *dualBelief, ev *evidence) error {
	m, nx, gain := d.m, d.nx, d.states.cross
	d.repaired = d.repaired || ev.vague || d.conditional.vague
	ev.condition(&dst.parameters, &src.parameters, d.parameters.cross)
	d.conditional.condition(&dst.states, &src.states, gain)
	kernel.Solve(gain, d.conditional.factor, m, nx) // Kx'
	copy(dst.sensitivity, src.sensitivity)
	for j, before := range src.parameters.Mean {
		row := dst.sensitivity[j*nx:][:nx]
		for i := range m {
			kernel.Axpy(row, -d.total[j*m+i], gain[i*nx:])
		}
		kernel.Axpy(dst.states.Mean, dst.parameters.Mean[j]-before, row)
	}
	if err := d.salvage(inUpdate, dst); err != nil {
		return err
	}
	if d.bounds.Violated(dst.mean) {
		d.bounds.Project(dst.mean, d.jointCovariance(dst))
	}
	return nil
}

func (d *Dual[U]) salvage(place string, b *dualBelief) error {
	if err := d.states.repairer.salvage(place, &b.states, &d.repaired); err != nil {
		return err
	}
	if err := d.parameters.repairer.salvage(place, &b.parameters, &d.repaired); err != nil {
		return err
	}
	if !kernel.Finite(b.sensitivity) {
		return numericsError(place, "the derivative by the parameters is not finite")
	}
	return nil
}
