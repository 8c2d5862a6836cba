package main

import (
	"go/ast"
	"math"
)

// call translates a primitive, or a function of kernel_*.go in line.
func (t *translator) call(e *ast.CallExpr) operand {
	args := make([]operand, len(e.Args))
	for i, arg := range e.Args {
		args[i] = t.expression(arg)
	}
	name := t.text(e.Fun)
	switch name {
	case "pick":
		if args[2] == t.pool.number(0) {
			return t.binary("VANDPD", args[0], args[1])
		}
		return t.result("VBLENDVPD", args[0], args[1], t.inRegister(args[2]))
	case "lesser":
		return t.binary("VMINPD", args[0], args[1])
	case "greater":
		return t.binary("VMAXPD", args[0], args[1])
	case "abs":
		return t.binary("VANDPD", args[0], t.pool.bits(signBit-1))
	case "sqrt":
		return t.result("VSQRTPD", args[0])
	case "exp":
		return t.exp(args[0])
	}
	for _, function := range t.functions {
		if body, ok := function.Body.List[0].(*ast.ReturnStmt); ok && function.Name.Name == name {
			for _, field := range function.Type.Params.List {
				for _, parameter := range field.Names {
					t.values[t.object(parameter)], args = args[0], args[1:]
				}
			}
			return t.expression(body.Results[0])
		}
	}
	panic(t.refuse(e, "unknown function"))
}

// exp splits x into n ln 2 + r with |r| <= ln 2 / 2, sums the series of exp(r)
// and adds n to its exponent.
func (t *translator) exp(x operand) operand {
	const (
		rounder = 3 << 51 // adding it leaves the nearest integer in the low bits
		ln2High = 0x1.62e42feep-1
		degree  = 13
	)
	number := t.pool.number
	x = t.binary("VMAXPD", x, number(-700))
	rounded := t.fused("VFMADD231PD", number(rounder), x, number(math.Log2E))
	n := t.binary("VSUBPD", rounded, number(rounder))
	r := t.fused("VFNMADD231PD", x, n, number(ln2High))
	r = t.fused("VFNMADD231PD", r, n, number(math.Ln2-ln2High))

	// The even and the odd terms are summed apart, which halves the wait.
	coefficients := [degree + 1]float64{1}
	for k := 1; k <= degree; k++ {
		coefficients[k] = coefficients[k-1] / float64(k)
	}
	squared := t.binary("VMULPD", r, r)
	even, odd := t.copyOf(number(coefficients[degree-1])), t.copyOf(number(coefficients[degree]))
	for k := degree - 3; k >= 0; k -= 2 {
		t.emit("VFMADD213PD", number(coefficients[k]), squared, even)
		t.emit("VFMADD213PD", number(coefficients[k+1]), squared, odd)
	}
	return t.binary("VPADDQ", t.fused("VFMADD231PD", even, odd, r), t.result("VPSLLQ", literal("$52"), rounded))
}

// fetch translates "a, b, c, d := fetch(table, index)". It loads each lane's
// record by halves and transposes them, which beats the gather instructions.
func (t *translator) fetch(s *ast.AssignStmt) []operand {
	call, ok := s.Rhs[0].(*ast.CallExpr)
	if !ok || t.text(call.Fun) != "fetch" || t.counter != nil {
		panic(t.refuse(s, "only fetch has several results, and not in an inner loop"))
	}
	indices := t.newRegister().low()
	t.emit("VCVTTPD2DQY", t.expression(call.Args[1]), indices)
	t.emit("VPSLLD", literal("$5"), indices, indices)
	t.emit("VMOVQ", indices, literal("BX"))
	t.emit("VPEXTRQ", literal("$1"), indices, literal("SI"))
	t.line("MOVL BX, AX")
	t.line("SHRQ $32, BX")
	t.line("MOVL SI, DX")
	t.line("SHRQ $32, SI")
	if table := t.object(call.Args[0]); table != nil {
		t.line("MOVQ %s_base+%d(FP), DI", table.Name(), t.arguments[table])
	} else {
		t.emit("MOVQ", t.place(call.Args[0]).operand(), literal("DI"))
	}
	values := make([]operand, 4)
	for k := 0; k < 4; k += 2 {
		if t.object(s.Lhs[k]) == nil && t.object(s.Lhs[k+1]) == nil {
			continue
		}
		var halves [2]operand // of lanes 0 and 2, and of lanes 1 and 3
		for lane := range halves {
			halves[lane] = t.newRegister()
			t.emit("VMOVUPD", literal("%d(DI)(%s*1)", 8*k, scratchRegisters[lane]), halves[lane].low())
			t.emit("VINSERTF128", literal("$1"), literal("%d(DI)(%s*1)", 8*k, scratchRegisters[lane+2]), halves[lane], halves[lane])
		}
		values[k], values[k+1] = t.binary("VUNPCKLPD", halves[0], halves[1]), t.binary("VUNPCKHPD", halves[0], halves[1])
	}
	return values
}
