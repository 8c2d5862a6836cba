package observability_test

import (
	"encoding/json"
	"go/ast"
	"go/parser"
	"go/token"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/battery/battery/observability"
)

type (
	Series = observability.Series
	System = observability.System
	Point  = observability.Point
)

// reference is a system differentiated symbolically; see testdata/README.md.
type reference struct {
	States, Inputs, F, H []string
	Orders               int
	Points               []referencePoint
}

type referencePoint struct {
	Name           string
	X, Lie, O      []float64
	U              [][]float64
	Rank           int
	SingularValues []float64   `json:"singular_values"`
	NullSpace      [][]float64 `json:"null_space"`
}

func readReference(t *testing.T, path string) reference {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	var r reference
	must(t, json.Unmarshal(data, &r))
	return r
}

func must(t interface{ Fatal(...any) }, err error) {
	if err != nil {
		t.Fatal(err)
	}
}

// power matches base**n, where the base is a name or a flat bracket.
var power = regexp.MustCompile(`(\w+|\([^()]*\))\*\*(\d+)`)

var functions = map[string]func(Series) Series{
	"exp": Series.Exp, "log": Series.Log, "sqrt": Series.Sqrt,
	"sin": Series.Sin, "cos": Series.Cos, "tan": Series.Tan,
	"sinh": Series.Sinh, "cosh": Series.Cosh, "tanh": Series.Tanh,
	"asin": Series.Asin, "acos": Series.Acos, "atan": Series.Atan,
	"asinh": Series.Asinh, "atanh": Series.Atanh,
}

var operators = map[token.Token]func(a, b Series) Series{
	token.ADD: Series.Add, token.SUB: Series.Sub, token.MUL: Series.Mul, token.QUO: Series.Div,
}

// system interprets the reference's own formulas, which Go's parser can read.
func (r reference) system(t *testing.T) System {
	names := slices.Concat(r.States, r.Inputs)
	compile := func(formulas []string) func(results, x, u []Series) {
		return func(results, x, u []Series) {
			for i, formula := range formulas {
				tree, err := parser.ParseExpr(power.ReplaceAllString(formula, "pow($1, $2)"))
				must(t, err)
				results[i] = evaluate(t, tree, names, slices.Concat(x, u))
			}
		}
	}
	return System{States: r.States, Inputs: len(r.Inputs), Outputs: len(r.H), Dynamics: compile(r.F), Output: compile(r.H)}
}

func evaluate(t *testing.T, tree ast.Expr, names []string, values []Series) Series {
	of := func(e ast.Expr) Series { return evaluate(t, e, names, values) }
	switch e := tree.(type) {
	case *ast.Ident:
		return values[slices.Index(names, e.Name)]
	case *ast.BasicLit:
		c, err := strconv.ParseFloat(e.Value, 64)
		must(t, err)
		return observability.Const(c)
	case *ast.ParenExpr:
		return of(e.X)
	case *ast.UnaryExpr:
		return of(e.X).Neg()
	case *ast.BinaryExpr:
		return operators[e.Op](of(e.X), of(e.Y))
	}
	call := tree.(*ast.CallExpr)
	switch name := call.Fun.(*ast.Ident).Name; name {
	case "pow":
		return of(call.Args[0]).Pow(of(call.Args[1]).Value())
	case "atan2":
		return of(call.Args[0]).Atan2(of(call.Args[1]))
	default:
		return functions[name](of(call.Args[0]))
	}
}

func analyze(t interface{ Fatal(...any) }, system System, orders int, p Point) (nonlinear, linearized observability.Analysis) {
	analyzer, err := observability.NewAnalyzer(system, observability.AnalyzerConfig{Orders: orders})
	must(t, err)
	nonlinear, err = analyzer.Analyze(p)
	must(t, err)
	linearized, err = analyzer.Linearized(p)
	must(t, err)
	return nonlinear, linearized
}

// rowError is the worst error of a row, relative to the row's largest entry.
func rowError(got, want []float64, width int) (worst float64) {
	if len(got) != len(want) || floats.HasNaN(got) {
		return math.Inf(1)
	}
	for at := 0; at < len(want); at += width {
		if miss := floats.Distance(got[at:at+width], want[at:at+width], math.Inf(1)); miss != 0 {
			worst = max(worst, miss/floats.Norm(want[at:at+width], math.Inf(1)))
		}
	}
	return worst
}

func forEachReference(t *testing.T, check func(*testing.T, reference, referencePoint)) {
	paths, err := filepath.Glob("testdata/*.json")
	if err != nil || len(paths) < 11 {
		t.Fatalf("found %d references, error %v", len(paths), err)
	}
	for _, path := range paths {
		r := readReference(t, path)
		for _, p := range r.Points {
			t.Run(filepath.Base(path)+"/"+p.Name, func(t *testing.T) { check(t, r, p) })
		}
	}
}

func TestSymbolicReferences(t *testing.T) {
	forEachReference(t, func(t *testing.T, r reference, p referencePoint) {
		got, _ := analyze(t, r.system(t), r.Orders, Point{State: p.X, Input: p.U})
		rows, lie := rowError(got.Matrix, p.O, len(p.X)), rowError(got.Lie, p.Lie, 1)
		t.Logf("rows %.1e, Lie derivatives %.1e", rows, lie)
		if max(rows, lie) > 1e-9 {
			t.Errorf("got %+v\nwant %+v", got, p)
		}
		if got.Rank != p.Rank || len(got.Unobservable) != len(p.NullSpace) {
			t.Fatalf("rank %d with %v unobservable, want rank %d", got.Rank, got.Unobservable, p.Rank)
		}
		for i, want := range p.SingularValues {
			// Rounding the entries alone moves the nine-state case's by 1e-17.
			if !(math.Abs(got.SingularValues[i]-want) <= 1e-9*want+1e-17*p.SingularValues[0]) {
				t.Errorf("singular value %d is %g, want %g", i, got.SingularValues[i], want)
			}
		}
		if want := got.SingularValues[0] / got.SingularValues[len(p.X)-1]; got.Condition != want {
			t.Errorf("condition %g, want %g", got.Condition, want)
		}
		checkSpan(t, got.Unobservable, p.NullSpace)
	})
}

// checkSpan checks that the directions are a basis of an orthonormal basis's span.
func checkSpan(t *testing.T, directions []observability.Direction, basis [][]float64) {
	if len(basis) == 0 {
		return
	}
	coordinates := mat.NewDense(len(basis), len(basis), nil)
	for i, direction := range directions {
		rest := slices.Clone(direction.Weights)
		for j, vector := range basis {
			coordinates.Set(i, j, floats.Dot(vector, direction.Weights))
			floats.AddScaled(rest, -coordinates.At(i, j), vector)
		}
		if floats.Norm(rest, 2) > 1e-9 {
			t.Errorf("%v is outside the null space %v", direction, basis)
		}
	}
	if mat.Cond(coordinates, 2) > 1e9 {
		t.Errorf("%v are not independent", directions)
	}
}
