package main

import (
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"strings"
)

// CX holds the byte offset of the present four lanes within a row. DI holds a
// table's address, or counts an inner loop.
var (
	pointerRegisters = []string{"R8", "R9", "R10", "R11", "R12", "R13", "R14"}
	// scratchRegisters hold the lanes' indices in a fetch, or an inner loop's cursors.
	scratchRegisters = []string{"AX", "BX", "DX", "SI"}
)

// translator turns one kernel into code.
type translator struct {
	*source
	code
	pool *constants

	values    map[types.Object]operand
	pointers  map[types.Object]string // the register of each pointer parameter
	arguments map[types.Object]int    // the offset of each parameter
	lane      types.Object

	// Within an inner loop:
	counter types.Object
	cursors map[types.Object]string // for each slice that it indexes
	carried map[types.Object]bool   // the outer variables that it assigns
}

// refusal is the panic by which a translator gives up.
type refusal struct{ error }

func (t *translator) refuse(node ast.Node, reason string) refusal {
	return refusal{fmt.Errorf("%v: %s: %.60s", t.files.Position(node.Pos()), reason, t.text(node))}
}

func translate(s *source, pool *constants, function *ast.FuncDecl) (text string, err error) {
	defer func() {
		switch failure := recover().(type) {
		case nil:
		case refusal:
			err = failure.error
		default:
			panic(failure)
		}
	}()
	t := &translator{
		source: s, pool: pool,
		values: map[types.Object]operand{}, pointers: map[types.Object]string{}, arguments: map[types.Object]int{},
	}
	size := t.parameters(function)
	loop, ok := function.Body.List[0].(*ast.RangeStmt)
	if !ok || len(function.Body.List) != 1 || t.object(loop.X) != s.lanes {
		panic(t.refuse(function.Name, "a kernel is one loop over Lanes"))
	}
	t.lane = t.object(loop.Key)
	t.line("XORL CX, CX")
	t.line("lanes:")
	t.statements(loop.Body)
	t.line("ADDQ $32, CX")
	t.line("CMPQ CX, $%d", 8*t.integer(loop.X))
	t.line("JLT lanes")
	t.line("VZEROUPPER")
	t.line("RET")
	body, fits := t.assemble()
	if !fits {
		panic(t.refuse(function.Name, "the kernel needs more than sixteen vectors"))
	}
	return fmt.Sprintf("\nTEXT ·%sAVX2(SB), NOSPLIT, $0-%d\n%s", function.Name.Name, size, body), nil
}

// parameters loads the pointers, and returns the size of the arguments.
func (t *translator) parameters(function *ast.FuncDecl) (size int) {
	for _, field := range function.Type.Params.List {
		for _, name := range field.Names {
			parameter := t.object(name)
			if _, ok := parameter.Type().(*types.Pointer); ok {
				if len(t.pointers) == len(pointerRegisters) {
					panic(t.refuse(name, "too many pointers"))
				}
				t.pointers[parameter] = pointerRegisters[len(t.pointers)]
				t.line("MOVQ %s+%d(FP), %s", name, size, t.pointers[parameter])
			}
			t.arguments[parameter] = size
			size += int(sizes.Sizeof(parameter.Type()))
		}
	}
	return size
}

// object returns what an identifier names, and nil for any other expression.
func (t *translator) object(e ast.Expr) types.Object {
	if name, ok := e.(*ast.Ident); ok && name.Name != "_" {
		return t.info.ObjectOf(name)
	}
	return nil
}

func (t *translator) statements(block *ast.BlockStmt) {
	for _, statement := range block.List {
		switch s := statement.(type) {
		case *ast.AssignStmt:
			t.line("// %s", t.text(s))
			t.assign(s)
		case *ast.RangeStmt:
			t.innerLoop(s)
		default:
			panic(t.refuse(s, "unknown statement"))
		}
	}
}

var compound = map[token.Token]token.Token{token.ADD_ASSIGN: token.ADD, token.SUB_ASSIGN: token.SUB}

func (t *translator) assign(s *ast.AssignStmt) {
	var values []operand
	switch op, isCompound := compound[s.Tok]; {
	case isCompound:
		values = append(values, t.binaryExpression(&ast.BinaryExpr{X: s.Lhs[0], Op: op, Y: s.Rhs[0]}))
	case s.Tok != token.ASSIGN && s.Tok != token.DEFINE:
		panic(t.refuse(s, "unknown assignment"))
	case len(s.Lhs) != len(s.Rhs):
		values = t.fetch(s)
	default:
		for _, e := range s.Rhs {
			value := t.inRegister(t.expression(e))
			if t.carried[t.object(ast.Unparen(e))] {
				value = t.copyOf(value)
			}
			values = append(values, value)
		}
	}
	for i, value := range values {
		_, isName := s.Lhs[i].(*ast.Ident)
		switch variable := t.object(s.Lhs[i]); {
		case t.carried[variable]:
			t.emit("VMOVUPD", value, t.values[variable])
		case variable != nil:
			t.values[variable] = value
		case !isName:
			to := t.place(s.Lhs[i])
			if !to.perLane {
				panic(t.refuse(s.Lhs[i], "all lanes share it"))
			}
			t.emit("VMOVUPD", value, to.operand())
		}
	}
}

func (t *translator) innerLoop(loop *ast.RangeStmt) {
	over := t.object(loop.X)
	if _, ok := t.arguments[over]; !ok || t.counter != nil || t.object(loop.Key) == nil || loop.Value != nil {
		panic(t.refuse(loop, "an inner loop ranges over a parameter's indices, and has none within it"))
	}
	t.counter, t.cursors, t.carried = t.object(loop.Key), map[types.Object]string{}, map[types.Object]bool{}
	var advance []string
	ast.Inspect(loop.Body, func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.AssignStmt:
			for _, target := range n.Lhs {
				variable := t.object(target)
				if value, outer := t.values[variable]; outer && !t.carried[variable] {
					t.values[variable], t.carried[variable] = t.copyOf(value), true
				}
			}
		case *ast.IndexExpr:
			if slice := t.object(n.X); t.object(n.Index) == t.counter && t.cursors[slice] == "" {
				if _, ok := t.arguments[slice]; !ok || len(t.cursors) == len(scratchRegisters) {
					panic(t.refuse(n, "an inner loop indexes up to four parameters"))
				}
				cursor := scratchRegisters[len(t.cursors)]
				t.cursors[slice] = cursor
				t.line("MOVQ %s_base+%d(FP), %s", slice.Name(), t.arguments[slice], cursor)
				advance = append(advance, fmt.Sprintf("ADDQ $%d, %s", sizes.Sizeof(t.info.TypeOf(n)), cursor))
			}
		}
		return true
	})
	label := fmt.Sprint(strings.ToLower(over.Name()), len(t.loops))
	t.line("MOVQ %s_len+%d(FP), DI", over.Name(), t.arguments[over]+8)
	t.line("TESTQ DI, DI")
	t.line("JZ %s_end", label)
	first := len(t.instructions)
	t.line("%s:", label)
	t.statements(loop.Body)
	for _, line := range advance {
		t.emit(line)
	}
	t.line("DECQ DI")
	t.line("JNZ %s", label)
	t.line("%s_end:", label)
	t.loops = append(t.loops, [2]int{first, len(t.instructions) - 1})
	t.counter, t.cursors, t.carried = nil, nil, nil
}
