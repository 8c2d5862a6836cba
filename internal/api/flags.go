package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
)

var flagLine = regexp.MustCompile(`(?m)^  (-[\w-]+)`)

// programFlags builds each program, in whichever module it lies, and reads its help.
func programFlags() (lines []string, err error) {
	mains, err := filepath.Glob("examples/*/main.go")
	if err != nil {
		return nil, err
	}
	scratch, err := os.MkdirTemp("", "api")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(scratch)
	for _, main := range mains {
		folder := filepath.Dir(main)
		name := filepath.Base(folder)
		program := filepath.Join(scratch, name+".exe")
		if _, err := goTool("build", "-C", folder, "-o", program, "."); err != nil {
			return nil, err
		}
		help, err := exec.Command(program, "-help").CombinedOutput()
		if err != nil {
			return nil, fmt.Errorf("%s -help: %w", name, err)
		}
		for _, match := range flagLine.FindAllSubmatch(help, -1) {
			lines = append(lines, fmt.Sprintf("program %s %s", name, match[1]))
		}
	}
	return lines, nil
}
