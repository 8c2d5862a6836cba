package p2d_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"
	"os"
	"strings"
	"testing"
	"unicode"

	"github.com/battery/battery"
	"github.com/battery/battery/p2d"
)

const bpxFixture = "testdata/chen2020-bpx.json"

// bpxEdits map paths such as "Header/BPX" to JSON values; "" deletes the key.
// A path that starts with a slash is within Parameterisation.
type bpxEdits map[string]string

func (edits bpxEdits) apply(tb testing.TB) []byte {
	tb.Helper()
	text, err := os.ReadFile(bpxFixture)
	var root map[string]any
	if err := errors.Join(err, json.Unmarshal(text, &root)); err != nil {
		tb.Fatal(err)
	}
	for path, value := range edits {
		keys := strings.Split(path, "/")
		if keys[0] == "" {
			keys[0] = "Parameterisation"
		}
		object, last := root, keys[len(keys)-1]
		for _, key := range keys[:len(keys)-1] {
			if object[key] == nil {
				object[key] = map[string]any{}
			}
			object = object[key].(map[string]any)
		}
		if object[last] = json.RawMessage(value); value == "" {
			delete(object, last)
		}
	}
	if text, err = json.Marshal(root); err != nil {
		tb.Fatal(err)
	}
	return text
}

func (edits bpxEdits) read(tb testing.TB) *p2d.Cell {
	tb.Helper()
	cell, err := p2d.ReadBPX(bytes.NewReader(edits.apply(tb)))
	if err != nil {
		tb.Fatal(err)
	}
	return cell
}

func TestBPXEqualsTheBuiltinCell(t *testing.T) {
	var ends []battery.Sample
	for _, cell := range []*p2d.Cell{builtin(t, "chen2020"), bpxEdits{}.read(t)} {
		sim := simulator(t, cell, p2d.SimulatorConfig{Stoichiometry: p2d.Stoichiometry{Negative: 0.9, Positive: 0.27}})
		end, err := sim.Step(battery.Input{Current: 10}, 900)
		if err != nil {
			t.Fatal(err)
		}
		ends = append(ends, end)
	}
	near(t, "voltage", ends[1].Voltage, ends[0].Voltage, 1e-6)
	near(t, "temperature", ends[1].Temperature, ends[0].Temperature, 1e-4)
}

func TestBPXLayouts(t *testing.T) {
	for _, version := range []string{`"0.4.0"`, `0.1`, `1.0`} {
		p := bpxEdits{
			"Header/BPX": version, "State": "",
			"/Cell/Ambient temperature [K]":                "300",
			"/Cell/Initial temperature [K]":                "310",
			"/Cell/Thermal conductivity [W.m-1.K-1]":       "2",
			"/Electrolyte/Initial concentration [mol.m-3]": "1200",
		}.read(t).Parameters()
		if p.Thermal.Ambient != 300 || p.Thermal.Initial != 310 || p.Electrolyte.Concentration != 1200 || p.InitialSOC != 1 {
			t.Errorf("version %s: %+v", version, p)
		}
		near(t, "cooling by still air", p.Thermal.Cooling, 0.0531, 1e-12)
	}

	p := bpxEdits{
		"Header/Model": `"Partial"`,
		"State/Degradation/LAM: Negative electrode":                             `{"graphite": 0}`,
		"State/Degradation/LLI":                                                 "0",
		"/Cell/Density [kg.m-3]":                                                "null",
		"/Separator/Porosity":                                                   `" 0.5"`,
		"/User-defined/description":                                             `"notes"`,
		"/User-defined/Thermodynamic factor":                                    `"1 + x/1000"`,
		"/User-defined/Contact resistance [Ohm]":                                "0.01",
		"/Negative electrode/OCP (lithiation) [V]":                              "null",
		"/Electrolyte/Conductivity [S.m-1]":                                     "1",
		"/Electrolyte/Conductivity activation energy [J.mol-1]":                 "17100",
		"State/Thermal environment/Heat transfer coefficient [W.m-2.K-1]":       "0",
		"State/Initial conditions/Initial hysteresis state: Negative electrode": "1",
	}.read(t).Parameters()
	if p.InitialSOC != 0.8 || p.Thermal.HeatCapacity != 0 || p.Thermal.Cooling != 0 || p.Separator.Porosity != 0.5 || p.ExternalResistance != 0.01 {
		t.Errorf("%+v", p)
	}
	near(t, "thermodynamic factor", p.Electrolyte.ThermodynamicFactor(500, 300), 1.5, 1e-12)
	near(t, "conductivity at 45 °C", p.Electrolyte.Conductivity(1000, 318.15), math.Exp(17100/8.314462618*20/298.15/318.15), 1e-9)
}

