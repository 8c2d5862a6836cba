package ecm

import "github.com/battery/battery"

// StepCovariance is Step, and also writes F P F' to nextCovariance, in time quadratic in the states.
func (m *Model) StepCovariance(next, nextCovariance, x, covariance []float64, in battery.Input, dt float64) error {
	if err := m.LinearizeStep(next, m.jacobian, x, in, dt); err != nil {
		return err
	}
	copy(nextCovariance, covariance)
	m.carry(nextCovariance, m.jacobian)
	return nil
}

// carry replaces the symmetric p by F P F', and spoils F. Beside itself, a state depends only
// on the SOC and on trailing states, which a step leaves alone. So the rows of F
// can be applied one at a time, the SOC's last. With two trailing states, as an
// [Estimator] has, all rows that do not depend on the SOC take one pass together.
func (m *Model) carry(p, f []float64) {
	n := m.states
	together := m.layout.Trailing == n-2
	for i := m.layout.Trailing - 1; i >= 0; i-- {
		if row := f[i*n:][:n]; !together || i > 0 && row[0] != 0 {
			carryRow(p, row, i)
			clear(row)
			row[i] = 1
		}
	}
	if together {
		carryOnLastTwo(p, f, n)
	}
}

// carryRow is carry for an F that is the identity but for row i, which is f.
func carryRow(p, f []float64, i int) {
	n := len(f)
	row := p[i*n:][:n]
	for j := range row {
		row[j] *= f[i]
	}
	for k, by := range f {
		if k != i && by != 0 {
			for j, v := range p[k*n:][:n] {
				row[j] += by * v
			}
		}
	}
	var own float64 // the row is now that of F P, which is right but for this entry
	for j, v := range row {
		own, p[j*n+i] = own+f[j]*v, v
	}
	row[i] = own
}

// carryOnLastTwo is carry for an F that is diagonal but for its last two columns, a and b.
func carryOnLastTwo(p, f []float64, n int) {
	a, b := n-2, n-1
	rowA, rowB, f := p[a*n:][:n], p[b*n:][:n], f[:len(p)]
	for i := a - 1; i >= 0; i-- { // so that the entries of rowA and rowB up to i are still the old ones
		row, own, byA, byB := p[i*n:][:n], f[i*n+i], f[i*n+a], f[i*n+b]
		withA, withB := own*row[a]+byA*rowA[a]+byB*rowB[a], own*row[b]+byA*rowA[b]+byB*rowB[b]
		for j, first := 0, 0; j < len(row) && j <= i; j, first = j+1, first+n {
			v := f[first+j]*(own*row[j]+byA*rowA[j]+byB*rowB[j]) + f[first+a]*withA + f[first+b]*withB
			row[j], p[first+i] = v, v
		}
		row[a], rowA[i], row[b], rowB[i] = withA, withA, withB, withB
	}
}
