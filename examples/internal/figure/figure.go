// Package figure draws the programs' figures: panels in a grid, with legends
// above them.
//
//	fig := figure.New("A simulated discharge", figure.Time)
//	soc := fig.Panel("SOC")
//	soc.Reference("true", time, truth)
//	soc.Line("EKF", time, estimate)
//	soc.Band("EKF", time, estimate, std, 2)
//	return fig.Save(plot)
//
// A label keeps its colour in every panel, and series that share one share a
// legend entry. A NaN breaks a line. Series may be of any length: what falls
// in one column of pixels is reduced to its extremes. Text is never markup.
package figure

import (
	"fmt"
	"image/color"
	"io"
	"slices"

	"github.com/battery/battery/examples/internal/cli"
)

// Time is the label of an x axis given in seconds. Long spans are shown in
// minutes, hours or days.
const Time = "Time (s)"

// Figure is a grid of panels. Those with the same XLabel in one column share their x range.
type Figure struct {
	// Columns is the number of panels side by side, filled row by row; 0 means 1.
	Columns int

	title, xLabel string
	panels        []*Panel
	labels        []string // in the order that gives their colours
	err           error
}

// Panel is one pair of axes.
type Panel struct {
	Title, XLabel, YLabel string
	// LogX and LogY make an axis logarithmic; values up to 0 are then left out.
	LogX, LogY bool
	// YMin and YMax fix the y range, unless they are equal.
	YMin, YMax float64

	figure *Figure
	series []series
}

type kind int

const (
	band kind = iota // in the order of drawing
	mark
	level
	points
	line
	reference
)

type series struct {
	kind  kind
	label string
	color color.NRGBA
	x, y  []float64
	upper []float64 // of a band, whose y is the lower edge
}

// Okabe and Ito's colours, which stay apart for colour-blind readers.
var (
	palette = []color.NRGBA{
		{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255},
		{204, 121, 167, 255}, {230, 159, 0, 255}, {86, 180, 233, 255},
	}
	black = color.NRGBA{30, 30, 30, 255}
	gray  = color.NRGBA{120, 120, 120, 255}
)

// New returns an empty figure whose panels have this x label.
func New(title, xLabel string) *Figure { return &Figure{title: title, xLabel: xLabel} }

// Panel adds a panel.
func (f *Figure) Panel(yLabel string) *Panel {
	p := &Panel{XLabel: f.xLabel, YLabel: yLabel, figure: f}
	f.panels = append(f.panels, p)
	return p
}

// Save writes the figure to a program's -plot file, if one is wanted.
func (f *Figure) Save(plot *cli.Output) error {
	if !plot.Wanted() {
		return nil
	}
	return f.WritePNG(plot)
}

// WritePNG draws the figure to w.
func (f *Figure) WritePNG(w io.Writer) error {
	if f.err != nil {
		return f.err
	}
	if len(f.panels) == 0 {
		return fmt.Errorf("figure %q has no panels", f.title)
	}
	return f.render(w)
}

// Line adds a line. With the label "" it stays out of the legend.
func (p *Panel) Line(label string, x, y []float64) {
	p.add(series{kind: line, label: label, color: p.colorOf(label), x: x, y: y})
}

// Points adds a dot for each value.
func (p *Panel) Points(label string, x, y []float64) {
	p.add(series{kind: points, label: label, color: p.colorOf(label), x: x, y: y})
}

// Reference adds a dashed black line on top, for the truth or a measurement.
func (p *Panel) Reference(label string, x, y []float64) {
	p.add(series{kind: reference, label: label, color: black, x: x, y: y})
}

// Band shades mean ± sigmas std. Its widest twentieth may run off the panel.
func (p *Panel) Band(label string, x, mean, std []float64, sigmas float64) {
	if len(std) != len(mean) {
		p.mismatch(label)
		return
	}
	lower, upper := make([]float64, len(mean)), make([]float64, len(mean))
	for i := range mean {
		lower[i], upper[i] = mean[i]-sigmas*std[i], mean[i]+sigmas*std[i]
	}
	p.add(series{kind: band, label: label, color: p.colorOf(label), x: x, y: lower, upper: upper})
}

// Level adds a horizontal line, for a limit or a target.
func (p *Panel) Level(label string, y float64) {
	p.series = append(p.series, series{kind: level, label: label, color: gray, y: []float64{y}})
}

// Mark adds a vertical line, for an event.
func (p *Panel) Mark(label string, x float64) {
	p.series = append(p.series, series{kind: mark, label: label, color: gray, x: []float64{x}})
}

func (p *Panel) add(s series) {
	if len(s.x) != len(s.y) {
		p.mismatch(s.label)
		return
	}
	p.series = append(p.series, s)
}

func (p *Panel) mismatch(label string) {
	p.figure.err = fmt.Errorf("figure: panel %q: the slices of %q differ in length", p.YLabel, label)
}

func (p *Panel) colorOf(label string) color.NRGBA {
	if label == "" {
		return palette[0]
	}
	f := p.figure
	if !slices.Contains(f.labels, label) {
		f.labels = append(f.labels, label)
	}
	return palette[slices.Index(f.labels, label)%len(palette)]
}
