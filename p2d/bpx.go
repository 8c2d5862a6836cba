package p2d

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"regexp"
	"strings"

	"github.com/battery/battery/internal/jsontext"
)

const (
	maxBPXSize = 32 << 20 // bytes
	// stillAir is the heat transfer coefficient of a file that gives none, in W/(m² K).
	stillAir = 10
)

// ReadBPX reads a cell from a Battery Parameter eXchange file of up to 32 MB,
// in the 0.x or the 1.x layout.
//
// What the model lacks is refused by name: single-particle files, blends,
// hysteresis, a degraded state and most user-defined parameters. A file without
// a heat transfer coefficient is cooled by still air, 10 W/(m² K), and one
// without the rest of the thermal data is isothermal.
//
// An error names the key. It matches [battery.ErrFormat], or [battery.ErrConfig]
// for a value that no cell can have.
func ReadBPX(r io.Reader) (*Cell, error) {
	file, err := openBPX(r)
	if err != nil {
		return nil, fmt.Errorf("p2d: BPX: %w", err)
	}
	parameters := file.parameters()
	if err := file.finish(); err != nil {
		return nil, err
	}
	cell, err := NewCell(parameters)
	if err != nil {
		return nil, file.locate(err)
	}
	return cell, nil
}

func openBPX(r io.Reader) (*bpxFile, error) {
	text, err := jsontext.Read(r, maxBPXSize)
	if err != nil {
		return nil, err
	}
	file := &bpxFile{sources: map[string]string{}}
	file.root = &bpxSection{file: file}
	file.sections = []*bpxSection{file.root}
	if err := json.Unmarshal(text, &file.root.values); err != nil {
		return nil, jsontext.Explain(text, err)
	}
	return file, jsontext.CheckValues(text)
}

func (f *bpxFile) parameters() Parameters {
	var p Parameters
	old := f.readHeader(&p)
	set := f.root.section("Parameterisation", required)
	f.root.take("Validation") // measurements, not parameters

	cell := set.section("Cell", required)
	const pairsKey = "Number of electrode pairs connected in parallel to make a cell"
	pairs := cell.positive(pairsKey, "", required)
	if pairs != math.Trunc(pairs) {
		cell.fail(pairsKey, "it is %g, want a whole number", pairs)
	}
	p.Area = pairs * cell.positive("Electrode area [m2]", "Area", required)
	p.NominalCapacity = cell.positive("Nominal cell capacity [A.h]", "NominalCapacity", required)
	p.MinVoltage = cell.number("Lower voltage cut-off [V]", "MinVoltage", required)
	p.MaxVoltage = cell.positive("Upper voltage cut-off [V]", "MaxVoltage", required)
	p.ReferenceTemperature = cmp.Or(cell.positive("Reference temperature [K]", "ReferenceTemperature", optional), 298.15)

	electrolyte := set.section("Electrolyte", required)
	p.Electrolyte = electrolyte.electrolyte(p.ReferenceTemperature)
	p.Negative = set.section("Negative electrode", required).electrode("Negative")
	p.Separator = set.section("Separator", required).layer("Separator")
	p.Positive = set.section("Positive electrode", required).electrode("Positive")

	p.InitialSOC = 1
	transfer := float64(stillAir)
	readUserDefined(&p, set.section("User-defined", optional), &transfer)
	if old {
		readOldState(&p, cell, electrolyte)
		f.root.refuse("it belongs to BPX 1.x, and the header says 0.x", "State")
	} else {
		const moved = `BPX 1.x has it under "State"`
		cell.refuse(moved, "Ambient temperature [K]", "Initial temperature [K]")
		cell.refuse(`BPX 1.x has it under "User-defined"`, conductivityKey)
		electrolyte.refuse(moved, "Initial concentration [mol.m-3]")
		readState(&p, f.root.section("State", optional), &transfer)
	}

	heatCapacity := cell.positive("Density [kg.m-3]", "", optional) * cell.positive("Volume [m3]", "", optional) *
		cell.positive("Specific heat capacity [J.K-1.kg-1]", "", optional)
	if surface := cell.positive("External surface area [m2]", "", optional); surface > 0 || transfer == 0 {
		p.Thermal.HeatCapacity, p.Thermal.Cooling = heatCapacity, transfer*surface
	}
	return p
}

