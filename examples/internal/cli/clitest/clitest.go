// Package clitest runs a program in a test and reads what it wrote.
package clitest

import (
	"encoding/csv"
	"image/png"
	"math"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/battery/battery/examples/internal/cli"
)

// Result is how a program ended.
type Result struct {
	Status         int
	Stdout, Stderr string
}

// Run runs a program with args.
func Run(t *testing.T, run cli.Func, args ...string) Result {
	var stdout, stderr strings.Builder
	status := cli.New("program", args, &stdout, &stderr).Run(t.Context(), run)
	return Result{status, stdout.String(), stderr.String()}
}

// Succeed is [Run] for a program that must end with status 0.
func Succeed(t *testing.T, run cli.Func, args ...string) Result {
	t.Helper()
	result := Run(t, run, args...)
	if result.Status != 0 {
		t.Fatalf("%q: status %d: %s", args, result.Status, result.Stderr)
	}
	return result
}

// Fail checks that a program fails, with message in the last line of its standard error.
func Fail(t *testing.T, run cli.Func, message string, args ...string) {
	t.Helper()
	result := Run(t, run, args...)
	lines := strings.Split(strings.TrimSpace(result.Stderr), "\n")
	if result.Status == 0 || !strings.Contains(lines[len(lines)-1], message) {
		t.Errorf("%q: status %d and %q, want a failure with %q", args, result.Status, result.Stderr, message)
	}
}

// Columns checks that the header of a CSV file starts with header, such as
// "time_s,soc", and returns those columns. An empty cell is NaN.
func Columns(t *testing.T, path, header string) [][]float64 {
	t.Helper()
	rows, err := csv.NewReader(open(t, path)).ReadAll()
	if err != nil || len(rows) == 0 || !strings.HasPrefix(strings.Join(rows[0], ",")+",", header+",") {
		t.Fatalf("%s does not start with the columns %s (error: %v)", path, header, err)
	}
	columns := make([][]float64, strings.Count(header, ",")+1)
	for _, row := range rows[1:] {
		for i := range columns {
			value := math.NaN()
			if row[i] != "" {
				if value, err = strconv.ParseFloat(row[i], 64); err != nil {
					t.Fatal(err)
				}
			}
			columns[i] = append(columns[i], value)
		}
	}
	return columns
}

// CheckFigure checks that path is a PNG image with something drawn in colour.
func CheckFigure(t *testing.T, path string) {
	t.Helper()
	picture, err := png.Decode(open(t, path))
	if err != nil {
		t.Fatal(err)
	}
	for y := range picture.Bounds().Dy() {
		for x := range picture.Bounds().Dx() {
			if r, g, b, _ := picture.At(x, y).RGBA(); r != g || g != b {
				return
			}
		}
	}
	t.Errorf("%s shows no series", path)
}

func open(t *testing.T, path string) *os.File {
	t.Helper()
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { file.Close() })
	return file
}
