package main

import (
	"fmt"
	"strings"
)

// In the kernels x and p are the source's mean and covariance, and mean and
// cov the destination's.

func (w *writer) source() {
	w.array("x", "src.Mean", w.n)
	w.array("p", "src.Covariance", w.n*w.n)
}

func (w *writer) destination() {
	w.array("mean", "dst.Mean", w.n)
	w.array("cov", "dst.Covariance", w.n*w.n)
}

// finish stores the covariance, and returns the expression for soundDiagonal.
func (w *writer) finish(value func(i, j int) string) (sound string) {
	w.upper(func(i, j int) {
		w.line("v%d%d := %s", i, j, value(i, j))
		if i == j {
			w.line("cov[%d] = v%d%d", i*w.n+j, i, j)
		} else {
			w.line("cov[%d], cov[%d] = v%[3]d%[4]d, v%[3]d%[4]d", i*w.n+j, j*w.n+i, i, j)
		}
	})
	w.line("trace := %s", sum(w.n, func(i int) string { return fmt.Sprintf("v%d%[1]d", i) }))
	return join(" && ", 0, w.n, func(i int) string { return fmt.Sprintf("v%d%[1]d >= 0", i) }) +
		" &&\ntrace*trace + " + sum(w.n, func(i int) string { return fmt.Sprintf("mean[%d]*mean[%[1]d]", i) }) + " <= maxSquares"
}

func propagate(w *writer) {
	n := w.n
	w.array("p", "src.Covariance", n*n)
	w.array("a", "f", n*n)
	w.array("noise", "q", n*n)
	w.destination()
	w.line("return %s", w.finish(w.propagated))
}

// propagated returns an entry of F P F' + Q. It must be asked in the order of upper.
func (w *writer) propagated(i, j int) string {
	n := w.n
	if i == j { // row i of F P
		for k := range n {
			w.line("t%d%d := %s", i, k, sum(n, func(l int) string { return fmt.Sprintf("a[%d]*%s", i*n+l, w.entry("p", l, k)) }))
		}
	}
	return w.entry("noise", i, j) + " + " + sum(n, func(k int) string { return fmt.Sprintf("t%d%d*a[%d]", i, k, j*n+k) })
}

// advance keeps the predicted covariance in the variables m00, m01 ... A diagonal
// F, which every equivalent circuit has, takes a shorter branch.
func advance(w *writer) {
	n := w.n
	w.array("p", "src.Covariance", n*n)
	w.array("a", "f", n*n)
	w.array("noise", "q", n*n)
	w.array("g", "h", n)
	w.destination()
	conclude := func(entry func(i, j int) string) {
		w.upper(func(i, j int) { w.line("m%d%d := %s", i, j, entry(i, j)) })
		w.measure("mean", func(i, j int) string { return fmt.Sprintf("m%d%d", min(i, j), max(i, j)) })
	}
	var offDiagonal []string
	for k := range n * n {
		if k/n != k%n {
			offDiagonal = append(offDiagonal, fmt.Sprintf("math.Float64bits(a[%d])", k))
		}
	}
	if n > 1 {
		w.line("if %s == 0 {", strings.Join(offDiagonal, "|"))
		conclude(func(i, j int) string {
			return fmt.Sprintf("%s + a[%d]*%s*a[%d]", w.entry("noise", i, j), i*(n+1), w.entry("p", i, j), j*(n+1))
		})
		w.line("}")
	}
	conclude(w.propagated)
}

func addNoise(w *writer) {
	w.array("noise", "q", w.n*w.n)
	w.destination()
	sound := w.finish(func(i, j int) string { return w.entry("cov", i, j) + " + " + w.entry("noise", i, j) })
	for i := range w.n - 1 { // here the diagonal does not vouch for the rest
		sound += " &&\n" + join(" + ", i+1, w.n, func(j int) string { return fmt.Sprintf("v%d%d*v%[1]d%[2]d", i, j) }) + " <= maxSquares"
	}
	w.line("return %s", sound)
}

// downdate applies a measurement whose covariances with the state are c0, c1 ...
func (w *writer) downdate(x string, p func(i, j int) string) (sound string) {
	w.line("inverse := 1 / s")
	for i := range w.n {
		w.line("mean[%d] = %s[%[1]d] + c%[1]d*residual*inverse", i, x)
	}
	return w.finish(func(i, j int) string { return fmt.Sprintf("%s - c%d*c%d*inverse", p(i, j), i, j) })
}

func (w *writer) sourceEntry(i, j int) string { return w.entry("p", i, j) }

func correct(w *writer) {
	w.source()
	w.array("g", "h", w.n)
	w.destination()
	w.measure("x", w.sourceEntry)
}

// measure conditions the mean x and the covariance p on a measurement with the gradient g.
func (w *writer) measure(x string, p func(i, j int) string) {
	for i := range w.n {
		w.line("c%d := %s", i, sum(w.n, func(j int) string { return fmt.Sprintf("%s*g[%d]", p(i, j), j) }))
	}
	w.line("s := r + %s", sum(w.n, func(i int) string { return fmt.Sprintf("c%d*g[%[1]d]", i) }))
	w.line("return s, %s", w.downdate(x, p))
}

