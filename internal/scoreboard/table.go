package main

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// table is one of docs/accuracy.md. It stands there between <!-- scoreboard NAME --> and <!-- end -->.
type table struct {
	name     string
	headings []string
	// rows gives up through must if the recording lacks a figure.
	rows func(recording) [][]string
}

const tableEnd = "<!-- end -->"

func tableStart(name string) string { return "<!-- scoreboard " + name + " -->" }

// markdown sets the first column left and the others right.
func (t table) markdown(r recording) string {
	line := func(cells []string) string { return "| " + strings.Join(cells, " | ") + " |\n" }
	text := line(t.headings) + "|---|" + strings.Repeat("--:|", len(t.headings)-1) + "\n"
	for _, cells := range t.rows(r) {
		text += line(cells)
	}
	return text
}

// withTables returns the page with every table made afresh from the recording.
func withTables(page string, groups []*group, r recording) (string, error) {
	unfilled := strings.Count(page, tableEnd)
	for _, g := range groups {
		for _, t := range g.tables {
			before, rest, _ := strings.Cut(page, tableStart(t.name))
			old, after, found := strings.Cut(rest, tableEnd)
			if !found || strings.Contains(old, "<!--") {
				return "", fmt.Errorf("%s lacks %s or its %s", docsPath, tableStart(t.name), tableEnd)
			}
			if err := attempt(func() { page = before + tableStart(t.name) + "\n\n" + t.markdown(r) + "\n" + tableEnd + after }); err != nil {
				return "", fmt.Errorf("table %s: %w", t.name, err)
			}
			unfilled--
		}
	}
	if unfilled != 0 {
		return "", fmt.Errorf("%s marks a table that no group makes", docsPath)
	}
	return page, nil
}

// value returns a recorded figure of a case.
func (r recording) value(c *scoreCase, q quantity) float64 {
	value := r[c.name].get(q)
	if math.IsNaN(value) {
		check(fmt.Errorf("%s of %s is not recorded", q.name, c.name))
	}
	return value
}

// text returns it with so many decimals.
func (r recording) text(c *scoreCase, q quantity, decimals int) string {
	return fixed(r.value(c, q), decimals)
}

// covered returns a case's error, with its coverage in brackets.
func (r recording) covered(c *scoreCase) string {
	return r.text(c, estimateError, 2) + " (" + r.text(c, coverage, 0) + ")"
}

// signedError returns a case's error with its sign and its deviation.
func (r recording) signedError(c *scoreCase) string {
	return signed(r.value(c, estimateError), 1) + " ± " + r.text(c, deviation, 1)
}

// largest returns the greatest size of a figure among the cases.
func (r recording) largest(cases []*scoreCase, q quantity) (size float64) {
	for _, c := range cases {
		size = max(size, math.Abs(r.value(c, q)))
	}
	return size
}

// fixed gives no sign to what rounds to zero.
func fixed(value float64, decimals int) string {
	if math.Abs(value) < 0.5*math.Pow10(-decimals) {
		value = 0
	}
	return strconv.FormatFloat(value, 'f', decimals, 64)
}

// signed is fixed with a plus before what is positive.
func signed(value float64, decimals int) string {
	if value >= 0.5*math.Pow10(-decimals) {
		return "+" + fixed(value, decimals)
	}
	return fixed(value, decimals)
}
