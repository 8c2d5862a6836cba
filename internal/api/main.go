// Api holds the exported API, and the programs' flags, to the listing in
// api.txt. Run it from the module's root:
//
//	go run ./internal/api        fails on any difference
//	go run ./internal/api -add   records what is new
//
// A line that is gone is a break of the released API, and always fails.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
)

const listing = "internal/api/api.txt"

func main() {
	add := flag.Bool("add", false, "record what is new")
	flag.Parse()
	if err := check(*add); err != nil {
		fmt.Fprintln(os.Stderr, "api:", err)
		os.Exit(1)
	}
}

func check(add bool) error {
	text, err := os.ReadFile(listing)
	if err != nil {
		return err
	}
	names, err := exportedNames()
	if err != nil {
		return err
	}
	flags, err := programFlags()
	if err != nil {
		return err
	}
	present := slices.Sorted(slices.Values(append(names, flags...)))
	recorded := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
	if err := compare(recorded, present, add); err != nil || !add {
		return err
	}
	return os.WriteFile(listing, []byte(strings.Join(present, "\n")+"\n"), 0o644)
}

// compare reports what is gone from recorded and, unless it may be added, what is new.
func compare(recorded, present []string, add bool) error {
	lacking := func(message string, want, have []string) error {
		missing := slices.DeleteFunc(slices.Clone(want), func(line string) bool { return slices.Contains(have, line) })
		if len(missing) == 0 {
			return nil
		}
		return fmt.Errorf("%s:\n\t%s", message, strings.Join(missing, "\n\t"))
	}
	err := lacking("released, and now removed or changed", recorded, present)
	if !add {
		err = errors.Join(err, lacking("new; record with -add", present, recorded))
	}
	return err
}
