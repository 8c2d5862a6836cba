package p2d

import (
	"fmt"
	"math"
	"strings"

	"github.com/battery/battery"
)

// BuiltinNames returns the names that [Builtin] knows.
func BuiltinNames() []string { return []string{"chen2020", "marquis2019", "mj1"} }

// Builtin returns a published cell:
//
//   - chen2020: LG M50, 5 Ah, NMC811 and graphite-silicon (Chen et al. 2020).
//   - marquis2019: Kokam pouch, 0.68 Ah, LCO and graphite (Marquis et al. 2019). It is isothermal.
//   - mj1: LG MJ1, 3.35 Ah, NMC811 and graphite-silicon (Oehler et al. 2022).
//     Its open-circuit potentials are fits to second-hand tables, and it has
//     not been checked against a measured cell.
func Builtin(name string) (*Cell, error) {
	switch name {
	case "chen2020":
		return NewCell(chen2020())
	case "marquis2019":
		return NewCell(marquis2019())
	case "mj1":
		return NewCell(mj1())
	}
	return nil, fmt.Errorf("p2d: %w: no built-in cell is called %q; there are %s",
		battery.ErrConfig, name, strings.Join(BuiltinNames(), ", "))
}

// tanhSteps is a sum of terms height tanh((x - centre)/width), each in that order.
type tanhSteps [][3]float64

func (steps tanhSteps) at(x float64) (sum float64) {
	for _, s := range steps {
		sum += s[0] * math.Tanh((x-s[1])/s[2])
	}
	return sum
}

func constant(value float64) func(float64) float64 { return func(float64) float64 { return value } }

// rateConstant converts m of j0 = m √(c_e c_s (c_max - c_s)), at 1000 mol/m³ of salt.
func rateConstant(m, maxConcentration float64) float64 {
	return m * math.Sqrt(1000) * maxConcentration / faraday
}

// chen2020 has the values that PyBaMM distributes. Its window is where the
// published inventory of lithium rests at the cut-off voltages.
func chen2020() Parameters {
	negative := tanhSteps{{-0.0909, 0.1234, 1 / 29.8538}, {-0.04478, 0.2769, 1 / 14.9159}, {-0.0205, 0.6103, 1 / 30.4444}}
	positive := tanhSteps{{-0.0428, 0.5542, 1 / 18.5138}, {-17.7326, 0.3117, 1 / 15.789}, {17.5842, 0.312, 1 / 15.9308}}
	return Parameters{
		Name: "chen2020", NominalCapacity: 5, MinVoltage: 2.5, MaxVoltage: 4.2, Area: 0.1027, InitialSOC: 1,
		Negative: Electrode{
			Layer:        Layer{Thickness: 85.2e-6, Porosity: 0.25},
			Conductivity: 215,
			Material: Material{
				VolumeFraction: 0.75, Radius: 5.86e-6, MaxConcentration: 33133,
				Empty: 0.026345790270646, Full: 0.910618046652407,
				OCP:          func(x float64) float64 { return 0.2482 + 1.9793*math.Exp(-39.3631*x) + negative.at(x) },
				Diffusivity:  constant(3.3e-14),
				RateConstant: rateConstant(6.48e-7, 33133), RateEnergy: 35000,
			},
		},
		Separator: Layer{Thickness: 12e-6, Porosity: 0.47},
		Positive: Electrode{
			Layer:        Layer{Thickness: 75.6e-6, Porosity: 0.335},
			Conductivity: 0.18,
			Material: Material{
				VolumeFraction: 0.665, Radius: 5.22e-6, MaxConcentration: 63104,
				Empty: 0.853974674630047, Full: 0.263845224591332,
				OCP:          func(x float64) float64 { return 4.4875 - 0.809*x + positive.at(x) },
				Diffusivity:  constant(4e-15),
				RateConstant: rateConstant(3.42e-6, 63104), RateEnergy: 17800,
			},
		},
		Electrolyte: Electrolyte{
			Transference: 0.2594,
			Diffusivity: func(c, _ float64) float64 {
				c /= 1000
				return 8.794e-11*c*c - 3.972e-10*c + 4.862e-10
			},
			Conductivity: func(c, _ float64) float64 {
				c /= 1000
				return c * (0.1297*c*c - 2.51*math.Sqrt(c) + 3.329)
			},
		},
		Thermal: Thermal{HeatCapacity: 42.775298, Cooling: 10 * 0.00531},
	}
}

