package lookup

// Grid interpolates several quantities linearly along three axes, and holds
// them past the ends. The quantities of one node lie side by side.
type Grid struct {
	X, Y, Z Axis
	Width   int       // quantities per node
	Values  []float64 // indexed ((z*len(Y) + y)*len(X) + x)*Width + quantity
}

// Plane is a place on a grid's Y and Z axes, to be reused along X.
type Plane struct {
	rows    [4]int
	weights [4]float64
}

// Plane locates y and z.
func (g *Grid) Plane(y, z float64) Plane {
	py, pz := g.Y.Locate(y), g.Z.Locate(z)
	ny, row := len(g.Y.Knots), len(g.X.Knots)*g.Width
	fy, fz := py.Fraction, pz.Fraction
	return Plane{
		rows:    [4]int{(pz.Low*ny + py.Low) * row, (pz.Low*ny + py.High) * row, (pz.High*ny + py.Low) * row, (pz.High*ny + py.High) * row},
		weights: [4]float64{(1 - fz) * (1 - fy), (1 - fz) * fy, fz * (1 - fy), fz * fy},
	}
}

// At writes the first len(values) quantities at x, and their slopes along X.
func (g *Grid) At(values, slopes []float64, p *Plane, x float64) {
	px := g.X.Locate(x)
	low, high := px.Low*g.Width, px.High*g.Width
	v, r, w := g.Values, &p.rows, &p.weights
	slopes = slopes[:len(values)]
	for k := range values {
		l, h := low+k, high+k
		a := w[0]*v[r[0]+l] + w[1]*v[r[1]+l] + w[2]*v[r[2]+l] + w[3]*v[r[3]+l]
		b := w[0]*v[r[0]+h] + w[1]*v[r[1]+h] + w[2]*v[r[2]+h] + w[3]*v[r[3]+h]
		values[k] = a + px.Fraction*(b-a)
		slopes[k] = px.Slope * (b - a)
	}
}
