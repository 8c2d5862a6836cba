package scenario

import (
	"math"
	"math/rand/v2"
)

// Duty is a way in which a battery is used.
type Duty struct {
	Name string
	live func(p *plant, days int) // through the day that begins after so many
}

var (
	// Car makes two trips a day, logged every 10 s, and logs nothing while it is parked.
	// It charges slowly to 80 % when under 40 %, and to full once a month.
	Car = Duty{"car", driveDay}
	// Home logs a row a minute. The sun charges it against a restless load. It
	// is never under 15 %, and never full in winter.
	Home = Duty{"home", homeDay}
)

// nextDriving returns the C-rate of the next 10 s of a drive.
func nextDriving(rate float64, random *rand.Rand) float64 {
	return max(-0.5, min(1.2, 0.25+0.6*(rate-0.25)+0.25*random.NormFloat64()))
}

func driveDay(p *plant, days int) {
	for _, leaves := range []float64{7, 16} {
		p.park(float64(days)*day + (leaves+2*p.random.Float64())*hour)
		rate := 0.0
		for range 60 + p.random.IntN(140) {
			rate = p.draw(nextDriving(rate, p.random), 10)
		}
	}
	low, high := p.socs()
	if full := days%30 == 20; full || low < 0.4 {
		for rate := -0.2; rate < -0.03 && (full || high < 0.8); _, high = p.socs() {
			rate = p.draw(rate, 10)
		}
	}
}

func homeDay(p *plant, days int) {
	sun := (0.115 + 0.085*p.summer()) * (0.35 + p.random.Float64()) // C, at noon
	appliance, cloud, most := 0.0, 1.0, 1.0
	for p.time < float64(days+1)*day {
		if p.random.Float64() < 0.1 {
			if appliance, cloud = 0, 0.6+0.8*p.random.Float64(); p.random.Float64() < 0.15 {
				appliance = 0.25 * p.random.Float64()
			}
		}
		height := max(0, -math.Cos(2*math.Pi*p.time/day)+0.2*p.summer()+0.1)
		wanted := max(-most, 0.012+appliance-sun*cloud*height)
		if low, _ := p.socs(); low < 0.15 && wanted > 0 || wanted < 0 && most < 0.02 {
			wanted = 0
		}
		if rate := p.draw(wanted, 60); rate > wanted { // the charger tapers, and then stops for the day
			most = -rate
		}
	}
}