// marquis2019 has the values that PyBaMM distributes, less their entropic
// coefficients, which are not physical. Its window is found as chen2020's is.
func marquis2019() Parameters {
	negative := tanhSteps{
		{0.0351, 0.286, 0.083}, {-0.0045, 0.849, 0.119}, {-0.035, 0.9233, 0.05}, {-0.0147, 0.5, 0.034},
		{-0.102, 0.194, 0.142}, {-0.022, 0.9, 0.0164}, {-0.011, 0.124, 0.0226}, {0.0155, 0.105, 0.029},
	}
	positive := tanhSteps{
		{-0.07645, 30.834 / 54.4806, 1 / 54.4806}, {-2.1581, 52.294 / 50.294, 1 / 50.294},
		{0.14169, 11.0923 / 19.8543, 1 / 19.8543}, {-0.2051, 1.4684 / 5.4888, 1 / 5.4888},
		{-0.2531, 0.56478, 0.1316}, {-0.02167, 0.525, 0.006},
	}
	const negativeMax, positiveMax, reference = 24983.2619938437, 51217.9257309275, 298.15
	solid := math.Pow(1-0.3, 1.5)
	return Parameters{
		Name: "marquis2019", NominalCapacity: 0.680616, MinVoltage: 3.105, MaxVoltage: 4.1, Area: 0.028359, InitialSOC: 1,
		Negative: Electrode{
			Layer:        Layer{Thickness: 100e-6, Porosity: 0.3},
			Conductivity: 100 * solid,
			Material: Material{
				VolumeFraction: 0.6, Radius: 10e-6, MaxConcentration: negativeMax,
				Empty: 0.183222521178117, Full: 0.949320987489421,
				OCP:         func(x float64) float64 { return 0.194 + 1.5*math.Exp(-120*x) + negative.at(x) },
				Diffusivity: constant(3.9e-14), DiffusivityEnergy: 42770,
				RateConstant: rateConstant(2e-5, negativeMax), RateEnergy: 37480,
			},
		},
		Separator: Layer{Thickness: 25e-6, Porosity: 1},
		Positive: Electrode{
			Layer:        Layer{Thickness: 100e-6, Porosity: 0.3},
			Conductivity: 10 * solid,
			Material: Material{
				VolumeFraction: 0.5, Radius: 10e-6, MaxConcentration: positiveMax,
				Empty: 0.961024694977169, Full: 0.512596413109912,
				OCP:         func(x float64) float64 { return 2.16216 + positive.at(1.062*x) },
				Diffusivity: constant(1e-13), DiffusivityEnergy: 18550,
				RateConstant: rateConstant(6e-7, positiveMax), RateEnergy: 39570,
			},
		},
		Electrolyte: Electrolyte{
			Transference: 0.4,
			Diffusivity: func(c, t float64) float64 {
				return 5.34e-10 * math.Exp(-0.65*c/1000) * arrhenius(37040, reference, t)
			},
			Conductivity: func(c, t float64) float64 {
				c /= 1000
				return (0.0911 + c*(1.9101+c*(-1.052+c*0.1554))) * arrhenius(34700, reference, t)
			},
		},
	}
}

