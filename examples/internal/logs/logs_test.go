package logs_test

import (
	"context"
	"os"
	"strings"
	"testing"

	"github.com/battery/battery/examples/internal/cli"
	"github.com/battery/battery/examples/internal/cli/clitest"
	"github.com/battery/battery/examples/internal/logs"
)

func show(_ context.Context, p *cli.Program) error {
	reader := logs.NewReader(p)
	files, err := p.Parse("LOG", "Prints the samples.")
	if err != nil {
		return err
	}
	samples, err := reader.Read(files[0])
	if err == nil {
		p.Printf("%v\n", samples)
	}
	return err
}

func TestReadTellsOfRepairsAndNamesFlags(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile("log.csv", []byte("t (s),I (A),U\n0,2,3.7\n1,2,0\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	result := clitest.Succeed(t, show, "-sign", "charge-positive", "log.csv")
	if want := "[{0 -2 3.7 0} {1 -2 NaN 0}]\n"; result.Stdout != want {
		t.Errorf("read %q, want %q", result.Stdout, want)
	}
	for _, want := range []string{`log.csv: "U" gives no unit`, "0 or less, in 1 of 2 rows"} {
		if !strings.Contains(result.Stderr, want) {
			t.Errorf("no %q in %q", want, result.Stderr)
		}
	}
	clitest.Fail(t, show, "set -sign", "log.csv")
}
