package cli

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
)

// LoadCell serves -cell NAME|FILE: it returns the built-in cell if there is one
// of that name, and otherwise reads the file.
func LoadCell[Cell any](nameOrFile string, names []string, builtin func(string) (Cell, error), read func(io.Reader) (Cell, error)) (cell Cell, err error) {
	if slices.Contains(names, nameOrFile) {
		return builtin(nameOrFile)
	}
	file, err := os.Open(nameOrFile)
	if errors.Is(err, fs.ErrNotExist) {
		if lower := strings.ToLower(nameOrFile); slices.Contains(names, lower) {
			return builtin(lower)
		}
		return cell, fmt.Errorf("cell %q is neither a file nor built in (%s)", nameOrFile, strings.Join(names, ", "))
	}
	if err != nil {
		return cell, err
	}
	defer file.Close()
	if cell, err = read(file); err != nil {
		return cell, fmt.Errorf("%s: %w", nameOrFile, err)
	}
	return cell, nil
}