// mj1 has the constants of Table B.6 of Oehler et al. Its window starts at the
// paper's empty point and conserves lithium up to 4.2 V.
func mj1() Parameters {
	negative := tanhSteps{
		{-0.0079757, 0.074806, 0.008}, {-0.0122, 0.15297, 0.016554}, {-0.02807, 0.19685, 0.040681},
		{-0.01455, 0.46692, 0.015922}, {-0.075507, 0.87378, 0.044947},
	}
	positive := tanhSteps{
		{-0.11549, 0.21296, 0.035528}, {-0.069746, 0.36997, 0.053485}, {-0.14595, 0.52955, 0.11301}, {-0.11904, 0.8283, 0.14383},
	}
	negativeEntropy := tanhSteps{ // mV/K
		{-0.017487, 0.21698, 0.059577}, {-0.093074, 0.3247, 0.022293}, {0.099435, 0.47062, 0.022803}, {-0.03636, 0.55145, 0.11514},
	}
	positiveEntropy := tanhSteps{ // mV/K
		{0.0095482, 0.26181, 0.017477}, {-0.02474, 0.30651, 0.025028}, {-0.078911, 0.45578, 0.066142}, {0.13119, 0.4796, 0.16572},
		{-0.04964, 0.628, 0.053367}, {0.010731, 0.84182, 0.024975}, {-0.055849, 0.95383, 0.089017},
	}
	const area, transference = 0.07134, 0.38
	return Parameters{
		Name: "mj1", NominalCapacity: 3.35, MinVoltage: 2.5, MaxVoltage: 4.2, Area: area, InitialSOC: 1,
		ExternalResistance: 13e-4 / area,
		Negative: Electrode{
			Layer:        Layer{Thickness: 86.67e-6, Porosity: 0.2161},
			Conductivity: 100, FilmResistance: 3.5e-3,
			Material: Material{
				VolumeFraction: 0.6939, Radius: 6.08e-6, MaxConcentration: 35613, Empty: 0.00215, Full: 0.823819,
				OCP: func(x float64) float64 {
					return 0.079706 - 0.024074*x + 0.50251*math.Exp(-580.08*x) + 0.59568*math.Exp(-48.946*x) + negative.at(x)
				},
				EntropicChange: func(x float64) float64 { return 1e-3 * (-0.03316 + negativeEntropy.at(x)) },
				Diffusivity:    constant(5e-14),
				RateConstant:   8e-9 * 35613,
			},
		},
		Separator: Layer{Thickness: 12e-6, Porosity: 0.45},
		Positive: Electrode{
			Layer:        Layer{Thickness: 66.17e-6, Porosity: 0.1709, Bruggeman: 1.85},
			Conductivity: 0.17,
			Material: Material{
				VolumeFraction: 0.7451, Radius: 3.78e-6, MaxConcentration: 50060, Empty: 0.9423, Full: 0.229275,
				OCP:            func(x float64) float64 { return 3.9749 - 0.035185*math.Exp(114.37*(x-1)) + positive.at(x) },
				EntropicChange: func(x float64) float64 { return 1e-3 * (-0.054344 + positiveEntropy.at(x)) },
				Diffusivity:    constant(5e-13),
				RateConstant:   8e-9 * 50060,
			},
		},
		Electrolyte: Electrolyte{ // Valøen and Reimers 2005
			Transference: transference,
			Diffusivity: func(c, t float64) float64 {
				c /= 1000
				return 1e-4 * math.Exp(math.Ln10*(-4.43-54/(t-229-5*c)-0.22*c))
			},
			Conductivity: func(c, t float64) float64 {
				c /= 1000
				root := -10.5 + 0.074*t - 6.96e-5*t*t + c*(0.668-0.0178*t+2.8e-5*t*t) + c*c*(0.494-8.86e-4*t)
				return 0.1 * c * root * root
			},
			ThermodynamicFactor: func(c, t float64) float64 {
				c /= 1000
				return (0.601 + math.Sqrt(c)*(-0.24+0.982*(1-0.0052*(t-294))*c)) / (1 - transference)
			},
		},
		Thermal: Thermal{HeatCapacity: 0.047 * 791.86, Cooling: 0.58 * area, Ambient: 299.15},
	}
}
