// Package measured finds the measured data that accuracy tests run on. The
// data are not part of the repository: BATTERY_TESTDATA names their folder.
package measured

import (
	"os"
	"path/filepath"
	"testing"
)

// Path returns the place of a file or folder within the data, such as
// "cells/a123-26650/test". It skips the test if BATTERY_TESTDATA is not set,
// and fails it if the variable is set and the file is not there.
func Path(tb testing.TB, name string) string {
	tb.Helper()
	root := os.Getenv("BATTERY_TESTDATA")
	if root == "" {
		tb.Skip("BATTERY_TESTDATA is not set")
	}
	path := filepath.Join(root, filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		tb.Fatalf("BATTERY_TESTDATA: %v", err)
	}
	return path
}
