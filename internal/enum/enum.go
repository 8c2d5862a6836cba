// Package enum gives every enumeration of the library the same text form.
package enum

import (
	"fmt"
	"slices"
	"strings"

	"github.com/battery/battery/internal/fault"
)

// Names are those of the constants of T, which count from 0.
type Names[T ~int] struct {
	Package, Type string
	Values        []string
}

// New returns the names of a type's constants, in order and in lower case.
func New[T ~int](pkg, typeName string, values ...string) Names[T] {
	return Names[T]{pkg, typeName, values}
}

func (n Names[T]) has(value T) bool { return value >= 0 && int(value) < len(n.Values) }

// String returns the name of value, or one such as "Method(7)" if it has none.
func (n Names[T]) String(value T) string {
	if !n.has(value) {
		return fmt.Sprintf("%s(%d)", n.Type, int(value))
	}
	return n.Values[value]
}

// Check reports a value that has no name.
func (n Names[T]) Check(value T) error {
	if !n.has(value) {
		return n.refuse(fmt.Sprint(int(value)))
	}
	return nil
}

// Marshal returns the name of value, and an error if it has none.
func (n Names[T]) Marshal(value T) ([]byte, error) { return []byte(n.String(value)), n.Check(value) }

// Unmarshal sets dst to the value of this name, in any case.
func (n Names[T]) Unmarshal(dst *T, text []byte) error {
	i := slices.Index(n.Values, strings.ToLower(string(text)))
	if i < 0 {
		return n.refuse(fmt.Sprintf("%.40q", text))
	}
	*dst = T(i)
	return nil
}

func (n Names[T]) refuse(given string) error {
	return fmt.Errorf("%s: %w: %s is %s, want one of %s", n.Package, fault.ErrConfig, n.Type, given, strings.Join(n.Values, ", "))
}
