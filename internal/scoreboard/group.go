package main

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// group is the cases on one subject, and the tables of the docs that show them.
type group struct {
	name   string
	legend string // what its error and deviation are
	cases  []*scoreCase
	tables []table
}

// add appends a case, whose name is given without the group's.
func (g *group) add(c *scoreCase) *scoreCase {
	c.name = g.name + "/" + c.name
	for _, part := range slices.Concat(c.parts, c.needs) {
		c.measured = c.measured || part.measured
	}
	g.cases = append(g.cases, c)
	return c
}

// find returns the case whose name has these elements after the group's.
func (g *group) find(elements ...string) *scoreCase {
	name := g.name + "/" + strings.Join(elements, "/")
	i := slices.IndexFunc(g.cases, func(c *scoreCase) bool { return c.name == name })
	if i < 0 {
		check(fmt.Errorf("there is no case %s", name))
	}
	return g.cases[i]
}

// matching returns the cases whose names, after the group's, begin with a match of the regular expression.
func (g *group) matching(pattern string) []*scoreCase {
	names := regexp.MustCompile("^" + g.name + "/(" + pattern + ")")
	cases := slices.DeleteFunc(slices.Clone(g.cases), func(c *scoreCase) bool { return !names.MatchString(c.name) })
	if len(cases) == 0 {
		check(fmt.Errorf("no case matches %s", names))
	}
	return cases
}

// addMean appends a case whose figures are the means of those of its parts.
func (g *group) addMean(name string, parts []*scoreCase, limits ...limit) *scoreCase {
	return g.add(&scoreCase{name: name, parts: parts, limits: limits, score: func() (figures, []track) { return meanOfCases(parts), nil }})
}

func meanOfCases(cases []*scoreCase) figures {
	var all []figures
	for _, c := range cases {
		all = append(all, c.row.figures)
	}
	return meanFigures(all)
}
