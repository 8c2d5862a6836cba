package wide

// locate places x on an axis. Its indices are valid for any x.
func locate(p *position, ok *Row, a *axis, x *Row) {
	for i := range Lanes {
		split, below, _, _ := fetch(a.buckets, clamp((x[i]-a.origin)*a.scale, 0, a.lastBucket))
		knot, low, inverse, end := fetch(a.regions, below+pick(x[i] >= split, 1, 0))
		p.low[i], p.distance[i], p.inverse[i] = low, x[i]-knot, inverse
		ok[i] = pick(x[i] < end, ok[i], 0)
	}
}

// scan is locate for a short axis, on which comparing with every knot is faster.
func scan(p *position, a *axis, knots []knot, x *Row) {
	for i := range Lanes {
		v, at, low, inverse := x[i], a.origin, 0.0, 0.0
		for k := range knots {
			past := v >= knots[k].at
			at, low, inverse = pick(past, knots[k].at, at), pick(past, knots[k].index, low), pick(past, knots[k].inverse, inverse)
		}
		p.low[i], p.distance[i], p.inverse[i] = low, v-at, inverse
	}
}

// corners finds the four rows of the circuit's grid around each temperature and current.
func corners(w *work, m *Constants, temperatures, currents *axis) {
	for i := range Lanes {
		cold, low := w.alongTemperature.low[i], w.alongCurrent.low[i]
		warm, high := lesser(cold+1, temperatures.lastKnot), lesser(low+1, currents.lastKnot)
		w.corner[0][i] = (low*m.temperatureKnots + cold) * m.socKnots
		w.corner[1][i] = (low*m.temperatureKnots + warm) * m.socKnots
		w.corner[2][i] = (high*m.temperatureKnots + cold) * m.socKnots
		w.corner[3][i] = (high*m.temperatureKnots + warm) * m.socKnots
		y := w.alongTemperature.distance[i] * w.alongTemperature.inverse[i]
		z := w.alongCurrent.distance[i] * w.alongCurrent.inverse[i]
		w.weight[0][i], w.weight[1][i], w.weight[2][i], w.weight[3][i] = (1-z)*(1-y), (1-z)*y, z*(1-y), z*y
	}
}

// blend interpolates a table of the circuit between the corners, at the knot below each SOC.
func blend(w *work, table []record) {
	for i := range Lanes {
		knot := w.alongSOC.low[i]
		a, b, c, d := fetch(table, w.corner[0][i]+knot)
		weight := w.weight[0][i]
		a, b, c, d = weight*a, weight*b, weight*c, weight*d
		e, f, g, h := fetch(table, w.corner[1][i]+knot)
		weight = w.weight[1][i]
		a, b, c, d = a+weight*e, b+weight*f, c+weight*g, d+weight*h
		e, f, g, h = fetch(table, w.corner[2][i]+knot)
		weight = w.weight[2][i]
		a, b, c, d = a+weight*e, b+weight*f, c+weight*g, d+weight*h
		e, f, g, h = fetch(table, w.corner[3][i]+knot)
		weight = w.weight[3][i]
		w.blended[0][i], w.blended[1][i], w.blended[2][i], w.blended[3][i] = a+weight*e, b+weight*f, c+weight*g, d+weight*h
	}
}

// evaluate reads a family of cubics at the located SOC and temperature.
func evaluate(value, slope *Row, w *work, c *curves) {
	for i := range Lanes {
		cold, knot := w.alongTemperature.low[i], w.alongSOC.low[i]
		c0, c1, c2, c3 := fetch(c.pieces, cold*c.socKnots+knot)
		w0, w1, w2, w3 := fetch(c.pieces, lesser(cold+1, c.temperature.lastKnot)*c.socKnots+knot)
		f := w.alongTemperature.distance[i] * w.alongTemperature.inverse[i]
		c0, c1, c2, c3 = c0+f*(w0-c0), c1+f*(w1-c1), c2+f*(w2-c2), c3+f*(w3-c3)
		d := w.alongSOC.distance[i]
		within := greater(d, 0) // below the first knot the curve is straight
		value[i] = c0 + d*(c1+within*(c2+d*c3))
		slope[i] = c1 + within*(2*c2+3*d*c3)
	}
}

// readSeries is blend for the series resistance, which it reads at the SOC itself.
func readSeries(w *work, table []record) {
	for i := range Lanes {
		knot, f := w.alongSOC.low[i], w.alongSOC.distance[i]*w.alongSOC.inverse[i]
		r, rise, _, _ := fetch(table, w.corner[0][i]+knot)
		sum := w.weight[0][i] * (r + f*rise)
		r, rise, _, _ = fetch(table, w.corner[1][i]+knot)
		sum += w.weight[1][i] * (r + f*rise)
		r, rise, _, _ = fetch(table, w.corner[2][i]+knot)
		sum += w.weight[2][i] * (r + f*rise)
		r, rise, _, _ = fetch(table, w.corner[3][i]+knot)
		w.r0[i] = sum + w.weight[3][i]*(r+f*rise)
	}
}
