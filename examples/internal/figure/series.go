package figure

import (
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const pixel = vg.Inch / dpi

// painter draws a series as a plot.Plotter.
type painter struct {
	series
	logX, logY bool
}

func (s series) lineStyle() draw.LineStyle {
	switch s.kind {
	case reference:
		return draw.LineStyle{Color: s.color, Width: 1, Dashes: []vg.Length{4, 3}}
	case level, mark:
		return draw.LineStyle{Color: s.color, Width: 1, Dashes: []vg.Length{1.5, 2.5}}
	default:
		return draw.LineStyle{Color: s.color, Width: 1.3}
	}
}

func (s series) fill() color.Color {
	s.color.A = 55
	return s.color
}

func (s series) glyph() draw.GlyphStyle {
	radius := vg.Length(2.4)
	if len(s.x) > 300 {
		radius = 1
	}
	return draw.GlyphStyle{Color: s.color, Radius: radius, Shape: draw.CircleGlyph{}}
}

// Plot implements plot.Plotter.
func (p painter) Plot(c draw.Canvas, axes *plot.Plot) {
	toX, toY := axes.Transforms(&c)
	place := func(x, y float64) (vg.Point, bool) {
		if !drawable(x, p.logX) || !drawable(y, p.logY) {
			return vg.Point{}, false
		}
		height := c.Size().Y
		return vg.Point{X: toX(x), Y: min(max(toY(y), c.Min.Y-1000*height), c.Max.Y+1000*height)}, true
	}
	switch p.kind {
	case level:
		p.x, p.y = []float64{axes.X.Min, axes.X.Max}, []float64{p.y[0], p.y[0]}
	case mark:
		p.x, p.y = []float64{p.x[0], p.x[0]}, []float64{axes.Y.Min, axes.Y.Max}
	case points:
		p.drawPoints(c, place)
		return
	case band:
		p.drawBand(c, place, axes.Y.Min)
		return
	}
	var path thinned
	stroke := func() {
		if run := path.take(); len(run) == 1 {
			c.DrawGlyph(p.glyph(), run[0])
		} else if len(run) > 1 {
			c.StrokeLines(p.lineStyle(), c.ClipLinesY(run)...)
		}
	}
	for i := range p.x {
		if point, ok := place(p.x[i], p.y[i]); ok {
			path.add(point)
		} else {
			stroke()
		}
	}
	stroke()
}

type placer func(x, y float64) (point vg.Point, ok bool)

// drawPoints draws at most one dot for each pixel.
func (p painter) drawPoints(c draw.Canvas, place placer) {
	drawn := map[[2]int]bool{}
	for i := range p.x {
		point, ok := place(p.x[i], p.y[i])
		if cell := [2]int{int(point.X / pixel), int(point.Y / pixel)}; ok && !drawn[cell] {
			drawn[cell] = true
			c.DrawGlyph(p.glyph(), point)
		}
	}
}

// drawBand fills the envelope of the band in each column of pixels.
func (p painter) drawBand(c draw.Canvas, place placer, floor float64) {
	var lower, upper []vg.Point
	fill := func() {
		if slices.Reverse(upper); len(lower) > 1 {
			c.FillPolygon(p.fill(), c.ClipPolygonY(append(lower, upper...)))
		}
		lower, upper = nil, nil
	}
	for i := range p.x {
		bottom := p.y[i]
		if p.logY && bottom <= 0 {
			bottom = floor
		}
		low, lowOK := place(p.x[i], bottom)
		high, highOK := place(p.x[i], p.upper[i])
		switch last := len(lower) - 1; {
		case !lowOK || !highOK:
			fill()
		case last >= 0 && column(low) == column(lower[last]):
			lower[last].Y, upper[last].Y = min(lower[last].Y, low.Y), max(upper[last].Y, high.Y)
		default:
			lower, upper = append(lower, low), append(upper, high)
		}
	}
	fill()
}

func column(p vg.Point) float64 { return math.Floor(float64(p.X / pixel)) }

// thinned is a path that keeps, of each run of points in one column of pixels,
// the first, the lowest, the highest and the last.
type thinned struct {
	path                   []vg.Point
	first, low, high, last vg.Point
	open, lowCameLast      bool
}

func (t *thinned) add(p vg.Point) {
	switch {
	case !t.open || column(p) != column(t.first):
		t.closeRun()
		t.first, t.low, t.high, t.open = p, p, p, true
	case p.Y < t.low.Y:
		t.low, t.lowCameLast = p, true
	case p.Y > t.high.Y:
		t.high, t.lowCameLast = p, false
	}
	t.last = p
}

func (t *thinned) closeRun() {
	if !t.open {
		return
	}
	run := []vg.Point{t.first, t.low, t.high, t.last}
	if t.lowCameLast {
		run[1], run[2] = t.high, t.low
	}
	t.path, t.open = append(t.path, slices.Compact(run)...), false
}

// take returns the path so far and starts another.
func (t *thinned) take() []vg.Point {
	t.closeRun()
	path := t.path
	t.path = nil
	return path
}
