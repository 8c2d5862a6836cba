package ecm

import (
	"bytes"
	"embed"
	"strings"
)

//go:embed cells/*.json
var builtins embed.FS

// Builtin returns a cell that comes with the library. Its Description gives
// its sources and limits.
//
//   - aircraft-lfp: a 2.5 Ah LFP 26650 with two pairs, from 10 to 45 °C and up to 2C.
//   - satellite-nca: a 1.6 Ah NCA cell with one pair, at 25 °C, whose model error suits simulation.
func Builtin(name string) (*Cell, error) {
	text, err := builtins.ReadFile("cells/" + name + ".json")
	if err != nil {
		return nil, invalid("no built-in cell is named %q; there are %s", name, strings.Join(BuiltinNames(), ", "))
	}
	return ReadCell(bytes.NewReader(text))
}

// BuiltinNames lists the names that [Builtin] takes.
func BuiltinNames() []string {
	entries, _ := builtins.ReadDir("cells") // embedded, so it cannot fail
	names := make([]string, len(entries))
	for i, entry := range entries {
		names[i] = strings.TrimSuffix(entry.Name(), ".json")
	}
	return names
}
