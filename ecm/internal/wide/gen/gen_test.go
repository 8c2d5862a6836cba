package main

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// The assembly holds the offsets of fields, so a stale file would corrupt memory.
func TestGeneratedFilesAreCurrent(t *testing.T) {
	files, err := generate("..")
	if err != nil || len(files) == 0 {
		t.Fatalf("%d files, error %v", len(files), err)
	}
	for name, want := range files {
		if got, err := os.ReadFile(filepath.Join("..", name)); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s is stale (%v): run go generate in package wide", name, err)
		}
	}
}

func TestRefusesWhatItCannotTranslate(t *testing.T) {
	directory := t.TempDir()
	write := func(name, text string) {
		if err := os.WriteFile(filepath.Join(directory, name), []byte("package wide\n"+text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, name := range sourceFiles {
		write(name, "")
	}
	write("block.go", "const Lanes = 8\ntype Row [Lanes]float64\ntype shared struct{ v float64; next *shared }")
	for body, want := range map[string]string{
		"if x[i] > 0 { x[i] = 0 }": "unknown statement",
		"x[i] *= 2":                "unknown assignment",
		"x[i] = min(x[i], 1)":      "unknown function",
		"s.v = x[i]":               "all lanes share it",
		"x[i] = s.next.v":          "not reached from a parameter",
		"x[i] = rows[0][i]":        "not reached from a parameter",
		"for j := range rows { for k := range rows { rows[j][i] = rows[k][i] } }":   "inner loop",
		"x[i] = " + strings.Repeat("s.v - (", 17) + "s.v" + strings.Repeat(")", 17): "sixteen",
	} {
		write("kernel_test_case.go", "func kernel(x *Row, s *shared, rows []Row) {\nfor i := range Lanes {\n"+body+"\n}\n}")
		if _, err := generate(directory); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: error %v, want %q", body, err, want)
		}
	}
}
