package logfile_test

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
)

// table3 writes time, sign times the current, and voltage under a header.
func table3(header string, sign float64, samples []battery.Sample) *bytes.Reader {
	text := []byte(header + "\n")
	for _, s := range samples {
		for i, x := range []float64{s.Time, sign * s.Current, s.Voltage} {
			text = append(strconv.AppendFloat(text, x, 'f', -1, 64), ",,\n"[i])
		}
	}
	return bytes.NewReader(text)
}

// excerpt takes 30 to 3,000 rows from anywhere in a log, at times thinned.
func excerpt(random *rand.Rand, log []battery.Sample) []battery.Sample {
	stride := []int{1, 1, 5, 20}[random.IntN(4)]
	rows := min(int(30*math.Pow(100, random.Float64())), len(log)/stride)
	start := random.IntN(len(log) - rows*stride + 1)
	part := make([]battery.Sample, rows)
	for i := range part {
		part[i] = log[start+i*stride]
	}
	return part
}

// degrade adds what a poor monitor adds: offset, noise, spikes and missing voltages.
func degrade(random *rand.Rand, part []battery.Sample) {
	offset := 0.03 * random.NormFloat64()
	for i := range part {
		s := &part[i]
		s.Current = math.Round(1e3*(s.Current+offset+0.005*random.NormFloat64())) / 1e3
		s.Voltage = math.Round(1e3*(s.Voltage+0.001*random.NormFloat64())) / 1e3
		switch random.IntN(200) {
		case 0:
			s.Voltage += 0.5 * random.NormFloat64()
		case 1:
			s.Current += 5 * random.NormFloat64()
		case 2, 3, 4, 5, 6, 7, 8, 9, 10, 11:
			s.Voltage = math.NaN()
		}
	}
}

// The sign is tried on excerpts of measured logs in which current flows, under
// a header that declares it rightly, wrongly, and not at all.
func TestSignOnMeasuredExcerpts(t *testing.T) {
	each := 40
	if testing.Short() {
		each = 2
	}
	type outcome struct{ right, refused, wrongWithDoubt, wrongWithNote, wrongSilently, rightWithDoubt int }
	kinds := []struct {
		name, header string
		sign         float64
		outcome
	}{
		{name: "declared rightly", header: "Test Time / s,Current / A,Voltage / V", sign: -1},
		{name: "declared wrongly", header: "Test Time / s,Current / A,Voltage / V", sign: 1},
		{name: "not declared", header: "t (s),I (A),U (V)", sign: 1},
	}
	random, total, doubted := rand.New(rand.NewPCG(5, 6)), 0, 0
	measuredLogs(t, func(path string, log []battery.Sample) {
		for n := range each {
			part := excerpt(random, log)
			loaded := slices.IndexFunc(part, func(s battery.Sample) bool { return math.Abs(s.Current) > 0.05 })
			if n%2 == 1 {
				degrade(random, part)
			}
			for i := range kinds {
				k := &kinds[i]
				got, err := logfile.ReadAll(table3(k.header, k.sign, part), logfile.Config{})
				if i == 0 && (err != nil || got.Samples[len(part)/2].Current != part[len(part)/2].Current) {
					t.Errorf("%s, %d rows from %g s: refused or reversed: %v", path, len(part), part[0].Time, err)
				}
				if i == 0 && err == nil && doubtsOf(got) != "" {
					doubted++
				}
				switch {
				case loaded < 0:
				case err != nil:
					k.refused++
				case got.Samples[loaded].Current == part[loaded].Current:
					if k.right++; strings.Contains(doubtsOf(got), "current sign") {
						k.rightWithDoubt++
					}
				case strings.Contains(doubtsOf(got), "current sign"):
					k.wrongWithDoubt++
				case strings.Contains(notesOf(got), "current sign"):
					k.wrongWithNote++
				default:
					k.wrongSilently++
				}
			}
			if loaded >= 0 {
				total++
			}
		}
	})
	for _, k := range kinds {
		t.Logf("%s, of %d: %+v", k.name, total, k.outcome)
	}
	if t.Logf("%d sound excerpts drew a doubt", doubted); 100*doubted > total {
		t.Error("want one in a hundred at most")
	}
	// Many excerpts are minutes of C/30 on a flat plateau, where the voltage cannot tell.
	if wrongly, undeclared := kinds[1], kinds[2]; 10*wrongly.wrongSilently > total || undeclared.wrongSilently > 0 || 500*undeclared.wrongWithNote > total || 10*undeclared.right < 9*total {
		t.Error("want a tenth at most of wrong declarations to pass unremarked, and nine tenths of undeclared signs right, none wrong without a note")
	}
}

// Magnitudes of excerpts that both charge and discharge should not pass for a signed current.
func TestMagnitudesOfMeasuredExcerpts(t *testing.T) {
	var refused, doubted, missed int
	random := rand.New(rand.NewPCG(9, 10))
	measuredLogs(t, func(_ string, log []battery.Sample) {
		for range 10 {
			part := excerpt(random, log)
			var in, out float64
			for k, s := range part {
				in, out, part[k].Current = in+max(-s.Current, 0), out+max(s.Current, 0), math.Abs(s.Current)
			}
			if min(in, out) <= (in+out)/10 || in+out < 0.05*float64(len(part)) {
				continue
			}
			switch got, err := logfile.ReadAll(table3(undeclared, 1, part), logfile.Config{}); {
			case err != nil:
				refused++
			case doubtsOf(got) != "":
				doubted++
			default:
				missed++
			}
		}
	})
	t.Logf("magnitudes: %d refused, %d read with a doubt, %d with none", refused, doubted, missed)
	if missed > refused+doubted {
		t.Error("want most to be refused or doubted")
	}
}
