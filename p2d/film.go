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
// to over a stage, and fails if that closes their pores.
func (s *solver[F]) growFilm(x *state[F], tau F) failure {
	for k := range s.mesh.Negative {
		n, bound := &s.nodes[k], s.boundAfter(x, k, tau)
		n.open = 1 - s.film.closure*bound
		if !finite(n.open) {
			return lawNotFinite
		}
		if n.open < minOpen {
			return poresClosed
		}
		n.film, n.path = s.film.resistance(bound), n.halfPath*s.film.tortuosity(n.open)
	}
	s.connect(s.mesh.Negative)
	return 0
}

// The side current is usually small beside the main one, and is then iterated
// to a fixed point alongside Newton's method, at one call of the law. Where it
// shifts the potential by more than strongSide, it joins the linearisation.
const strongSide = 1e-3 // V

// sideLaw returns the law's current in volume k, at a potential and otherwise at the iterate.
func (s *solver[F]) sideLaw(x *state[F], k int, tau F, potential float64) float64 {
	thickness, drop := s.film.thickness(s.boundAfter(x, k, tau)), s.nodes[k].film*s.intercalation(x, k)
	return s.law.SideCurrent(float64(thickness), potential, float64(drop), s.temperature)
}

// linearizeSideCurrents eliminates each strong side current from its volume's
// potential. The update will change the current by sideChange, and by sideSlope
// times what the salt and the electrolyte current add to the potential.
func (s *solver[F]) linearizeSideCurrents(x *state[F], tau F) {
	for k := range s.mesh.Negative {
		p, n, side := &s.points[k], &s.nodes[k], x.surfaces[k].side
		p.impedance = abs(p.byCurrent/n.perArea - n.film)
		if p.strong = abs(side)*p.impedance > strongSide; !p.strong {
			continue
		}
		const volt = 1e-6
		potential := clamp(float64(p.potential), -1.5, 3) // an early iterate can be anywhere
		current := s.sideLaw(x, k, tau, potential)
		slope := larger((s.sideLaw(x, k, tau, potential+volt)-current)/volt, 0)
		share := 1 / (1 + float64(p.impedance)*slope)
		p.sideChange, p.sideSlope = F((current-float64(side))*share), F(slope)
		p.potential -= p.impedance * p.sideChange
		p.bySalt, p.byCurrent = p.bySalt*F(share), p.byCurrent*F(share)
	}
}

// updateSideCurrents follows a share of Newton's update. The result measures
// what the change does to the potentials and the film, on the scale of an update's squared size.
func (s *solver[F]) updateSideCurrents(x *state[F], tau, share F) (lag F) {
	for k := range s.mesh.Negative {
		p, at := &s.points[k], &x.surfaces[k]
		var side F
		if p.strong {
			side = at.side + share*(p.sideChange+p.sideSlope*(at.potential-p.potential))
		} else if side = F(s.sideLaw(x, k, tau, float64(clamp(at.potential, -1.5, 3)))); abs(side)*p.impedance > 4*strongSide {
			side, lag = -4*strongSide/p.impedance, 1
		}
		if !finite(side) {
			lag = 1 // for growFilm to find
		}
		film := 3 * tau * s.electrodes[0].flux * s.film.growth / s.film.thickness(x.y[s.filmOffset+k])
		lag = larger(lag, abs(side-at.side)*(p.impedance/0.012+4*film))
		if at.side = side; side > 0 { // the film never dissolves
			at.side = 0
		}
	}
	return lag
}
