package sei

import (
	"cmp"
	"fmt"
	"math"
)

// Film is an even film on the particles of one electrode.
type Film struct {
	// Area is the particles' surface, in m²; required. For spheres it is three
	// times their volume over their radius: about 0.7 m² per Ah of graphite.
	Area         float64
	Thickness    float64 // δ₀, m, in the fresh cell; 0 means 5e-9
	MolarVolume  float64 // V, m³/mol; 0 means 9.585e-5
	LithiumRatio float64 // z, moles of lithium bound in a mole of film; 0 means 2
	Resistivity  float64 // Ω m; 0 means 2e5
}

func (f Film) withDefaults() Film {
	f.Thickness = cmp.Or(f.Thickness, 5e-9)
	f.MolarVolume = cmp.Or(f.MolarVolume, 9.585e-5)
	f.LithiumRatio = cmp.Or(f.LithiumRatio, 2)
	f.Resistivity = cmp.Or(f.Resistivity, 2e5)
	return f
}

// volumePerCharge is in m³/C.
func (f Film) volumePerCharge() float64 { return f.MolarVolume / (f.LithiumRatio * faraday) }

// lithiumPerThickness is in Ah/m.
func (f Film) lithiumPerThickness() float64 { return f.Area / (3600 * f.volumePerCharge()) }

// Condition is how a cell is kept.
type Condition struct {
	Temperature float64 // K; 0 means 25 °C
	// Potential is the negative electrode's against lithium, in V. 0 means
	// 0.09, which is graphite's from about two thirds full upwards.
	Potential float64
}

func (c Condition) withDefaults() Condition {
	return Condition{Temperature: cmp.Or(c.Temperature, reference), Potential: cmp.Or(c.Potential, 0.09)}
}

// StorageConfig sets up a [Storage].
type StorageConfig struct {
	Film        Film
	LostLithium float64 // Ah that the film has already bound
}

// Storage is a cell at rest whose film grows. It does not know how much lithium
// the electrode holds: where the loss moves the potential, step in parts and
// give each its own.
type Storage struct {
	law    Law
	film   Film
	growth float64 // m, since fresh
}

// NewStorage returns a stored cell that ages by law.
func NewStorage(law Law, config StorageConfig) (*Storage, error) {
	if err := cmp.Or(checkLaw(law), config.Film.check(), optional("LostLithium", config.LostLithium, 0, 1e9, " Ah")); err != nil {
		return nil, err
	}
	film := config.Film.withDefaults()
	return &Storage{law: law, film: film, growth: config.LostLithium / film.lithiumPerThickness()}, nil
}

// Step ages the cell by dt seconds, which may be years, to about nine digits.
// After an error the cell is as it was.
func (s *Storage) Step(condition Condition, dt float64) error {
	if err := condition.check(dt); err != nil {
		return fmt.Errorf("sei: %w", err)
	}
	growth, err := grower{s.law, s.film, condition.withDefaults()}.grow(s.growth, dt)
	if err != nil {
		return fmt.Errorf("sei: %w", err)
	}
	s.growth = growth
	return nil
}

// Thickness returns the film's, in m.
func (s *Storage) Thickness() float64 { return s.film.Thickness + s.growth }

// LostLithium returns what the film has bound since the cell was fresh, in Ah.
func (s *Storage) LostLithium() float64 { return s.growth * s.film.lithiumPerThickness() }

// Resistance returns what the whole film adds to the cell's resistance, in Ω.
func (s *Storage) Resistance() float64 { return s.film.Resistivity * s.Thickness() / s.film.Area }

// grower integrates a law in one condition. Its variable is u = δ² - δ₀², which
// the laws limited by transport make linear in time.
type grower struct {
	law       Law
	film      Film
	condition Condition
}

// speed returns dδ/dt in m/s, or NaN if the law does not give a growing film.
func (g grower) speed(thickness float64) float64 {
	current := g.law.SideCurrent(thickness, g.condition.Potential, 0, g.condition.Temperature)
	if current > 0 {
		return math.NaN()
	}
	return -current * g.film.volumePerCharge()
}

func (g grower) thickness(u float64) float64 { return math.Sqrt(g.film.Thickness*g.film.Thickness + u) }

func (g grower) slope(u float64) float64 {
	thickness := g.thickness(u)
	return 2 * thickness * g.speed(thickness)
}

// increment is one classical Runge-Kutta step.
func (g grower) increment(u, dt float64) float64 {
	k1 := g.slope(u)
	k2 := g.slope(u + k1*dt/2)
	k3 := g.slope(u + k2*dt/2)
	k4 := g.slope(u + k3*dt)
	return (k1 + 2*(k2+k3) + k4) * dt / 6
}

// grow returns δ - δ₀ a time (s) after it was growth. Steps are sized by
// comparing each with two halves.
func (g grower) grow(growth, time float64) (float64, error) {
	const (
		tolerance = 1e-9
		maxSteps  = 100_000
	)
	u, dt := growth*(growth+2*g.film.Thickness), time
	for steps := 0; time > 0; steps++ {
		if steps == maxSteps || !(g.slope(u) <= math.MaxFloat64) {
			thickness := g.thickness(u)
			return 0, fmt.Errorf("%w: the law gives %g A/m² at a thickness of %g m; want a smooth, finite current of 0 or less",
				ErrNumerics, g.law.SideCurrent(thickness, g.condition.Potential, 0, g.condition.Temperature), thickness)
		}
		dt = min(dt, time)
		whole, halves := g.increment(u, dt), g.increment(u, dt/2)
		halves += g.increment(u+halves, dt/2)
		miss, allowed := math.Abs(halves-whole), tolerance*(u+halves)
		if !(miss <= allowed && allowed <= math.MaxFloat64) {
			dt /= 4
			continue
		}
		u, time = u+halves+(halves-whole)/15, time-dt
		growth = u / (g.thickness(u) + g.film.Thickness)
		if miss <= allowed/32 {
			dt *= 2
		}
	}
	return growth, nil
}
