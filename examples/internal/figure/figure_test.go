package figure

import (
	"bytes"
	"image"
	"image/color"
	"image/png"
	"io"
	"math"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
)

func sample(n int, f func(x float64) float64) (x, y []float64) {
	for i := range n {
		x = append(x, 7200*float64(i)/float64(n))
		y = append(y, f(x[i]))
	}
	return x, y
}

func picture(t *testing.T, f *Figure) image.Image {
	t.Helper()
	var file bytes.Buffer
	if err := f.WritePNG(&file); err != nil {
		t.Fatal(err)
	}
	picture, err := png.Decode(&file)
	if err != nil {
		t.Fatal(err)
	}
	return picture
}

func count(picture image.Image, want color.NRGBA) (pixels int) {
	for y := range picture.Bounds().Dy() {
		for x := range picture.Bounds().Dx() {
			if color.NRGBAModel.Convert(picture.At(x, y)) == want {
				pixels++
			}
		}
	}
	return pixels
}

func TestEverySeriesIsDrawn(t *testing.T) {
	f := New(`50 % of $x_1$ \frac{`+"\x1b\n"+strings.Repeat("long ", 100), Time)
	x, y := sample(100_000, func(x float64) float64 { return math.Sin(x / 500) })
	_, std := sample(len(x), func(x float64) float64 { return 0.1 + 9*math.Exp(-x/30) })
	top := f.Panel("Voltage (V)")
	top.Line("EKF", x, y)
	top.Band("EKF", x, y, std, 2)
	top.Reference("true", x, y)
	top.Level("limit", -0.5)
	bottom := f.Panel("Deviation")
	bottom.LogY, bottom.Title = true, "On a log axis"
	bottom.Line("UKF", x, std)
	x, y = sample(60, func(x float64) float64 { return math.Sin(x / 500) })
	bottom.Points("measured", x, y)
	bottom.Mark("event", 3000)
	drawn := picture(t, f)
	for i, label := range f.labels {
		if pixels := count(drawn, palette[i]); pixels < 300 {
			t.Errorf("%s has %d pixels", label, pixels)
		}
	}
}

func TestAwkwardData(t *testing.T) {
	f := New("", "x")
	f.Columns = 3
	f.Panel("empty")
	for _, y := range [][]float64{{0, 0, 0}, {math.NaN(), 1, math.Inf(1)}, {-1e308, 1e308, 1}, {1e9, 1e9 + 1e-6, 1e9}, {1e-9, 2e-9, 0}} {
		for _, log := range []bool{false, true} {
			p := f.Panel("y")
			p.LogX, p.LogY = log, log
			p.Line("a", []float64{0, 1, 2}, y)
			p.Band("a", []float64{0, 1, 2}, y, y, 1)
			p.Band("b", nil, nil, nil, 1)
		}
	}
	if pixels := count(picture(t, f), palette[0]); pixels == 0 {
		t.Error("nothing was drawn")
	}
	f.Panel("y").Line("short", []float64{1}, nil)
	if err := f.WritePNG(io.Discard); err == nil {
		t.Error("slices of different lengths were accepted")
	}
}

func TestThinningKeepsExtremes(t *testing.T) {
	var path thinned
	for i := range 100_000 {
		y := vg.Length(i % 3)
		if i == 54_321 {
			y = 99
		}
		path.add(vg.Point{X: vg.Length(i) / 1000 * pixel, Y: y})
	}
	kept, highest := path.take(), vg.Length(0)
	for _, p := range kept {
		highest = max(highest, p.Y)
	}
	if len(kept) > 400 || highest != 99 {
		t.Errorf("kept %d points up to %v", len(kept), highest)
	}
}

func TestTicks(t *testing.T) {
	for want, ticks := range map[string][]plot.Tick{
		"-0.2 0.0 0.2 0.4 0.6": linearTicks(-0.25, 0.7, 5),
		"0.00 0.02 0.04":       linearTicks(-0.01, 0.05, 3),
		"0 500 1000":           linearTicks(0, 1200, 3),
		"0.5 1 2 5 10":         logTicks(0.3, 12, 5),
		"1e-06 0.0001 0.01 1":  logTicks(1e-7, 5, 2),
		"1e-09 1.5e-09 2e-09":  linearTicks(0.9e-9, 2.1e-9, 3),
	} {
		var labels []string
		for _, tick := range ticks {
			labels = append(labels, tick.Label)
		}
		if diff := cmp.Diff(want, strings.Join(labels, " ")); diff != "" {
			t.Error(diff)
		}
	}
}