// conductivityKey is accepted and has no effect, as a lumped cell has one temperature.
const conductivityKey = "Thermal conductivity [W.m-1.K-1]"

var bpxVersion = regexp.MustCompile(`^([01])(?:\.(\d+))?(?:\.\d+)?$`)

// readHeader reports whether the file has the 0.x layout.
func (f *bpxFile) readHeader(p *Parameters) (old bool) {
	header := f.root.section("Header", required)
	p.Name = header.text("Title", optional)
	header.take("Description")
	header.take("References")

	switch model := header.text("Model", required); model {
	case "DFN", "SPMe", "Partial": // SPMe files hold every parameter of the DFN
	case "SPM":
		header.fail("Model", "single-particle (SPM) files are not supported: they lack the electrolyte and separator of a DFN")
	default:
		header.fail("Model", "%.20q is not supported, want DFN", model)
	}

	version := header.text("BPX", required)
	parts := bpxVersion.FindStringSubmatch(version)
	if parts == nil {
		header.fail("BPX", "version %.20q is not supported, want 0.x or 1.x", version)
		return false
	}
	// Files were marked 1.0 before the State section existed.
	early := parts[2] == "" || parts[2] == "0"
	return parts[1] == "0" || early && !f.root.has("State")
}

func readOldState(p *Parameters, cell, electrolyte *bpxSection) {
	p.Thermal.Ambient = cell.positive("Ambient temperature [K]", "Thermal.Ambient", optional)
	p.Thermal.Initial = cell.positive("Initial temperature [K]", "Thermal.Initial", optional)
	p.Electrolyte.Concentration = electrolyte.positive("Initial concentration [mol.m-3]", "Electrolyte.Concentration", optional)
	cell.number(conductivityKey, "", optional)
}

func readState(p *Parameters, state *bpxSection, transfer *float64) {
	initial := state.section("Initial conditions", optional)
	initial.override(&p.InitialSOC, "Initial state-of-charge", "InitialSOC")
	p.Thermal.Initial = initial.positive("Initial temperature [K]", "Thermal.Initial", optional)
	p.Electrolyte.Concentration = initial.positive("Initial electrolyte concentration [mol.m-3]", "Electrolyte.Concentration", optional)
	// Some versions require these of every file. They mean nothing without
	// the hysteresis curves, which are refused.
	initial.take("Initial hysteresis state: Negative electrode")
	initial.take("Initial hysteresis state: Positive electrode")

	environment := state.section("Thermal environment", optional)
	p.Thermal.Ambient = environment.positive("Ambient temperature [K]", "Thermal.Ambient", optional)
	environment.override(transfer, "Heat transfer coefficient [W.m-2.K-1]", "Thermal.Cooling")

	degradation := state.section("Degradation", optional)
	for _, key := range []string{"LLI", "LAM: Negative electrode", "LAM: Positive electrode"} {
		losses, keys := degradation, []string{key}
		if bytes.HasPrefix(degradation.values[key], []byte("{")) { // one for each material
			losses = degradation.section(key, required)
			keys = losses.keys()
		}
		for _, key := range keys {
			if loss := losses.number(key, "", optional); loss != 0 {
				losses.fail(key, "it is %g, and a degraded state is not supported", loss)
			}
		}
	}
}

