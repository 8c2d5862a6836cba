//go:build !purego

package kernel

import "golang.org/x/sys/cpu"

// lanes is the count of numbers in a vector. Where a size is no multiple of
// it, a product's last tile steps back to overlap the one before, and writes
// the same numbers again.
const lanes = 4

var (
	vectorized = cpu.X86.HasAVX2 && cpu.X86.HasFMA
	// wide lets products use AVX-512, which gives the same bits in half the time.
	wide = vectorized && cpu.X86.HasAVX512F
)

//go:noescape
func dotAVX(x, y []float64) float64

//go:noescape
func axpyAVX(y []float64, alpha float64, x []float64)

// fourDotsAVX writes the products of x with four rows, each len(x) long.
//
//go:noescape
func fourDotsAVX(dst, rows *float64, x []float64)

//go:noescape
func rankOneAVX(dst, a *float64, alpha float64, x []float64)

// The tiles write four rows of a product, one, two or three vectors wide. The
// last vector starts last numbers after the first.
//
//go:noescape
func tile1AVX(dst, a, b *float64, p *product)

//go:noescape
func tile2AVX(dst, a, b *float64, p *product, last int)

//go:noescape
func tile3AVX(dst, a, b *float64, p *product, last int)

//go:noescape
func tile2AVX512(dst, a, b *float64, p *product, last int)

//go:noescape
func tile3AVX512(dst, a, b *float64, p *product, last int)

// transposeStripAVX transposes four rows of a, over length columns (at least four).
//
//go:noescape
func transposeStripAVX(dst, a *float64, dstStride, aStride, length int)

func dot(x, y []float64) float64 {
	if !vectorized {
		return dotPlain(x, y)
	}
	return dotAVX(x, y)
}

func axpy(y []float64, alpha float64, x []float64) {
	if !vectorized {
		axpyPlain(y, alpha, x)
		return
	}
	axpyAVX(y, alpha, x)
}

func matVec(dst, a, x []float64) {
	if !vectorized || len(x) < lanes {
		matVecPlain(dst, a, x)
		return
	}
	i := 0
	for ; i+lanes <= len(dst); i += lanes {
		fourDotsAVX(&dst[i], &a[i*len(x)], x)
	}
	for ; i < len(dst); i++ {
		dst[i] = dotAVX(x, a[i*len(x):])
	}
}

func rankOne(dst, a []float64, alpha float64, x []float64) {
	if !vectorized || len(x) < lanes {
		rankOnePlain(dst, a, alpha, x)
		return
	}
	rankOneAVX(&dst[0], &a[0], alpha, x)
}

func multiply(dst, a, b []float64, p product) {
	if !vectorized || p.rows < lanes || p.cols < lanes || p.inner == 0 {
		multiplyPlain(dst, a, b, p)
		return
	}
	for top := 0; top < p.rows; top += lanes {
		i, j := min(top, p.rows-lanes), 0
		if p.upper {
			j = i
		}
		for j < p.cols {
			to, left, right := &dst[i*p.cols+j], &a[i*p.rowStep], &b[j]
			switch rest := p.cols - j; {
			case wide && rest > 2*lanes:
				width := tileWidth(rest, 2*lanes)
				if width > 4*lanes {
					tile3AVX512(to, left, right, &p, width-2*lanes)
				} else {
					tile2AVX512(to, left, right, &p, width-2*lanes)
				}
				j += width
			case rest == lanes:
				tile1AVX(to, left, right, &p)
				j += lanes
			default:
				width := tileWidth(rest, lanes)
				if width > 2*lanes {
					tile3AVX(to, left, right, &p, width-lanes)
				} else {
					tile2AVX(to, left, right, &p, width-lanes)
				}
				j += width
			}
		}
	}
}

// tileWidth returns how many of the remaining columns the next tile takes:
// three vectors' worth, unless that would leave a lone one.
func tileWidth(rest, vector int) int {
	if 3*vector < rest && rest <= 4*vector {
		return 2 * vector
	}
	return min(rest, 3*vector)
}

func transpose(dst, a []float64, rows, cols int) {
	if !vectorized || rows < lanes || cols < lanes {
		transposePlain(dst, a, rows, cols)
		return
	}
	for top := 0; top < rows; top += lanes {
		i := min(top, rows-lanes)
		transposeStripAVX(&dst[i], &a[i*cols], rows, cols, cols)
	}
}

func mirror(a []float64, n int) {
	if !vectorized {
		mirrorPlain(a, n)
		return
	}
	for top := 0; top < n; top += lanes {
		end := n
		if right := top + lanes; n-right >= lanes {
			transposeStripAVX(&a[right*n+top], &a[top*n+right], n, n, n-right)
			end = right
		}
		for i := top; i < min(top+lanes, n); i++ {
			for j := i + 1; j < end; j++ {
				a[j*n+i] = a[i*n+j]
			}
		}
	}
}