func TestBPXBlendOfOne(t *testing.T) {
	var file struct {
		Parameterisation map[string]map[string]json.RawMessage
	}
	if err := json.Unmarshal(bpxEdits{}.apply(t), &file); err != nil {
		t.Fatal(err)
	}
	edits := bpxEdits{}
	for key, value := range file.Parameterisation["Positive electrode"] {
		if !strings.Contains("Thickness [m] Porosity Transport efficiency Conductivity [S.m-1]", key) {
			edits["/Positive electrode/"+key], edits["/Positive electrode/Particle/NMC/"+key] = "", string(value)
		}
	}
	near(t, "OCV", edits.read(t).OCV(0.5), bpxEdits{}.read(t).OCV(0.5), 0)
}

func TestBPXTables(t *testing.T) {
	material := bpxEdits{
		"/Positive electrode/OCP [V]":              `{"x": [0.8, 0.3, 0.5, 0.5], "y": [3.6, 4.2, 3.8, 4.0]}`,
		"/Positive electrode/Diffusivity [m2.s-1]": `{"x": ["0.4", 0.6], "y": [1e-15, "9e-15"]}`,
	}.read(t).Parameters().Positive.Material
	for x, want := range map[float64]float64{0.2: 4.35, 0.4: 4.05, 0.5: 3.9, 0.9: 3.5} {
		near(t, "OCP", material.OCP(x), want, 1e-12)
	}
	for x, want := range map[float64]float64{0: 1e-15, 0.5: 5e-15, 1: 9e-15} {
		near(t, "diffusivity", material.Diffusivity(x), want, 1e-27)
	}
}

