// Package numeric finds roots and order statistics, with the standard library alone.
//
// A root here is the edge of a region: the last x, on the way from a start, at
// which f(x) <= 0. Write f as the excess over a limit, and the answer keeps
// that limit, however loose the tolerance. A NaN counts as an excess, so a
// model may give out beyond the edge.
//
// [Root] does the whole search. A [Bracket] leaves the loop to a caller who
// knows the ends' values already, whose evaluations can fail, or who stops by a
// rule of its own. Neither allocates.
package numeric
