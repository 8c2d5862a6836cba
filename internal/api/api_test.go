package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"strings"
	"testing"
)

const released = `package p
const Limit = 3
type Stepper interface{ Step(dt float64) error }
type Config struct{ Gain float64; hidden int }
type core struct{}
func (*core) Reset() {}
type Filter struct{ core }
func (Config) Valid() bool { return true }
func New(config Config) *Filter { return nil }
`

func listingOf(t *testing.T, source string) []string {
	t.Helper()
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, "p.go", source, 0)
	if err != nil {
		t.Fatal(err)
	}
	pkg, err := new(types.Config).Check("p", files, []*ast.File{file}, nil)
	if err != nil {
		t.Fatal(err)
	}
	return describe(pkg)
}

func TestBreaksAreToldFromAdditions(t *testing.T) {
	for _, c := range []struct {
		from, to      string
		breaks, grows bool
	}{
		{"config Config", "c Config", false, false},
		{"hidden int", "other string", false, false},
		{"hidden int", "Extra int", false, true},
		{"Gain float64", "Gain float32", true, true},
		{"Limit = 3", "Limit = 4", true, true},
		{"error }", "error; Undo() }", true, true},
		{"Reset()", "reset()", true, false},
		{"func (Config)", "func (*Config)", true, true},
		{"config Config", "config Config, n int", true, true},
	} {
		before, after := listingOf(t, released), listingOf(t, strings.Replace(released, c.from, c.to, 1))
		if broken, differs := compare(before, after, true), compare(before, after, false); (broken != nil) != c.breaks || (differs != nil) != (c.breaks || c.grows) {
			t.Errorf("%q to %q: %v", c.from, c.to, differs)
		}
	}
}
