package figure

import (
	"cmp"
	"image/color"
	"image/png"
	"io"
	"slices"
	"strings"
	"unicode"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

const (
	dpi = 130

	// Lengths are in points.
	margin      vg.Length = 12
	titleHeight vg.Length = 22
	lineHeight  vg.Length = 14 // of a legend's row or a panel's title
	swatchWidth vg.Length = 20
	axisWidth   vg.Length = 60 // allowed for a y axis when wrapping a legend
)

func textStyle(size vg.Length) text.Style {
	return text.Style{
		Color:   black,
		Font:    font.Font{Typeface: "Liberation", Variant: "Sans", Size: size},
		YAlign:  text.YCenter,
		Handler: text.Plain{Fonts: font.DefaultCache},
	}
}

// plain makes one line of a label, of no more than about width.
func plain(label string, size, width vg.Length) string {
	const maxRunes = 200
	runes := []rune(strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return ' '
	}, label))
	label = string(runes[:min(len(runes), maxRunes)])
	for n := min(len(runes), maxRunes) - 1; n > 0 && textStyle(size).Width(label) > width; n-- {
		label = string(runes[:n]) + "…"
	}
	return label
}

func (f *Figure) render(w io.Writer) error {
	columns := min(max(f.Columns, 1), len(f.panels))
	rows := (len(f.panels) + columns - 1) / columns
	width := max(620, 290*vg.Length(columns))
	panelWidth := (width - margin*vg.Length(columns+1)) / vg.Length(columns)

	grid := make([][]*plot.Plot, rows)
	for r := range grid {
		grid[r] = make([]*plot.Plot, columns)
	}
	legends := make([][]entry, len(f.panels))
	var headroom vg.Length // above every panel, for its title and legend
	for i, panel := range f.panels {
		grid[i/columns][i%columns] = f.axes(i, columns)
		if i == 0 || !slices.Equal(panel.legendLabels(), f.panels[i-1].legendLabels()) {
			legends[i] = panel.legend(panelWidth - axisWidth)
		}
		headroom = max(headroom, panel.headroom(legends[i]))
	}
	height := titleHeight + 2*margin + vg.Length(rows)*(headroom+max(150, 330/vg.Length(rows)))

	picture := vgimg.NewWith(vgimg.UseWH(width, height), vgimg.UseDPI(dpi))
	page := draw.New(picture)
	page.FillText(textStyle(13), vg.Point{X: margin, Y: height - margin - 5}, plain(f.title, 13, width-2*margin))
	canvases := plot.Align(grid, draw.Tiles{
		Rows: rows, Cols: columns, PadX: margin, PadY: headroom + 6,
		PadTop: margin + titleHeight + headroom, PadBottom: margin, PadLeft: margin, PadRight: 1.5 * margin,
	}, page)
	for i, panel := range f.panels {
		axes, canvas := grid[i/columns][i%columns], canvases[i/columns][i%columns]
		axes.Draw(canvas)
		panel.drawHeading(axes.DataCanvas(canvas), legends[i])
	}
	return (&png.Encoder{CompressionLevel: png.BestSpeed}).Encode(w, picture.Image())
}

// axes returns the plot of panel i.
func (f *Figure) axes(i, columns int) *plot.Plot {
	panel := f.panels[i]
	x := newSpan(panel.LogX)
	for j := i % columns; j < len(f.panels); j += columns {
		if other := f.panels[j]; other.XLabel == panel.XLabel {
			for _, s := range other.series {
				x.include(s.x...)
			}
		}
	}
	xLabel, unit := panel.XLabel, 1.0
	if xLabel == Time {
		xLabel, unit = timeUnit(x)
	}
	if below := i + columns; below < len(f.panels) && f.panels[below].XLabel == panel.XLabel {
		xLabel = ""
	}

	p := plot.New()
	p.BackgroundColor = color.Transparent
	p.X.Label.Text, p.Y.Label.Text = plain(xLabel, 10, 260), plain(panel.YLabel, 10, 170)
	setAxis(&p.X, x.padded(0.01), unit, max(5, 10/columns))
	setAxis(&p.Y, panel.ySpan(), 1, 5)
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font, axis.Tick.Label.Font = textStyle(10).Font, textStyle(9).Font
		axis.Label.Padding, axis.Padding, axis.Tick.Length = 4, 0, 3
		axis.Color, axis.Tick.Color = gray, gray
	}
	lines := plotter.NewGrid()
	lines.Vertical = draw.LineStyle{Color: color.Gray{Y: 228}, Width: 0.5}
	lines.Horizontal = lines.Vertical
	p.Add(lines)
	for _, s := range panel.layers() {
		p.Add(painter{s, panel.LogX, panel.LogY})
	}
	return p
}

// layers returns the series in the order of drawing.
func (p *Panel) layers() []series {
	return slices.SortedStableFunc(slices.Values(p.series), func(a, b series) int { return cmp.Compare(a.kind, b.kind) })
}

// entry is a label's place in a legend.
type entry struct {
	label, text string
	offset      vg.Length
	row         int
}

func (p *Panel) legendLabels() (labels []string) {
	for _, s := range p.series {
		if s.label != "" && !slices.Contains(labels, s.label) {
			labels = append(labels, s.label)
		}
	}
	return labels
}

// legend wraps the panel's labels into rows of this width.
func (p *Panel) legend(width vg.Length) (entries []entry) {
	var next entry
	for _, label := range p.legendLabels() {
		next.label, next.text = label, plain(label, 9, width-swatchWidth)
		size := swatchWidth + 4 + textStyle(9).Width(next.text)
		if next.offset > 0 && next.offset+size > width {
			next.offset, next.row = 0, next.row+1
		}
		entries = append(entries, next)
		next.offset += size + 12
	}
	return entries
}

func (p *Panel) headroom(legend []entry) (room vg.Length) {
	if p.Title != "" {
		room = lineHeight
	}
	if len(legend) > 0 {
		room += lineHeight * vg.Length(legend[len(legend)-1].row+1)
	}
	return room
}

// drawHeading draws the legend and then the title above the data's canvas.
func (p *Panel) drawHeading(data draw.Canvas, legend []entry) {
	data.FillText(textStyle(10), vg.Point{X: data.Min.X, Y: data.Max.Y + lineHeight/2 + 1}, plain(p.Title, 10, data.Size().X))
	top := data.Max.Y + p.headroom(legend) - lineHeight/2 + 1
	for _, e := range legend {
		left, y := data.Min.X+e.offset, top-lineHeight*vg.Length(e.row)
		right := left + swatchWidth
		for _, s := range p.layers() {
			switch {
			case s.label != e.label:
			case s.kind == band:
				data.FillPolygon(s.fill(), []vg.Point{{X: left, Y: y - 4}, {X: right, Y: y - 4}, {X: right, Y: y + 4}, {X: left, Y: y + 4}})
			case s.kind == points:
				glyph := s.glyph()
				glyph.Radius = 2.4
				data.DrawGlyphNoClip(glyph, vg.Point{X: (left + right) / 2, Y: y})
			default:
				data.StrokeLine2(s.lineStyle(), left, y, right, y)
			}
		}
		data.FillText(textStyle(9), vg.Point{X: right + 4, Y: y}, e.text)
	}
}
