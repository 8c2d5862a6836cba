//go:build unix

package logfile_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/battery/battery/cycler/logfile"
)

// The disk fills up, as a limit on the size of files makes it seem to a second process.
func TestFailedWriteLeavesTheFile(t *testing.T) {
	const variable = "LOGFILE_TEST_TARGET"
	if path := os.Getenv(variable); path != "" {
		t.Log(logfile.WriteFile(path, drive(5000)))
		return
	}
	folder := t.TempDir()
	path := filepath.Join(folder, "log.bdf.csv")
	if err := logfile.WriteFile(path, pulses()); err != nil {
		t.Fatal(err)
	}
	child := exec.Command("sh", "-c", `trap "" XFSZ; ulimit -f 20; exec "$0" -test.v -test.run=^TestFailedWriteLeavesTheFile$`, os.Args[0])
	child.Env = append(os.Environ(), variable+"="+path)
	if out, err := child.CombinedOutput(); !strings.Contains(string(out), "log.bdf.csv: file too large") {
		t.Fatalf("%v: %s", err, out)
	}
	log, err := logfile.ReadFile(path, logfile.Config{})
	if err != nil {
		t.Fatal(err)
	}
	checkPulses(t, log, true)
	if files, _ := os.ReadDir(folder); len(files) != 1 {
		t.Errorf("the folder holds %v", files)
	}
}
