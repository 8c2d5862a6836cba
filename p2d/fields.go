package p2d

// Node is the solution in one finite volume. Potentials are against the
// negative collector. In the separator, whatever belongs to the solid is 0.
type Node struct {
	Position float64 // m, of the centre, from the negative collector
	Width    float64 // m

	ElectrolyteConcentration float64 // mol/m³
	ElectrolytePotential     float64 // V
	SurfaceConcentration     float64 // mol/m³, at the particles' surface
	SolidPotential           float64 // V
	ElectrolyteCurrent       float64 // A/m² of electrode, at the centre, positive towards the positive collector
	Flux                     float64 // mol/(m² s), of lithium out of the particles

	MeanConcentration float64 // mol/m³, within the particles
	Porosity          float64
	FilmThickness     float64 // m, of the SEI
	SideCurrent       float64 // A/m² of particle surface, negative when the SEI grows
}

// Summary is the state of the cell as a whole.
type Summary struct {
	Current     float64 // A, positive on discharge
	Voltage     float64 // V
	Temperature float64 // K
	Heat        float64 // W, generated

	// SOC is the negative electrode's place in its window, as [Cell.Capacity] defines that.
	SOC float64
	// AnodePotential is φs - φe in the negative electrode at the separator's
	// face, in V. Lithium can plate where it is below 0.
	AnodePotential float64
	// Mean and Surface are within the particles and at their surface, each
	// averaged across its electrode.
	Mean, Surface Stoichiometry

	LostLithium    float64 // Ah, by any cause, since the cell was fresh
	FilmThickness  float64 // m, of the SEI, averaged across the negative electrode
	FilmResistance float64 // Ω m² of particle surface, averaged likewise
}

// average returns the mean of value over the volumes of an electrode.
func (s *solver[F]) average(e *electrode[F], value func(k int) float64) float64 {
	var sum, width float64
	for k := e.first; k < e.end; k++ {
		sum += float64(s.nodes[k].width) * value(k)
		width += float64(s.nodes[k].width)
	}
	return sum / width
}

// bound returns the lithium in the film of negative volume k, as a stoichiometry.
func (s *solver[F]) bound(x *state[F], k int) F {
	if !s.film.exists {
		return 0
	}
	return x.y[s.filmOffset+k]
}

// summarize reads x. It leaves SOC to the caller, and counts only the lithium lost to the film.
func (s *solver[F]) summarize(x *state[F]) Summary {
	var mean, surface [2]float64
	for side := range s.electrodes {
		e := &s.electrodes[side]
		mean[side] = s.average(e, func(k int) float64 { return s.mean(x, e, k) })
		surface[side] = s.average(e, func(k int) float64 { return float64(x.surfaces[k].stoichiometry) })
	}
	bound := s.average(&s.electrodes[0], func(k int) float64 { return float64(s.bound(x, k)) })
	return Summary{
		Current: x.density * s.cell.parameters.Area, Voltage: x.voltage, Temperature: x.temperature, Heat: x.heat,
		AnodePotential: s.anodePotential(x),
		Mean:           Stoichiometry{mean[0], mean[1]}, Surface: Stoichiometry{surface[0], surface[1]},
		LostLithium:   bound * s.cell.negativeCharge,
		FilmThickness: float64(s.film.thickness(F(bound))), FilmResistance: float64(s.film.resistance(F(bound))),
	}
}

// anodeWeights gives φs - φe at the separator's face as
//
//	potential_last + inner (potential_last - potential_before) - outer drop_last
//
// This is the parabola that has the last volume's mean and the slopes at its two
// faces. At the separator the solid carries no current, so the slope is the electrolyte's.
func (s *solver[F]) anodeWeights(x *state[F]) (inner, outer F) {
	last := s.mesh.Negative - 1
	n := &s.nodes[last]
	if last > 0 {
		inner = n.width / (3 * (n.width + s.nodes[last-1].width))
	}
	path := n.halfPath
	if s.film.exists {
		path *= s.film.tortuosity(1 - s.film.closure*s.bound(x, last))
	}
	return inner, 2 * path / (3 * (path + s.nodes[last+1].halfPath))
}

func (s *solver[F]) anodePotential(x *state[F]) float64 {
	inner, outer := s.anodeWeights(x)
	last, before := x.surfaces[s.mesh.Negative-1], x.surfaces[max(s.mesh.Negative-2, 0)]
	return float64(last.potential + inner*(last.potential-before.potential) - outer*last.drop)
}

// appendNodes appends the solution in x, volume by volume.
func (s *solver[F]) appendNodes(dst []Node, x *state[F]) []Node {
	p := &s.cell.parameters
	negative, positive := &s.electrodes[0], &s.electrodes[1]
	var edge, before, electrolyte float64
	solid := -float64(s.nodes[0].width) / p.Negative.Conductivity * (x.density/2 - float64(x.unknowns[0].current)/6)
	for k := range s.nodes {
		n, at, current := &s.nodes[k], x.surfaces[k], float64(x.unknowns[k].current)
		out := Node{
			Position: edge + float64(n.width)/2, Width: float64(n.width), Porosity: float64(n.pores / n.width),
			ElectrolyteConcentration: float64(x.unknowns[k].salt) * p.Electrolyte.Concentration,
			ElectrolyteCurrent:       (before + current) / 2,
		}
		if k == positive.first {
			solid = electrolyte + float64(at.potential)
		}
		e := negative
		if k >= positive.first {
			e = positive
		}
		if k < e.end {
			electrolyte = solid - float64(at.potential)
			out.SolidPotential = solid
			out.SurfaceConcentration = float64(at.stoichiometry) * e.material.MaxConcentration
			out.MeanConcentration = s.mean(x, e, k) * e.material.MaxConcentration
			out.Flux, out.SideCurrent = float64(s.intercalation(x, k))/faraday, float64(at.side)
			solid -= (x.density - current) * float64(n.solid)
		}
		if k < negative.end {
			out.FilmThickness = float64(s.film.thickness(s.bound(x, k)))
			out.Porosity *= float64(1 - s.film.closure*s.bound(x, k))
			out.ElectrolyteConcentration = float64(x.y[k]/(1-s.film.closure*s.bound(x, k))) * p.Electrolyte.Concentration
		}
		out.ElectrolytePotential = electrolyte
		electrolyte += float64(at.drop)
		edge, before = edge+out.Width, current
		dst = append(dst, out)
	}
	return dst
}
