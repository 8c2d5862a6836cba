package multiscale

import "github.com/battery/battery/internal/kernel"

// EndWindow corrects the parameters now by all that the fast filter has seen,
// rest or not, and begins a new window. Call it at the end of a log, or to end
// windows by a rule of your own, such as once a cycle.
func (f *Nested[U]) EndWindow() error {
	f.next.set(f.now)
	f.correctParameters(f.next)
	return f.adoptNext()
}

// correctParameters is the slow filter.
func (f *Nested[U]) correctParameters(s *stage) {
	f.solve(s, nil)
	if f.replay != nil {
		f.repeatWindow(s)
	}
	for j, z := range s.score {
		kernel.Axpy(s.mean, z, s.sensitivity[j*f.n:])
	}
	f.jointCovariance(f.work.joint, s)
	f.bounds.Project(s.mean, f.work.joint)
	f.foldDrift(s)
}

// solve weighs a window that was run at ξ = offset, where nil means 0. With
// V'V = I + information, the rest of ξ has the mean V⁻¹ V'⁻¹ (score - offset) and the
// covariance V⁻¹ V'⁻¹, so that the sensitivity to what remains unknown is
// V'⁻¹ sensitivity. It leaves V in f.work.factor, and applies V'⁻¹ to both in s.
func (f *Nested[U]) solve(s *stage, offset []float64) {
	n, np, v := f.n, f.np, f.work.factor
	if len(s.departure) > 0 {
		f.weighDeparture(s)
	}
	for j := range np {
		s.information[j*(np+1)]++
	}
	f.work.parameters.Factorize(v, s.information)
	kernel.Axpy(s.score[:len(offset)], -1, offset)
	kernel.SolveTransposed(s.score, v, np, 1)
	kernel.SolveTransposed(s.sensitivity, v, np, n)
}

// weighDeparture replaces the window's score and information by those of the
// departure at its end alone.
func (f *Nested[U]) weighDeparture(s *stage) {
	nx, np, rows := f.nx, f.np, f.work.rows[:len(s.departure)]
	// The scatter is often singular. A floor keeps rounding from passing for evidence.
	const floor = 1e-9
	for i := range nx {
		s.scatter[i*(nx+1)] *= 1 + floor
	}
	f.work.states.Factorize(f.work.factor, s.scatter)
	kernel.Transpose(rows, s.departure, 1+np, nx)
	kernel.SolveTransposed(rows, f.work.factor, nx, 1+np)
	clear(s.score)
	clear(s.information)
	for ; len(rows) > 0; rows = rows[1+np:] {
		kernel.Axpy(s.score, rows[0], rows[1:])
		kernel.RankOne(s.information, s.information, 1, rows[1:1+np])
	}
}

// foldDrift takes the window's drift into ξ, and begins a new window. It is
// separate in square-root form, which keeps the digits of a small fast error
// beside a large share of the parameters.
func (f *Nested[U]) foldDrift(s *stage) {
	n, nx, np := f.n, f.nx, f.np
	factor, part, row := f.work.factor, f.work.ordered, f.work.row
	clear(factor)
	f.work.states.Factorize(part, s.fastError)
	copyBlock(factor[np*n+np:], n, part, nx, nx, nx)
	f.work.parameters.Factorize(part, s.drift)
	copyBlock(factor, n, part, np, np, np)
	for j := range np {
		rotate(row, s.sensitivity[j*n:][:n], nx)
		kernel.Absorb(factor, row)
	}
	f.begin(s, factor)
}

// separate begins a window with this covariance of the whole state.
func (f *Nested[U]) separate(s *stage, covariance []float64) {
	n := f.n
	for i := range n {
		rotate(f.work.ordered[i*n:][:n], covariance[(i+f.nx)%n*n:][:n], f.nx)
	}
	f.work.whole.Factorize(f.work.factor, f.work.ordered)
	f.begin(s, f.work.factor)
}

// begin starts a window from the Cholesky factor of the whole covariance with
// the parameters ordered first. Its top rows are the sensitivity, and the rest
// is the factor of the fast error.
func (f *Nested[U]) begin(s *stage, factor []float64) {
	n, nx, np, rest := f.n, f.nx, f.np, f.work.ordered
	for j := range np {
		rotate(s.sensitivity[j*n:][:n], factor[j*n:][:n], np)
	}
	copyBlock(rest, nx, factor[np*n+np:], n, nx, nx)
	kernel.SymmetricMul(s.fastError, rest, rest, nx, nx)
	s.reset()
}

// rotate writes src[at:] and then src[:at] to dst.
func rotate(dst, src []float64, at int) { copy(dst[copy(dst, src[at:]):], src[:at]) }
