package observability

import (
	"fmt"

	"github.com/battery/battery"
)

// operation is the rule that gives a node's derivatives from its operands'.
type operation uint8

const (
	leaf     operation = iota // a state, an input or a constant
	linear                    // c = alpha a + beta b + a constant
	product                   // c = a b
	quotient                  // c = a / b
	chain                     // c' = slopeA a' + slopeB b'
)

// none stands for an operand that is absent or constant.
const none = -1

// node is one step of a recorded calculation. Its operands precede it. Its
// slopes may follow it, since derivative k of a chain needs theirs only to k-1.
type node struct {
	operation      operation
	a, b           int32
	slopeA, slopeB int32
	spare          int32 // how many of the highest orders nothing reads
	alpha, beta    float64
	start          rounded // the value at the point
}

// tape records a system's equations at one point and then differentiates
// them, an order at a time. It holds time derivatives rather than Taylor
// coefficients, which would underflow sooner by a factorial.
type tape struct {
	states, orders int
	binomials      [][]float64

	epoch uint32 // counts recordings, to catch a Series kept from an earlier one
	nodes []node
	duals []rounded // by node, then order: the derivative and its gradient in the states
	err   error     // the first fault of this recording

}

func newTape(states, orders int) *tape {
	t := &tape{states: states, orders: orders, binomials: make([][]float64, orders)}
	for k := range t.binomials {
		row := make([]float64, k+1)
		row[0], row[k] = 1, 1
		for j := 1; j < k; j++ {
			row[j] = t.binomials[k-1][j-1] + t.binomials[k-1][j]
		}
		t.binomials[k] = row
	}
	return t
}

func (t *tape) rewind() {
	t.epoch++
	t.nodes, t.err = t.nodes[:0], nil
}

// fail notes a numerical fault. Arithmetic on plain constants has no tape; its
// NaN is caught where it meets a series that has one.
func (t *tape) fail(format string, args ...any) {
	if t != nil && t.err == nil {
		t.err = fmt.Errorf("%w: %s", battery.ErrNumerics, fmt.Sprintf(format, args...))
	}
}

// operand returns the node of s, or none if s is constant.
func (t *tape) operand(s Series) int32 {
	if !s.varies {
		return none
	}
	if s.tape != t || s.epoch != t.epoch {
		if t.err == nil {
			t.err = fmt.Errorf("%w: a Series was kept from another analysis", battery.ErrConfig)
		}
		return none
	}
	return s.node
}

func (t *tape) record(n node) Series {
	if !finite(n.start.value) {
		t.fail("an intermediate result is %v", n.start.value)
	}
	t.nodes = append(t.nodes, n)
	return Series{tape: t, value: n.start.value, node: int32(len(t.nodes) - 1), epoch: t.epoch, varies: true}
}

// pin returns a node for s, recording one if s is constant.
func (t *tape) pin(s Series) int32 {
	if index := t.operand(s); index != none {
		return index
	}
	return t.record(node{start: given(s.value)}).node
}

// dual returns time derivative k of a node, followed by its gradient.
func (t *tape) dual(index int32, k int) []rounded {
	width := t.states + 1
	at := (int(index)*t.orders + k) * width
	return t.duals[at : at+width]
}

// begin ends a recording, whose first nodes are the states, and forms order 0.
func (t *tape) begin() {
	t.duals = zeroed(t.duals, len(t.nodes)*t.orders*(t.states+1))
	for i := range t.nodes {
		n, c := &t.nodes[i], t.dual(int32(i), 0)
		switch {
		case i < t.states:
			c[1+i] = given(1)
		case n.operation == chain:
			t.addScaled(c, t.nodes[n.slopeA].start, n.a, 0)
			t.addScaled(c, t.nodes[n.slopeB].start, n.b, 0)
		default:
			t.differentiate(int32(i), 0)
		}
		c[0] = rounded{n.start.value, max(c[0].noise, n.start.noise)}
	}
}

// advance forms order k of every node, given order k of the leaves.
func (t *tape) advance(k int) {
	for i := range t.nodes {
		if n := &t.nodes[i]; n.operation != leaf && k+int(n.spare) < t.orders {
			t.differentiate(int32(i), k)
		}
	}
}

// differentiate forms derivative k of one node by Leibniz's rule.
func (t *tape) differentiate(index int32, k int) {
	n, c := &t.nodes[index], t.dual(index, k)
	switch n.operation {
	case linear:
		t.addScaled(c, given(n.alpha), n.a, k)
		t.addScaled(c, given(n.beta), n.b, k)
	case product:
		for j, binomial := range t.binomials[k] {
			addDualProduct(c, binomial, t.dual(n.a, j), t.dual(n.b, k-j))
		}
	case quotient: // solve (c b)^(k) = a^(k) for c^(k)
		copy(c, t.dual(n.a, k))
		for j, binomial := range t.binomials[k][:k] {
			addDualProduct(c, -binomial, t.dual(index, j), t.dual(n.b, k-j))
		}
		b := t.dual(n.b, 0)
		c[0] = c[0].over(b[0])
		for d := 1; d < len(c); d++ {
			c[d].addProduct(-1, c[0], b[d])
			if c[d].noise != 0 {
				c[d] = c[d].over(b[0])
			}
		}
	case chain:
		for j, binomial := range t.binomials[k-1] {
			if n.a != none {
				addDualProduct(c, binomial, t.dual(n.slopeA, j), t.dual(n.a, k-j))
			}
			if n.b != none {
				addDualProduct(c, binomial, t.dual(n.slopeB, j), t.dual(n.b, k-j))
			}
		}
	}
}

// addScaled adds factor times derivative k of a node, if there is one, to c.
func (t *tape) addScaled(c []rounded, factor rounded, index int32, k int) {
	if index == none {
		return
	}
	for d, a := range t.dual(index, k) {
		c[d].addProduct(1, factor, a)
	}
}

// addDualProduct adds weight * a * b, with its gradient, to c.
func addDualProduct(c []rounded, weight float64, a, b []rounded) {
	c[0].addProduct(weight, a[0], b[0])
	for d := 1; d < len(c); d++ {
		c[d].addProduct(weight, a[0], b[d])
		c[d].addProduct(weight, a[d], b[0])
	}
}
