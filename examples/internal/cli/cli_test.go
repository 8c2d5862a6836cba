package cli_test

import (
	"context"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/battery/battery/examples/internal/cli"
	"github.com/battery/battery/examples/internal/cli/clitest"
)

const wantCSV = "time_s,soc\n1700000000.125,0.3333333333\n0,\n"

func program(operands string) cli.Func {
	return func(_ context.Context, p *cli.Program) error {
		cell := p.Flags.String("cell", "", "a cell")
		fail := p.Flags.Bool("fail", false, "fail late")
		out, plot := p.Out(), p.Plot()
		files, err := p.Parse(operands, "Tests.")
		if err != nil {
			return err
		}
		rows := out.CSV("time_s", "soc")
		rows.Add(1700000000.125, 1.0/3)
		rows.Add(math.Copysign(0, -1), math.NaN())
		if *fail {
			return errors.New("bad\nluck \x1b[2J")
		}
		p.Printf("%s %v\n", *cell, files)
		_, err = io.WriteString(plot, "picture")
		return err
	}
}

func TestArguments(t *testing.T) {
	for _, c := range []struct {
		operands, args string
		want           clitest.Result
	}{
		{"LOG...", "a -cell x b --cell=y", clitest.Result{Stdout: "y [a b]\n"}},
		{"LOG...", "a -- -b -c", clitest.Result{Stdout: " [a -b -c]\n"}},
		{"[LOG]", "", clitest.Result{Stdout: " []\n"}},
		{"[LOG]", "a -out -", clitest.Result{Stdout: wantCSV, Stderr: " [a]\n"}},
		{"[LOG]", "-out /dev/stdout", clitest.Result{Stdout: wantCSV, Stderr: " []\n"}},
		{"[LOG]", "a b", clitest.Result{Status: 2, Stderr: "program: unexpected argument \"b\" after \"a\" (see -help)\n"}},
		{"", "a", clitest.Result{Status: 2, Stderr: "program: unexpected argument \"a\" (see -help)\n"}},
		{"LOG...", "", clitest.Result{Status: 2, Stderr: "program: missing LOG (see -help)\n"}},
		{"", "-x", clitest.Result{Status: 2, Stderr: "program: flag provided but not defined: -x (see -help)\n"}},
		{"", "-fail", clitest.Result{Status: 1, Stderr: "program: bad; luck \\x1b[2J\n"}},
	} {
		if diff := cmp.Diff(c.want, clitest.Run(t, program(c.operands), strings.Fields(c.args)...)); diff != "" {
			t.Errorf("%s:\n%s", c.args, diff)
		}
	}
	if help := clitest.Succeed(t, program("LOG"), "-help").Stdout; !strings.Contains(help, "program [flags] LOG") || !strings.Contains(help, "-out FILE") {
		t.Error(help)
	}
}

// folder returns the files of the working directory with their contents.
func folder(t *testing.T) map[string]string {
	t.Helper()
	entries, err := os.ReadDir(".")
	if err != nil {
		t.Fatal(err)
	}
	files := map[string]string{}
	for _, entry := range entries {
		data, err := os.ReadFile(entry.Name())
		if err != nil {
			t.Fatal(err)
		}
		files[entry.Name()] = string(data)
	}
	return files
}

func TestOutputsAreWholeOrAbsent(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := errors.Join(os.WriteFile("old.csv", []byte("old"), 0o600), os.Link("old.csv", "alias")); err != nil {
		t.Fatal(err)
	}
	before, run := folder(t), program("[LOG]")
	clitest.Fail(t, run, "luck", "-out", "old.csv", "-plot", "new.png", "-fail")
	clitest.Fail(t, run, "overwrite an input", "-out", "old.csv", "alias")
	clitest.Fail(t, run, "-cell names the same file", "-out", "./old.csv", "-cell", "old.csv")
	clitest.Fail(t, run, "-out names the same file", "-out", "a.png", "-plot", "./a.png")
	clitest.Fail(t, run, "has taken standard output", "-out", "-", "-plot", "-")
	clitest.Fail(t, run, "must end in .png", "-plot", "old.csv")
	clitest.Fail(t, run, "-plot none/a.png: ", "-out", "new.csv", "-plot", "none/a.png")
	clitest.Fail(t, run, "-out none/: ", "-out", "none/")
	clitest.Fail(t, run, "-out .: ", "-out", ".")
	clitest.Fail(t, run, "needs a file name", "-out", "")

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if status := cli.New("program", []string{"-out", "old.csv"}, io.Discard, io.Discard).Run(ctx, run); status != 130 {
		t.Errorf("status %d when interrupted", status)
	}
	if diff := cmp.Diff(before, folder(t)); diff != "" {
		t.Errorf("failures changed files:\n%s", diff)
	}

	clitest.Succeed(t, run, "-out", "old.csv", "-plot", "new.png")
	if diff := cmp.Diff(map[string]string{"alias": "old", "old.csv": wantCSV, "new.png": "picture"}, folder(t)); diff != "" {
		t.Error(diff)
	}
}

func TestOutputKeepsLinksAndModes(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("needs symbolic links")
	}
	dir := t.TempDir()
	target, link := filepath.Join(dir, "target"), filepath.Join(dir, "link")
	if err := errors.Join(os.WriteFile(target, nil, 0o600), os.Symlink("target", link)); err != nil {
		t.Fatal(err)
	}
	clitest.Succeed(t, program(""), "-out", link, "-plot", os.DevNull)
	if info, err := os.Stat(target); err != nil || info.Mode() != 0o600 || info.Size() != int64(len(wantCSV)) {
		t.Errorf("the target is %+v: %v", info, err)
	}
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, errors.New("no space left") }

func TestWriteErrorsFailTheProgram(t *testing.T) {
	for _, args := range [][]string{nil, {"-out", "-"}} {
		var stderr strings.Builder
		if status := cli.New("program", args, fullDisk{}, &stderr).Run(t.Context(), program("")); status != 1 || !strings.Contains(stderr.String(), "no space") {
			t.Errorf("%q: status %d, %q", args, status, stderr.String())
		}
	}
}

func TestTable(t *testing.T) {
	got := clitest.Succeed(t, func(_ context.Context, p *cli.Program) error {
		table := p.Table("filter", "°C", "note")
		table.Addf("%s\t%.1f\t%s", "ekf", -10.0, "a\ab")
		table.Add("mixture", "5.0")
		table.Print()
		return nil
	}).Stdout
	if diff := cmp.Diff("filter      °C  note\nekf      -10.0  a\\ab\nmixture    5.0\n", got); diff != "" {
		t.Error(diff)
	}
}

func TestLoadCell(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile("mine", []byte("from file"), 0o600); err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{
		"mj1": "mj1", "MJ1": "mj1", "mine": "from file", "other": `cell "other" is neither a file nor built in (mj1)`,
	} {
		got, err := cli.LoadCell(name, []string{"mj1"}, func(name string) ([]byte, error) { return []byte(name), nil }, io.ReadAll)
		if err != nil {
			got = []byte(err.Error())
		}
		if string(got) != want {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
	}
}
