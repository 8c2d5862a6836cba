package main

import (
	"go/ast"
	"go/constant"
	"go/token"
	"go/types"
	"slices"
)

// place is an address.
type place struct {
	base    string
	offset  int64
	perLane bool // it is an entry of a row, not a number that all lanes share
}

func (p place) operand() operand {
	if p.perLane {
		return literal("%d(%s)(CX*1)", p.offset, p.base)
	}
	return literal("%d(%s)", p.offset, p.base)
}

func (t *translator) place(e ast.Expr) place {
	switch e := e.(type) {
	case *ast.Ident:
		if register, ok := t.pointers[t.object(e)]; ok {
			return place{base: register}
		}
	case *ast.SelectorExpr:
		p, owner := t.place(e.X), t.info.TypeOf(e.X)
		if t.pointers[t.object(e.X)] != "" {
			owner = owner.(*types.Pointer).Elem()
		}
		if structure, ok := owner.Underlying().(*types.Struct); ok {
			fields := slices.Collect(structure.Fields())
			p.offset += sizes.Offsetsof(fields)[slices.Index(fields, t.object(e.Sel).(*types.Var))]
			return p
		}
	case *ast.IndexExpr:
		index := t.object(e.Index)
		if index != nil && index == t.counter {
			return place{base: t.cursors[t.object(e.X)]}
		}
		if _, ok := t.info.TypeOf(e.X).Underlying().(*types.Slice); ok {
			break
		}
		p := t.place(e.X)
		if index == t.lane {
			p.perLane = true
		} else {
			p.offset += t.integer(e.Index) * sizes.Sizeof(t.info.TypeOf(e))
		}
		return p
	}
	panic(t.refuse(e, "it is not reached from a parameter through fields and arrays"))
}

func (t *translator) integer(e ast.Expr) int64 {
	value := t.info.Types[e].Value
	if value == nil {
		panic(t.refuse(e, "it is not a constant"))
	}
	n, _ := constant.Int64Val(value)
	return n
}

const signBit = 1 << 63

// expression returns a register or an address. A truth value is a mask.
func (t *translator) expression(e ast.Expr) operand {
	if value := t.info.Types[e].Value; value != nil {
		v, _ := constant.Float64Val(value)
		return t.pool.number(v)
	}
	switch e := e.(type) {
	case *ast.ParenExpr:
		return t.expression(e.X)
	case *ast.Ident:
		if value, ok := t.values[t.object(e)]; ok {
			return value
		}
	case *ast.SelectorExpr, *ast.IndexExpr:
		p := t.place(e)
		if p.perLane {
			return p.operand()
		}
		return t.result("VBROADCASTSD", p.operand())
	case *ast.UnaryExpr:
		switch e.Op {
		case token.SUB:
			return t.binary("VXORPD", t.expression(e.X), t.pool.bits(signBit))
		case token.NOT:
			return t.binary("VXORPD", t.expression(e.X), t.pool.bits(^uint64(0)))
		}
	case *ast.BinaryExpr:
		return t.binaryExpression(e)
	case *ast.CallExpr:
		return t.call(e)
	}
	panic(t.refuse(e, "unknown expression"))
}

var (
	commutative = map[token.Token]string{token.ADD: "VADDPD", token.MUL: "VMULPD", token.LAND: "VANDPD", token.LOR: "VORPD"}
	ordered     = map[token.Token]string{token.SUB: "VSUBPD", token.QUO: "VDIVPD"}
	fusions     = map[token.Token]string{token.ADD: "VFMADD231PD", token.SUB: "VFNMADD231PD"}
	// The predicates of VCMPPD that treat NaN as Go does.
	predicates = map[token.Token]int{token.EQL: 0, token.NEQ: 4, token.LSS: 17, token.LEQ: 18, token.GEQ: 29, token.GTR: 30}
)

func (t *translator) binaryExpression(e *ast.BinaryExpr) operand {
	if name, ok := fusions[e.Op]; ok {
		sum, product := e.X, asProduct(e.Y)
		if product == nil && e.Op == token.ADD {
			sum, product = e.Y, asProduct(e.X)
		}
		if product != nil {
			return t.fused(name, t.expression(sum), t.expression(product.X), t.expression(product.Y))
		}
	}
	a, b := t.expression(e.X), t.expression(e.Y)
	if name, ok := commutative[e.Op]; ok {
		return t.commutative(name, a, b)
	}
	if name, ok := ordered[e.Op]; ok {
		return t.binary(name, a, b)
	}
	if predicate, ok := predicates[e.Op]; ok {
		return t.result("VCMPPD", literal("$%d", predicate), b, t.inRegister(a))
	}
	panic(t.refuse(e, "unknown operator"))
}

func asProduct(e ast.Expr) *ast.BinaryExpr {
	if product, ok := ast.Unparen(e).(*ast.BinaryExpr); ok && product.Op == token.MUL {
		return product
	}
	return nil
}
