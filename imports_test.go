package battery_test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/battery/battery"

// mayLink gives, for each public package, the public packages and the modules
// that it may link, directly or not. gonum's optimize brings a part of x/tools.
var mayLink = map[string]string{
	".":                      "",
	"kalman":                 "gonum sys",
	"kalman/kalmantest":      "kalman gonum sys",
	"gp":                     "kalman gonum sys tools",
	"gp/gptest":              "gp kalman gonum sys tools",
	"sei":                    "gonum tools",
	"electrode":              ". gonum tools",
	"cycler":                 ". gonum",
	"cycler/logfile":         ". gonum sys text",
	"cycler/logfile/xlsx":    ". cycler/logfile gonum sys text excelize",
	"cycler/logfile/parquet": ". cycler/logfile gonum sys text parquet-go codecs",
	"ecm":                    ". electrode kalman gonum sys text tools",
	"p2d":                    ". kalman gonum sys text tools",
	"multiscale":             ". electrode kalman gp ecm p2d sei cycler gonum sys text tools",
	"observability":          ". electrode kalman ecm gonum sys text tools",
}

// shortName is how mayLink names a dependency.
func shortName(path, modulePath string) string {
	switch modulePath {
	case module:
		if path == module {
			return "."
		}
		return strings.TrimPrefix(path, module+"/")
	case "gonum.org/v1/gonum":
		return "gonum"
	case "github.com/xuri/excelize/v2":
		return "excelize"
	case "github.com/parquet-go/parquet-go", "github.com/parquet-go/bitpack":
		return "parquet-go"
	case "github.com/andybalholm/brotli", "github.com/klauspost/compress", "github.com/pierrec/lz4/v4":
		return "codecs"
	}
	return strings.TrimPrefix(modulePath, "golang.org/x/")
}

func TestImportsPointOneWay(t *testing.T) {
	out, err := exec.Command("go", "list", "-deps", "-f", "{{with .Module}}{{$.ImportPath}} {{.Path}} {{join $.Deps ` `}}{{end}}", "./...").Output()
	if err != nil {
		t.Fatal(err)
	}
	names, deps := map[string]string{}, map[string][]string{}
	for line := range strings.Lines(string(out)) {
		fields := strings.Fields(line)
		names[fields[0]], deps[fields[0]] = shortName(fields[0], fields[1]), fields[2:]
	}
	isOurs := func(path string) bool { return strings.HasPrefix(path, module) }
	isInternal := func(path string) bool { return isOurs(path) && strings.Contains(path+"/", "/internal/") }
	var checked int
	for path, name := range names {
		if !isOurs(path) || isInternal(path) || strings.HasPrefix(name, "examples/") {
			continue
		}
		allowed, listed := mayLink[name]
		if checked++; !listed {
			t.Errorf("package %s has no place in the graph", name)
		}
		for _, dep := range deps[path] {
			viaExcelize := strings.Contains(allowed, "excelize") && slices.Contains(deps["github.com/xuri/excelize/v2"], dep)
			if short, outsideStd := names[dep]; outsideStd && !isInternal(dep) && !viaExcelize && !slices.Contains(strings.Fields(allowed), short) {
				t.Errorf("package %s links %s", name, dep)
			}
		}
	}
	if checked != len(mayLink) {
		t.Errorf("checked %d packages of %d", checked, len(mayLink))
	}
}
