package logfile_test

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/battery/battery/cycler/logfile"
)

func TestMATLABFilesFromSciPy(t *testing.T) {
	for name, voltage := range map[string]string{
		"vectors.mat": "V", "struct.mat": "test.data.Voltage", "records.mat": "log.voltage", "pack.mat": "cell_voltage.1 + … + cell_voltage.2",
	} {
		log, err := logfile.ReadFile(filepath.Join("testdata", name), logfile.Config{})
		if err != nil {
			t.Fatal(err)
		}
		if checkPulses(t, log, true); log.Columns.Voltage != voltage {
			t.Errorf("%s: the voltage is from %q, want %q", name, log.Columns.Voltage, voltage)
		}
	}
	if _, err := logfile.ReadFile("testdata/struct.mat", logfile.Config{Sheet: "test.data", Voltage: named("test.data.Voltage")}); err != nil {
		t.Error(err)
	}
}

// mat writes the parts of a big-endian MAT-file, which SciPy cannot.
type mat struct{}

const matHeader = "MATLAB 5.0 MAT-file"

func (mat) file(variables ...[]byte) string {
	return matHeader + strings.Repeat(" ", 124-len(matHeader)) + "\x01\x00MI" + string(slices.Concat(variables...))
}

func (mat) words(values ...uint32) []byte {
	data, _ := binary.Append(nil, binary.BigEndian, values)
	return data
}

func (m mat) element(kind uint32, data []byte) []byte {
	return slices.Concat(m.words(kind, uint32(len(data))), data, make([]byte, -len(data)&7))
}

func (m mat) array(class, rows, columns uint32, name string, content ...[]byte) []byte {
	return m.element(14, slices.Concat(m.element(6, m.words(class, 0)), m.element(5, m.words(rows, columns)), m.element(1, []byte(name)), slices.Concat(content...)))
}

func (m mat) vector(name string, values ...float64) []byte {
	data, _ := binary.Append(nil, binary.BigEndian, values)
	return m.array(6, uint32(len(values)), 1, name, m.element(9, data))
}

func (m mat) compressed(variable []byte) []byte {
	var packed bytes.Buffer
	w := zlib.NewWriter(&packed)
	_, _ = w.Write(variable)
	_ = w.Close()
	return slices.Concat(m.words(15, uint32(packed.Len())), packed.Bytes())
}

func TestMATLABLimitsAndDamage(t *testing.T) {
	var m mat
	var times, currents, voltages []float64
	for _, s := range drive(50) {
		times, currents, voltages = append(times, s.Time), append(currents, s.Current), append(voltages, s.Voltage)
	}
	sound := m.file(m.vector("t", times...), m.compressed(m.vector("I", currents...)), m.compressed(m.vector("U", voltages...)))
	object := m.element(14, slices.Concat(m.element(6, m.words(17, 0)), m.element(1, []byte("when")), m.element(1, []byte("MCOS")), m.element(1, []byte("datetime"))))
	nested := m.vector("", 1, 2)
	for range 20 {
		nested = m.array(1, 1, 1, "c", nested)
	}
	var tables [][]byte
	for range 5000 {
		tables = append(tables, m.array(2, 1, 1, "", m.element(5, m.words(2)), m.element(1, []byte("x\x00")), m.vector("", 1, 2)))
	}
	checkReadings(t, []reading{
		{name: "sound", text: sound, want: drive(50)},
		{name: "cut short", text: sound[:len(sound)-30], refusal: "cut short"},
		{name: "a wrong sum", text: sound[:len(sound)-1] + string(sound[len(sound)-1]^1), refusal: "checksum"},
		{name: "only an object", text: m.file(object), refusal: `"when" is a MATLAB object`},
		{name: "an object for the time", text: m.file(object, m.vector("I", currents...), m.vector("U", voltages...)), refusal: `"when" is a MATLAB object`},
		{name: "too few values", text: m.file(m.array(6, 1<<31, 1<<31, "x", m.element(9, make([]byte, 16)))), refusal: "has 2 of its"},
		{name: "too many cells", text: m.file(m.array(1, 1<<31, 1, "x")), refusal: "cut short"},
		{name: "too large", text: m.file(m.words(14, 1<<31)), refusal: "limit of 256 MiB"},
		{name: "too deep", text: m.file(nested), refusal: "limit of 16 levels"},
		{name: "too wide", text: m.file(m.array(9, 5000, 5000, "x", m.element(2, make([]byte, 25_000_000)))), refusal: "limit of 4096 columns"},
		{name: "too many tables", text: m.file(m.array(1, 5000, 1, "c", tables...)), refusal: "limit of 4096 tables"},
		{name: "a bomb", text: m.file(m.compressed(m.array(9, 30<<20, 1, "x", m.element(2, make([]byte, 30<<20))))), refusal: "250 times its size"},
	})
}

// FuzzMATLAB starts from files without compression, for a changed stream only fails its checksum.
func FuzzMATLAB(f *testing.F) {
	paths, _ := filepath.Glob("testdata/*.mat")
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(data[124:])
		plain := slices.Clone(data[124:128])
		for rest := data[128:]; len(rest) > 0 && rest[0] == 15; rest = rest[8+binary.LittleEndian.Uint32(rest[4:]):] {
			variable, err := zlib.NewReader(bytes.NewReader(rest[8:]))
			if err != nil {
				f.Fatal(err)
			}
			content := bytes.NewBuffer(plain)
			_, _ = content.ReadFrom(variable)
			plain = content.Bytes()
		}
		f.Add(plain)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		checkAnyInput(t, mat{}.file()[:124]+string(data), logfile.Config{})
	})
}
