package bench_test

import (
	"math"
	"strconv"
	"testing"

	"github.com/battery/battery/gp"
)

// BenchmarkGPSmooth shows that regression is linear in the number of points.
func BenchmarkGPSmooth(b *testing.B) {
	for _, points := range []int{100_000, 1_000_000} {
		b.Run(strconv.Itoa(points), func(b *testing.B) {
			data := gp.Data{Times: make([]float64, points), Values: make([]float64, points)}
			for i := range points {
				data.Times[i] = float64(i) + 0.4*math.Sin(float64(i))
				data.Values[i] = math.Sin(data.Times[i] / 20)
			}
			for b.Loop() {
				if _, err := gp.Smooth(gp.Matern32{Variance: 1, LengthScale: 30}, data, gp.Config{NoiseVariance: 0.01}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
