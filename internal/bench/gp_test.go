package bench_test

import (
	"math"
	"strconv"
	"testing"

	"github.com/battery/battery/gp"
)

// benchmarkGP runs a regression at two sizes, to show that it is linear in the number of points.
func benchmarkGP[T any](b *testing.B, regress func(gp.Kernel, gp.Data, gp.Config) (T, error)) {
	for _, points := range []int{100_000, 1_000_000} {
		b.Run(strconv.Itoa(points), func(b *testing.B) {
			data := gp.Data{Times: make([]float64, points), Values: make([]float64, points)}
			for i := range points {
				data.Times[i] = float64(i) + 0.4*math.Sin(float64(i))
				data.Values[i] = math.Sin(data.Times[i] / 20)
			}
			for b.Loop() {
				if _, err := regress(gp.Matern32{Variance: 1, LengthScale: 30}, data, gp.Config{NoiseVariance: 0.01}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func BenchmarkGPSmooth(b *testing.B) { benchmarkGP(b, gp.Smooth) }

func BenchmarkGPLikelihood(b *testing.B) { benchmarkGP(b, gp.LogLikelihood) }
