package battery_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"go/doc"
	"go/format"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// examplePrograms returns each example of a public package as the program that
// pkg.go.dev shows, by its folder and name. It is "" for one that cannot stand alone.
func examplePrograms(t *testing.T) map[string]string {
	programs, files := map[string]string{}, token.NewFileSet()
	err := filepath.WalkDir(".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.Name() == "internal" {
			return cmp.Or(err, fs.SkipDir)
		}
		if !strings.HasSuffix(path, "_test.go") {
			return nil
		}
		file, err := parser.ParseFile(files, path, nil, parser.ParseComments)
		if err != nil {
			return err
		}
		for _, example := range doc.Examples(file) {
			var text bytes.Buffer
			if example.Play != nil {
				if err := format.Node(&text, files, example.Play); err != nil {
					return err
				}
			}
			programs[filepath.ToSlash(filepath.Dir(path))+".Example"+example.Name] = text.String()
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return programs
}

func TestEveryExampleCanBeCopiedAndRun(t *testing.T) {
	programs, scratch, overlay := examplePrograms(t), t.TempDir(), map[string]string{}
	programs["README"] = goBlocks("README.md")[0]
	var packages []string
	for name, text := range programs {
		copyable := text != "" && !strings.Contains(text, "/internal/") && !strings.Contains(text, "testdata")
		if !copyable {
			t.Errorf("%s cannot be copied; an example may use only its own file and public packages", name)
		}
		if !copyable || strings.HasPrefix(name, "examples/") { // the fleet is another module
			continue
		}
		folder := "./copied/example" + strings.NewReplacer("/", "_", ".", "_").Replace(name)
		overlay[folder+"/main.go"], packages = filepath.Join(scratch, fmt.Sprint(len(overlay), ".go")), append(packages, folder)
		if err := os.WriteFile(overlay[folder+"/main.go"], []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	if len(packages) < 30 {
		t.Fatalf("only %d examples were found", len(packages))
	}
	if testing.Short() {
		return
	}
	// An overlay lets the compiler see each as a package of this module, without writing to it.
	path := filepath.Join(scratch, "overlay.json")
	text, err := json.Marshal(struct{ Replace map[string]string }{overlay})
	if err := cmp.Or(err, os.WriteFile(path, text, 0o666)); err != nil {
		t.Fatal(err)
	}
	if out, err := exec.Command("go", append([]string{"list", "-export", "-overlay", path}, packages...)...).CombinedOutput(); err != nil {
		t.Errorf("the copies do not compile: %v\n%s", err, out)
	}
}

// goBlocks returns the Go code of a page.
func goBlocks(page string) []string {
	blocks := strings.Split(string(must(os.ReadFile(page))), "```go\n")[1:]
	for i := range blocks {
		blocks[i], _, _ = strings.Cut(blocks[i], "```")
	}
	return blocks
}

// tutorials gives the example that holds each page's code.
var tutorials = map[string]string{"docs/own-estimator.md": "own_estimator_test.go", "docs/service.md": "service_test.go"}

func TestTutorialsQuoteTheirExamples(t *testing.T) {
	bare := strings.NewReplacer("\t", "")
	for page, source := range tutorials {
		code, blocks := bare.Replace(string(must(os.ReadFile(source)))), goBlocks(page)
		for _, block := range blocks {
			if !strings.Contains(code, bare.Replace(block)) {
				t.Errorf("%s has code that is not in %s:\n%s", page, source, block)
			}
		}
		if len(blocks) == 0 {
			t.Errorf("%s has no code", page)
		}
	}
}