var malformedBPX = map[string]bpxEdits{
	"single-particle (SPM)":           {"Header/Model": `"SPM"`, "/Electrolyte": ""},
	`"MSMR" is not supported`:         {"Header/Model": `"MSMR"`},
	`version "2.0.0"`:                 {"Header/BPX": `"2.0.0"`},
	"the header says 0.x":             {"Header/BPX": `"0.5.0"`},
	`1.x has it under "State"`:        {"/Cell/Ambient temperature [K]": "300"},
	"blended electrodes":              {"/Negative electrode/Particle": `{"graphite": {}, "silicon": {}}`},
	`(delithiation) [V]": bad format`: {"/Negative electrode/OCP (lithiation) [V]": "0.1"},
	`delithiation OCP [V]": bad form`: {"/User-defined/Negative electrode lithiation OCP [V]": "0.1"},
	`want "Negative" or "Positive"`:   {"/User-defined/Primary: Negative electrode lithiation OCP [V]": "0.1"},
	"want a temperature as the key":   {"/User-defined/Thermodynamic factor by temperature [K]": `{"cold": 1, "300": 1}`},
	`"Separator": bad format: the ke`: {"/Separator": ""},
	"it names 2 materials":            {"State/Degradation/LAM: Positive electrode": `{"NMC": 0.05, "LCO": 0}`},
	`numbers, found "1e999"`:          {"/Negative electrode/OCP [V]": `{"x": [0, 1e999], "y": [1, 2]}`},
	"want an object":                  {"/Cell": "[1]"},
	`"\x1b[2J": bad format: unknown`:  {"/Cell/\x1b[2J": "1"},
	`want the key "Thickness [m]"`:    {"/Separator/Thickness [m]": "", "/Separator/thickness [um]": "12"},
	`want a number, found "0,47"`:     {"/Separator/Porosity": `"0,47"`},
	`want a number, found "NaN"`:      {"/Separator/Porosity": `"NaN"`},
	"want a whole number":             {"/Cell/Number of electrode pairs connected in parallel to make a cell": "1.5"},
	"want a number, an expression":    {"/Negative electrode/OCP [V]": "[1, 2]"},
	"it has 1 values, and x has 2":    {"/Negative electrode/OCP [V]": `{"x": [0, 1], "y": [1]}`},
	"at least 2 different":            {"/Negative electrode/OCP [V]": `{"x": [1, 1], "y": [1, 2]}`},
	"want a list of numbers":          {"/Negative electrode/OCP [V]": `{"x": [0, "a"], "y": [1, 2]}`},
	"a list holds null":               {"/Negative electrode/OCP [V]": `{"x": [0, null], "y": [1, 2]}`},
	"given twice":                     {"/Negative electrode/OCP [V]": `{"x": [0, 1], "x": [0, 2], "y": [1, 2]}`},

	`p2d: BPX "Parameterisation" > "Negative electrode" > "OCP [V]": bad format: at character 5: unknown name "os.exit"`: {
		"/Negative electrode/OCP [V]": `"1 + os.exit(1)"`,
	},
}

func TestBPXRefusals(t *testing.T) {
	check := func(text []byte, kind error, message string) {
		t.Helper()
		_, err := p2d.ReadBPX(bytes.NewReader(text))
		wantError(t, err, kind, message)
	}
	for message, edits := range malformedBPX {
		check(edits.apply(t), battery.ErrFormat, message)
	}
	for message, edits := range map[string]bpxEdits{
		`"Separator" > "Thickness [m]": invalid`:        {"/Separator/Thickness [m]": "12"},
		`"Transport efficiency": invalid`:               {"/Separator/Transport efficiency": "0"},
		`"Positive electrode" > "OCP [V]": invalid`:     {"/Positive electrode/OCP [V]": `"(x - 0.5)**0.5"`},
		`"Positive electrode" > "Maximum stoichiometry`: {"/Positive electrode/Maximum stoichiometry": "0.1"},
		`"Degradation" > "LLI": invalid`:                {"State/Degradation/LLI": "5"},
		"looks like Celsius":                            {"State/Thermal environment/Ambient temperature [K]": "25"},
	} {
		check(edits.apply(t), battery.ErrConfig, message)
	}
	for text, message := range map[string]string{
		"": "empty", "null": `"Header": bad format: the key is missing`, "[]": "want an object", "{\n,": "line 2",
		strings.Repeat("[", 1<<20): "not JSON", strings.Repeat(" ", 33<<20): "limit of 32 MB",
		"# a cell\nHeader:\n  BPX: 1.1.0\n": "convert it to JSON", "---\n": "YAML",
	} {
		check([]byte(text), battery.ErrFormat, message)
	}
}

func FuzzReadBPX(f *testing.F) {
	f.Add(bpxEdits{}.apply(f))
	for _, edits := range malformedBPX {
		f.Add(edits.apply(f))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		cell, err := p2d.ReadBPX(bytes.NewReader(text))
		switch {
		case err == nil:
			if voltage := cell.OCV(0.5); math.IsNaN(voltage) || !(cell.Capacity(0) > 0) {
				t.Fatalf("a cell of %g Ah at %g V", cell.Capacity(0), voltage)
			}
		case !errors.Is(err, battery.ErrFormat) && !errors.Is(err, battery.ErrConfig), strings.ContainsFunc(err.Error(), unicode.IsControl):
			t.Fatalf("%q", err)
		}
	})
}