func condition(w *writer) {
	w.source()
	w.array("u", "factor", w.n*w.n)
	w.array("a", "slopes", w.n)
	w.destination()
	for i := range w.n {
		w.line("c%d := %s", i, sum(i+1, func(k int) string { return fmt.Sprintf("u[%d]*a[%d]", k*w.n+i, k) }))
	}
	w.line("return %s", w.downdate("x", w.sourceEntry))
}

// propagateRoot is kernel.Triangulate of U F' above the noise's factor. Column j
// lies in the variables aj_0, aj_1 ..., and the zeros of both factors are left out.
func propagateRoot(w *writer) {
	n := w.n
	w.array("u", "src.Covariance", n*n)
	w.array("a", "f", n*n)
	w.array("noise", "noiseFactor", n*n)
	w.array("to", "dst.Covariance", n*n)
	for j := range n {
		for k := range n {
			w.line("a%d_%d := %s", j, k, join(" + ", k, n, func(l int) string { return fmt.Sprintf("u[%d]*a[%d]", k*n+l, j*n+l) }))
		}
		for k := range j + 1 {
			w.line("a%d_%d := noise[%d]", j, n+k, k*n+j)
		}
	}
	w.line("*to = [%d]float64{}", n*n)
	for i := range n {
		dot := func(j int) string {
			return sum(n+i+1, func(k int) string { return fmt.Sprintf("a%d_%d*a%d_%[2]d", i, k, j) })
		}
		w.line("if variance := %s; !(variance <= underflow) {", dot(i))
		for j := i + 1; j < n; j++ {
			w.line("l%d := (%s) / variance", j, dot(j))
			for k := range n + i + 1 {
				w.line("a%d_%d -= l%[1]d * a%[3]d_%[2]d", j, k, i)
			}
		}
		w.line("root := math.Sqrt(variance)")
		w.line("to[%d] = root", i*(n+1))
		for j := i + 1; j < n; j++ {
			w.line("to[%d] = l%d * root", i*n+j, j)
		}
		w.line("}")
	}
}

// scatter factors P as L D L', which keeps the square roots out of the chain
// of dependent operations: d holds the rows of D L', and l the columns of L.
func scatter(w *writer) {
	n := w.n
	w.source()
	w.array("u", "factor", n*n)
	w.array("to", "points", 2*n*n)
	for i := range n {
		for j := i; j < n; j++ {
			w.line("d%d%d := %s%s", i, j, w.entry("p", i, j), join("", 0, i, func(k int) string { return fmt.Sprintf(" - l%d%d*d%[1]d%[3]d", k, i, j) }))
		}
		w.line("if !(d%d%[1]d > zeroPivot*%s) {\nreturn false\n}", i, w.entry("p", i, i))
		for j := i + 1; j < n; j++ {
			w.line("l%d%d := d%[1]d%[2]d / d%[1]d%[1]d", i, j)
		}
		w.line("u%d%[1]d := math.Sqrt(d%[1]d%[1]d)", i)
		for j := range n {
			plus, minus := 2*i*n+j, (2*i+1)*n+j
			if j < i {
				w.line("to[%d], to[%d] = x[%d], x[%[3]d]", plus, minus, j)
				continue
			}
			if j > i {
				w.line("u%d%d := l%[1]d%[2]d * u%[1]d%[1]d", i, j)
			}
			w.line("u[%d], to[%d], to[%d] = u%[4]d%[5]d, x[%[5]d]+reach*u%[4]d%[5]d, x[%[5]d]-reach*u%[4]d%[5]d", i*n+j, plus, minus, i, j)
		}
	}
	w.line("return true")
}

// gather takes each pair of points in one pass of a loop.
func gather(w *writer) {
	n := w.n
	w.array("noise", "q", n*n)
	w.destination()
	w.line("var %s float64", join(", ", 0, n, func(i int) string { return fmt.Sprint("shift", i) }))
	for i := range n {
		w.line("var %s float64", join(", ", i, n, func(j int) string { return fmt.Sprintf("s%d%d", i, j) }))
	}
	w.line("for rest := images[:%d]; len(rest) >= %d; rest = rest[%[2]d:] {", 2*n*n, 2*n)
	for i := range n {
		w.line("a%d, b%[1]d := rest[%[1]d]-mean[%[1]d], rest[%d]-mean[%[1]d]", i, n+i)
		w.line("shift%d += a%[1]d + b%[1]d", i)
	}
	w.upper(func(i, j int) { w.line("s%d%d += a%[1]d*a%[2]d + b%[1]d*b%[2]d", i, j) })
	w.line("}")
	for i := range n {
		w.line("shift%d *= weight", i)
		w.line("mean[%d] += shift%[1]d", i)
	}
	w.line("return %s", w.finish(func(i, j int) string {
		return fmt.Sprintf("%s + weight*s%d%d + excess*shift%[2]d*shift%[3]d", w.entry("noise", i, j), i, j)
	}))
}
