package main

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// recording is the figures that the present ones are held against, by the name of their case.
// Its quantities have only names: the rules are those of the present figures.
type recording map[string]figures

const recordingHeader = "# Written by go run ./internal/scoreboard -record. A line is a case and its figures.\n"

func parseRecording(text string) (recording, error) {
	r := recording{}
	for line := range strings.Lines(text) {
		fields := strings.Fields(line)
		if len(fields) == 0 || strings.HasPrefix(line, "#") {
			continue
		}
		var recorded figures
		for _, field := range fields[1:] {
			name, number, _ := strings.Cut(field, "=")
			value, err := strconv.ParseFloat(number, 64)
			if err != nil {
				return nil, fmt.Errorf("%s: %q is not NAME=NUMBER", fields[0], field)
			}
			recorded = append(recorded, figure{quantity{name: name}, value})
		}
		if err := recorded.finite(); err != nil {
			return nil, fmt.Errorf("%s: %w", fields[0], err)
		}
		r[fields[0]] = recorded
	}
	return r, nil
}

func (r recording) names() []string { return slices.Sorted(maps.Keys(r)) }

func (r recording) String() string {
	var text strings.Builder
	text.WriteString(recordingHeader)
	for _, name := range r.names() {
		text.WriteString(name)
		for _, f := range r[name] {
			fmt.Fprintf(&text, " %s=%.4f", f.name, f.value)
		}
		text.WriteString("\n")
	}
	return text.String()
}

// difference is one way in which the present departs from what is recorded.
type difference struct {
	name, text string
	fails      bool
}

// compare lists the figures of a scored row that differ from the recorded by more than rounding.
func (r recording) compare(present row) (differences []difference) {
	recorded, found := r[present.name]
	if !found {
		return []difference{{present.name, "the case is not recorded", true}}
	}
	for _, f := range present.figures {
		switch was := recorded.get(f.quantity); {
		case recorded.index(f.quantity) < 0:
			differences = append(differences, difference{present.name, f.name + " is not recorded", true})
		case f.value > was+roundingFloor || f.value < was-roundingFloor:
			text := fmt.Sprintf("%s: recorded %.3f, present %.3f", f.name, was, f.value)
			differences = append(differences, difference{present.name, text, f.rule.worse(f.value, was)})
		}
	}
	for _, f := range recorded {
		if present.figures.index(f.quantity) < 0 {
			differences = append(differences, difference{present.name, f.name + " is recorded, but missing", true})
		}
	}
	return differences
}

// orphans returns the recorded names that no case has.
func (r recording) orphans(groups []*group) []string {
	left := maps.Clone(r)
	for _, g := range groups {
		for _, c := range g.cases {
			delete(left, c.name)
		}
	}
	return left.names()
}
