package expression

import (
	"math"
	"strings"
	"testing"
	"unicode"
)

// The values are Python's, at x = 3.
var values = map[string]float64{
	"1 + 2 * x":                   7,
	"x - 2 - 4":                   -3,
	"36 / x / 4":                  3,
	"-x**2":                       -9,
	"(-x)**2":                     9,
	"2**-x":                       0.125,
	"2**x**2":                     512,
	"2 ** -x * 4":                 0.5,
	"x*-2":                        -6,
	"+-+-x":                       3,
	"1/2":                         0.5,
	" 1.e1+.5E-1\n-2e+0\t":        8.05,
	"exp(-x) * cosh (x)":          0.5012393760883331,
	"tanh(0.1 * (x - 1)) ** 1.5 ": 0.08768781963345751,
}

var faults = map[string]string{
	"":           "character 1: want a number, x, a function or (, found the end",
	"x ^ 2":      `character 3: want an operator (+ - * / **), found "^ 2"`,
	"2x":         "want an operator",
	"x // 2":     "want a number",
	"x * * 2":    "want a number",
	"(x":         "want an operator or )",
	"exp(x, 2)":  "want an operator or )",
	"exp x":      "want (",
	"log(x)":     `unknown name "log"`,
	"np.exp(x)":  `unknown name "np.exp"`,
	"1e999":      "too large",
	"x + \x1b[m": `"\x1b[m"`,

	strings.Repeat("(", 65) + "x":    "nested over 64",
	strings.Repeat("-", 8000) + "x":  "nested over 64",
	strings.Repeat("x**", 99) + "x":  "nested over 64",
	strings.Repeat("x+", 4096) + "x": "over 8192 bytes",
}

func TestValues(t *testing.T) {
	for text, want := range values {
		f, err := Compile(text)
		if err != nil {
			t.Errorf("%q: %v", text, err)
		} else if got := f(3); !(math.Abs(got-want) < 1e-14) {
			t.Errorf("%q is %v, want %v", text, got, want)
		}
	}
}

func TestFaults(t *testing.T) {
	for text, want := range faults {
		if _, err := Compile(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: got %v, want %s", text, err, want)
		}
	}
}

func FuzzCompile(f *testing.F) {
	for text := range values {
		f.Add(text)
	}
	for text := range faults {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		function, err := Compile(text)
		if err != nil {
			if strings.ContainsFunc(err.Error(), unicode.IsControl) {
				t.Fatalf("%q", err)
			}
			return
		}
		value := function(0.3)
		if negated, err := Compile("-(" + text + ")"); err == nil && negated(0.3) != -value && !math.IsNaN(value) {
			t.Fatalf("it is %v, and %v when negated", value, negated(0.3))
		}
	})
}
