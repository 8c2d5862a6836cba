package kernel

// The plain twins of the assembly. Their callers have checked the lengths.

func dotPlain(x, y []float64) float64 {
	var even, odd float64
	y = y[:len(x)]
	for i := 1; i < len(x); i += 2 {
		even += x[i-1] * y[i-1]
		odd += x[i] * y[i]
	}
	if last := len(x) - 1; last%2 == 0 {
		even += x[last] * y[last]
	}
	return even + odd
}

func axpyPlain(y []float64, alpha float64, x []float64) {
	x = x[:len(y)]
	for i := range y {
		y[i] += alpha * x[i]
	}
}

func matVecPlain(dst, a, x []float64) {
	for i := range dst {
		dst[i] = dotPlain(x, a[i*len(x):])
	}
}

func rankOnePlain(dst, a []float64, alpha float64, x []float64) {
	n := len(x)
	for i, xi := range x {
		to, from := dst[i*n:][:n], a[i*n:][:n]
		for j, xj := range x {
			to[j] = from[j] + alpha*(xi*xj) // xi xj first, so that (i, j) and (j, i) round alike
		}
	}
}

func multiplyPlain(dst, a, b []float64, p product) {
	for i := range p.rows {
		first := 0
		if p.upper {
			first = i
		}
		row := dst[i*p.cols+first : (i+1)*p.cols]
		clear(row)
		k, at := 0, i*p.rowStep
		for ; k+4 <= p.inner; k, at = k+4, at+4*p.innerStep {
			a0, a1, a2, a3 := a[at], a[at+p.innerStep], a[at+2*p.innerStep], a[at+3*p.innerStep]
			from := b[k*p.cols+first:]
			b0, b1, b2, b3 := from[:len(row)], from[p.cols:][:len(row)], from[2*p.cols:][:len(row)], from[3*p.cols:][:len(row)]
			for j := range row {
				row[j] += a0*b0[j] + a1*b1[j] + a2*b2[j] + a3*b3[j]
			}
		}
		for ; k < p.inner; k, at = k+1, at+p.innerStep {
			axpyPlain(row, a[at], b[k*p.cols+first:])
		}
	}
}

func transposePlain(dst, a []float64, rows, cols int) {
	for i := range rows {
		for j, v := range a[i*cols:][:cols] {
			dst[j*rows+i] = v
		}
	}
}

func mirrorPlain(a []float64, n int) {
	for i := range n {
		for j := i + 1; j < n; j++ {
			a[j*n+i] = a[i*n+j]
		}
	}
}
