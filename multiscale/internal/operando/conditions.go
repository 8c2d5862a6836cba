package operando

import (
	"cmp"
	"math"

	"github.com/battery/battery/internal/intake"
	"github.com/battery/battery/internal/numeric"
)

// Conditions are those of a discharge.
type Conditions struct {
	Rate        float64 // the mean C-rate
	Temperature float64 // K, at its start; 0 if not known
}

// orUsual fills in what is 0 from the segments. Usual is their median, unless that is harsher than 1C
// or colder than 25 °C: then it is as near to those as a tenth of them come.
func (c Conditions) orUsual(segments []*Segment) Conditions {
	var rates, temperatures []float64
	for _, s := range segments {
		if !s.Charging() {
			rates = append(rates, meanRow(s.Rows).Rate)
		}
		if s.Temperature != 0 {
			temperatures = append(temperatures, s.Temperature)
		}
	}
	if len(rates) == 0 {
		rates = append(rates, math.Abs(meanRow(segments[0].Rows).Rate))
	}
	c.Rate = cmp.Or(c.Rate, min(numeric.Median(rates), max(1, numeric.Quantile(rates, 0.1))))
	if c.Temperature == 0 && len(temperatures) > 0 {
		c.Temperature = max(numeric.Median(temperatures), min(intake.DefaultTemperature, numeric.Quantile(temperatures, 0.9)))
	}
	return c
}

// coldness is 1000/T less that at c's temperature, or 0 if either is not known.
func (c Conditions) coldness(temperature float64) float64 {
	if temperature == 0 || c.Temperature == 0 {
		return 0
	}
	return 1000/temperature - 1000/c.Temperature
}

// stress is how much harsher some conditions are than others. They raise the
// logarithm of the inverse capacity by coldLoss cold + loadLoss load.
type stress struct{ cold, load float64 }

const (
	// diffusionActivation is the Arrhenius slope of the diffusion that strands charge, in kK.
	diffusionActivation = 3
	usualColdLoss       = 0.04 // with rateLoss, about 7 % from 25 to 5 °C at 1C
)

// stress returns that of other conditions, relative to c.
func (c Conditions) stress(other Conditions) stress {
	slower := math.Exp(diffusionActivation * c.coldness(other.Temperature))
	return stress{slower - 1, other.Rate*slower - c.Rate}
}

// size is the share of the capacity that the cold and the load would usually change, without their signs.
func (s stress) size() float64 { return usualColdLoss*math.Abs(s.cold) + rateLoss*math.Abs(s.load) }

// stress returns that of a segment. Only a discharge to empty feels it: the rest of the OCV curve stays as it is.
func (m *model) stress(s *Segment) stress {
	if s.EmptyStd == 0 {
		return stress{}
	}
	return m.Stated.stress(m.conditions(s))
}

// departure is how far a segment's conditions lie from the stated ones. The laws that
// relate them are rough, so its surface and its capacity differ by that much times model.departed.
func (m *model) departure(s *Segment) float64 {
	under := m.conditions(s)
	if s.Charging() {
		under.Rate = m.Stated.Rate
	}
	return m.Stated.stress(under).size()
}

// sameTemperature is how near, in K, counts as at the stated temperature. A sensor's place and the
// heat left from before make such differences, and the model would learn a law from them.
const sameTemperature = 3

// conditions returns a segment's.
func (m *model) conditions(s *Segment) Conditions {
	under := Conditions{Rate: meanRow(s.Rows).Rate}
	if math.Abs(s.Temperature-m.Stated.Temperature) > sameTemperature {
		under.Temperature = s.Temperature
	}
	return under
}
