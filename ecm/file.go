package ecm

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"

	"github.com/battery/battery"
	"github.com/battery/battery/internal/jsontext"
)

const (
	fileFormat  = "battery.ecm.cell"
	fileVersion = 2 // which added saturation, diffusion, the tested range and the anode
	maxFileSize = 64 << 20
)

// The file's own types keep its layout apart from the Go API's.
type (
	fileHeader struct {
		Format  string  `json:"format"`
		Version float64 `json:"version"` // other programs may write 1 as 1.0
	}
	cellFile struct {
		fileHeader
		Name            string         `json:"name,omitempty"`
		Description     string         `json:"description,omitempty"`
		Capacity        float64        `json:"capacity_ah"`
		Efficiency      float64        `json:"efficiency"`
		MinVoltage      float64        `json:"min_voltage_v"`
		MaxVoltage      float64        `json:"max_voltage_v"`
		ModelError      modelErrorFile `json:"model_error"`
		OCV             tableFile      `json:"ocv_v"`
		Hysteresis      tableFile      `json:"hysteresis_v,omitzero"`
		HysteresisWidth float64        `json:"hysteresis_width,omitempty"`
		Resistance      tableFile      `json:"resistance_ohm"`
		Pairs           []pairFile     `json:"pairs,omitempty"`
		Diffusion       diffusionFile  `json:"diffusion,omitzero"`
		Tested          testedFile     `json:"tested,omitzero"`
		Anode           anodeFile      `json:"anode,omitzero"`
	}
	anodeFile struct {
		Potential tableFile `json:"potential_v"`
		Error     float64   `json:"error_v"`
	}
	diffusionFile struct {
		Lag          tableFile `json:"lag_s"`
		TimeConstant tableFile `json:"time_constant_s"`
		Saturation   float64   `json:"saturation,omitempty"`
	}
	testedFile struct {
		MinTemperature float64 `json:"min_temperature_k"`
		MaxTemperature float64 `json:"max_temperature_k"`
		MinSOC         float64 `json:"min_soc"`
		MaxSOC         float64 `json:"max_soc"`
		MinCurrent     float64 `json:"min_current_a"`
		MaxCurrent     float64 `json:"max_current_a"`
		MinLasting     float64 `json:"min_lasting_a"`
		MaxLasting     float64 `json:"max_lasting_a"`
	}
	pairFile struct {
		Resistance   tableFile `json:"resistance_ohm"`
		TimeConstant tableFile `json:"time_constant_s"`
		Saturation   float64   `json:"saturation_v,omitempty"`
	}
	tableFile struct {
		SOC         []float64 `json:"soc,omitempty"`
		Temperature []float64 `json:"temperature_k,omitempty"`
		Current     []float64 `json:"current_a,omitempty"`
		Values      []float64 `json:"values"`
	}
	modelErrorFile struct {
		Noise        float64 `json:"noise_v"`
		LoadNoise    float64 `json:"load_noise"`
		NoiseTime    float64 `json:"noise_time_s"`
		Offset       float64 `json:"offset_v"`
		OffsetSpan   float64 `json:"offset_span"`
		Polarization float64 `json:"polarization"`
		Resistance   float64 `json:"resistance"`
		SOC          float64 `json:"soc"`
		Capacity     float64 `json:"capacity"`
		Counting     float64 `json:"counting"`
		CurrentBias  float64 `json:"current_bias_c"`
	}
)

