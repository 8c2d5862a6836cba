package p2d

import "math"

// filmConstants turn the lithium bound in a volume's SEI, as a stoichiometry
// of the negative material, into the film's effects.
type filmConstants[F float] struct {
	exists      bool
	initial     F // m
	growth      F // m for each unit bound
	closure     F // the share of the pores that a unit bound fills
	resistivity F // Ω m
	constant    F // Ω m²
	bruggeman   float64
}

// minOpen is the share of the pores below which they count as closed.
const minOpen = 0.01

func newFilmConstants[F float](p *Parameters) filmConstants[F] {
	e, sei := &p.Negative, &p.SEI
	film := filmConstants[F]{exists: sei.Law != nil, constant: F(e.FilmResistance)}
	if film.exists {
		growth := e.Material.Radius * e.Material.MaxConcentration * sei.MolarVolume / (3 * sei.LithiumRatio)
		film.initial, film.growth, film.resistivity = F(sei.Thickness), F(growth), F(sei.Resistivity)
		film.closure = F(e.surface() * growth / e.Porosity)
		_, film.bruggeman = e.transport()
	}
	return film
}

func (f *filmConstants[F]) thickness(bound F) F { return f.initial + f.growth*bound }

func (f *filmConstants[F]) resistance(bound F) F {
	return f.constant + f.resistivity*f.thickness(bound)
}

// tortuosity returns the factor by which a path lengthens when only a share of the pores is open.
func (f *filmConstants[F]) tortuosity(open F) F {
	if f.bruggeman == 1.5 {
		return 1 / (open * sqrt(open))
	}
	return F(math.Exp(-f.bruggeman * fastLog(float64(open))))
}

// boundAfter returns the lithium in the film of volume k at the end of a stage.
func (s *solver[F]) boundAfter(x *state[F], k int, tau F) F {
	return x.y[s.filmOffset+k] - 3*tau*s.electrodes[0].flux*x.surfaces[k].side
}

// growFilm gives the negative nodes the film that the side currents in x lead
// to over a stage, and reports whether their pores are still open.
func (s *solver[F]) growFilm(x *state[F], tau F) bool {
	for k := range s.mesh.Negative {
		n, bound := &s.nodes[k], s.boundAfter(x, k, tau)
		n.open = 1 - s.film.closure*bound
		if !(n.open > minOpen) {
			return false
		}
		n.film, n.path = s.film.resistance(bound), n.halfPath*s.film.tortuosity(n.open)
	}
	s.connect(s.mesh.Negative)
	return true
}

// updateSideCurrent evaluates the law at the potentials in x. The side current
// is small beside the main one, so it is iterated to a fixed point alongside
// Newton's method, outside the Jacobian. The result measures what the change
// would do to the potentials and the film, on the scale of an update's squared size.
func (s *solver[F]) updateSideCurrent(x *state[F], tau F) (lag F) {
	for k := range s.mesh.Negative {
		n, at := &s.nodes[k], &x.surfaces[k]
		thickness := s.film.thickness(s.boundAfter(x, k, tau))
		side := F(s.law.SideCurrent(float64(thickness), float64(at.potential), float64(n.film*s.intercalation(x, k)), s.temperature))
		if !finite(side) {
			at.side = side
			return 1
		}
		change := abs(side - at.side)
		at.side = side
		potential := abs(s.points[k].byCurrent/n.perArea-n.film) / 0.012
		film := 3 * tau * s.electrodes[0].flux * s.film.growth / thickness
		lag = larger(lag, change*(potential+4*film))
	}
	return lag
}