// readUserDefined takes, under PyBaMM's names, what the model has and BPX lacks.
func readUserDefined(p *Parameters, user *bpxSection, transfer *float64) {
	user.take("description")
	user.take(conductivityKey)
	user.override(&p.ExternalResistance, "Contact resistance [Ohm]", "ExternalResistance")
	user.override(transfer, "Total heat transfer coefficient [W.m-2.K-1]", "Thermal.Cooling")
	if factor := user.function("Thermodynamic factor", "Electrolyte.ThermodynamicFactor", optional, holdEnds); factor != nil {
		p.Electrolyte.ThermodynamicFactor = func(concentration, _ float64) float64 { return factor(concentration) }
	}
	for _, key := range user.keys() {
		if strings.Contains(key, "lithiation") {
			user.fail(key, noHysteresis)
		}
		user.fail(key, "this user-defined parameter is not supported; remove it to run the cell without it")
	}
}

const noHysteresis = "OCP hysteresis is not supported"

func (s *bpxSection) electrolyte(reference float64) Electrolyte {
	property := func(name, unit string) func(concentration, temperature float64) float64 {
		f := s.function(name+" "+unit, "Electrolyte."+name, required, holdEnds)
		energy := s.number(name+" activation energy [J.mol-1]", "", optional)
		return func(concentration, temperature float64) float64 {
			return f(concentration) * math.Exp(energy/gasConstant*(1/reference-1/temperature))
		}
	}
	return Electrolyte{
		Transference: s.number("Cation transference number", "Electrolyte.Transference", required),
		Diffusivity:  property("Diffusivity", "[m2.s-1]"),
		Conductivity: property("Conductivity", "[S.m-1]"),
	}
}

func (s *bpxSection) layer(field string) Layer {
	return Layer{
		Thickness:           s.positive("Thickness [m]", field+".Thickness", required),
		Porosity:            s.positive("Porosity", field+".Porosity", required),
		TransportEfficiency: s.positive("Transport efficiency", field+".TransportEfficiency", required),
	}
}

func (s *bpxSection) electrode(field string) Electrode {
	particle := s
	if s.has("Particle") {
		blend := s.section("Particle", required)
		if names := blend.keys(); len(names) == 1 {
			particle = blend.section(names[0], required)
		} else {
			s.fail("Particle", "blended electrodes are not supported, and this one has %d materials", len(names))
		}
	}
	return Electrode{
		Layer:        s.layer(field),
		Conductivity: s.positive("Conductivity [S.m-1]", field+".Conductivity", required),
		Material:     particle.material(field+".Material.", field == "Positive"),
	}
}

func (s *bpxSection) material(field string, positive bool) Material {
	s.refuse(noHysteresis, "OCP (lithiation) [V]", "OCP (delithiation) [V]", "OCP hysteresis decay constant")
	empty, full := "Minimum stoichiometry", "Maximum stoichiometry"
	if positive {
		empty, full = full, empty
	}
	radius := s.positive("Particle radius [m]", field+"Radius", required)
	return Material{
		Radius:            radius,
		VolumeFraction:    s.positive("Surface area per unit volume [m-1]", field+"VolumeFraction", required) * radius / 3,
		MaxConcentration:  s.positive("Maximum concentration [mol.m-3]", field+"MaxConcentration", required),
		Empty:             s.number(empty, field+"Empty", required),
		Full:              s.number(full, field+"Full", required),
		OCP:               s.function("OCP [V]", field+"OCP", required, extendEnds),
		EntropicChange:    s.function("Entropic change coefficient [V.K-1]", field+"EntropicChange", optional, holdEnds),
		Diffusivity:       s.function("Diffusivity [m2.s-1]", field+"Diffusivity", required, holdEnds),
		DiffusivityEnergy: s.number("Diffusivity activation energy [J.mol-1]", field+"DiffusivityEnergy", optional),
		RateConstant:      s.positive("Reaction rate constant [mol.m-2.s-1]", field+"RateConstant", required),
		RateEnergy:        s.number("Reaction rate constant activation energy [J.mol-1]", field+"RateEnergy", optional),
	}
}