// ReadCell reads a cell file of any released version, of at most 64 MB.
// docs/cells.md gives the format.
func ReadCell(r io.Reader) (*Cell, error) {
	text, err := jsontext.Read(r, maxFileSize)
	if err != nil {
		return nil, fmt.Errorf("ecm: cell file: %w", err)
	}
	f, err := decodeCellFile(text)
	if err != nil {
		return nil, fmt.Errorf("ecm: cell file: %w", err)
	}
	p := Parameters{
		Name: f.Name, Description: f.Description, Capacity: f.Capacity, Efficiency: f.Efficiency,
		MinVoltage: f.MinVoltage, MaxVoltage: f.MaxVoltage, ModelError: ModelError(f.ModelError),
		OCV: Table(f.OCV), Hysteresis: Table(f.Hysteresis), HysteresisWidth: f.HysteresisWidth,
		Resistance: Table(f.Resistance), Tested: Tested(f.Tested), Anode: Anode{Table(f.Anode.Potential), f.Anode.Error},
		Diffusion: Diffusion{Table(f.Diffusion.Lag), Table(f.Diffusion.TimeConstant), f.Diffusion.Saturation},
	}
	for _, pair := range f.Pairs {
		p.Pairs = append(p.Pairs, Pair{Table(pair.Resistance), Table(pair.TimeConstant), pair.Saturation})
	}
	cell, err := NewCell(p)
	if err != nil {
		return nil, &parameterError{err}
	}
	return cell, nil
}

// parameterError is a bad parameter met in a file, and so of both kinds.
type parameterError struct{ error }

func (e *parameterError) Unwrap() []error { return []error{e.error, battery.ErrFormat} }

func decodeCellFile(text []byte) (*cellFile, error) {
	var f cellFile
	if err := json.Unmarshal(text, &f.fileHeader); err != nil {
		return nil, jsontext.Explain(text, err)
	}
	if f.Format != fileFormat {
		return nil, fmt.Errorf("%w: its \"format\" is %.40q, want %q", battery.ErrFormat, f.Format, fileFormat)
	}
	if f.Version < 1 || f.Version > fileVersion || f.Version != math.Floor(f.Version) {
		return nil, fmt.Errorf("%w: its \"version\" is %g, and this release reads 1 to %d", battery.ErrFormat, f.Version, fileVersion)
	}
	if err := jsontext.CheckValues(text); err != nil {
		return nil, err
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&f); err != nil {
		return nil, jsontext.Explain(text, err)
	}
	return &f, nil
}

// WriteTo writes the cell file that [ReadCell] reads back as the same cell. It has
// the oldest version that can hold the cell, so that older programs can read it if any can.
func (c *Cell) WriteTo(w io.Writer) (int64, error) {
	p := &c.p
	f := cellFile{
		fileHeader: fileHeader{fileFormat, fileVersion},
		Name:       p.Name, Description: p.Description, Capacity: p.Capacity, Efficiency: p.Efficiency,
		MinVoltage: p.MinVoltage, MaxVoltage: p.MaxVoltage, ModelError: modelErrorFile(p.ModelError),
		OCV: tableFile(p.OCV), Hysteresis: tableFile(p.Hysteresis), HysteresisWidth: p.HysteresisWidth,
		Resistance: tableFile(p.Resistance), Tested: testedFile(p.Tested), Anode: anodeFile{tableFile(p.Anode.Potential), p.Anode.Error},
		Diffusion: diffusionFile{tableFile(p.Diffusion.Lag), tableFile(p.Diffusion.TimeConstant), p.Diffusion.Saturation},
	}
	for _, pair := range p.Pairs {
		f.Pairs = append(f.Pairs, pairFile{tableFile(pair.Resistance), tableFile(pair.TimeConstant), pair.Saturation})
	}
	if !c.hasTested && !c.hasDiffusion() && !c.saturates() && p.Anode.isZero() {
		f.Version = 1
	}
	text, err := json.MarshalIndent(f, "", " ")
	if err != nil {
		return 0, fmt.Errorf("ecm: cell file: %w", err)
	}
	n, err := w.Write(append(foldNumbers(text), '\n'))
	return int64(n), err
}

var numberList = regexp.MustCompile(`\[\n[-+.,0-9e\s]+\]`)

// foldNumbers sets the lists of numbers in indented JSON twelve to a line.
func foldNumbers(text []byte) []byte {
	return numberList.ReplaceAllFunc(text, func(list []byte) []byte {
		var lines [][]byte
		for line := range slices.Chunk(bytes.Fields(list[1:len(list)-1]), 12) {
			lines = append(lines, bytes.Join(line, []byte(" ")))
		}
		return slices.Concat([]byte("["), bytes.Join(lines, []byte("\n     ")), []byte("]"))
	})
}
