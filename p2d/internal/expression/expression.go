// Package expression compiles the functions of x that BPX files hold:
//
//	sum     = product { ("+" | "-") product }
//	product = unary { ("*" | "/") unary }
//	unary   = ("+" | "-") unary | power
//	power   = atom [ "**" unary ]
//	atom    = number | "x" | ("exp" | "tanh" | "cosh") "(" sum ")" | "(" sum ")"
//
// Values follow Python's rules: ** groups to the right, and -x**2 is -(x**2).
package expression

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Limits of an expression.
const (
	MaxLength = 8192 // bytes
	MaxDepth  = 64   // of brackets, signs and powers
)

// Func is a compiled expression. It is safe for concurrent use.
type Func = func(x float64) float64

var (
	functions = map[string]Func{"exp": math.Exp, "tanh": math.Tanh, "cosh": math.Cosh}
	number    = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?`)
	name      = regexp.MustCompile(`^[A-Za-z_][\w.]*`)
)

// Compile returns the function that text describes. An error gives the character at fault.
func Compile(text string) (Func, error) {
	if len(text) > MaxLength {
		return nil, fmt.Errorf("the expression is over %d bytes long", MaxLength)
	}
	p := parser{text: text}
	p.skip(0)
	f := p.sum()
	if p.rest() != "" {
		p.unexpected("an operator (+ - * / **)")
	}
	if p.err != nil {
		return nil, p.err
	}
	return f, nil
}

// parser keeps its first error, which also ends the text.
type parser struct {
	text          string
	offset, depth int
	err           error
}

func (p *parser) rest() string { return p.text[p.offset:] }

// skip passes n bytes and the space after them.
func (p *parser) skip(n int) {
	p.offset = len(p.text) - len(strings.TrimLeftFunc(p.rest()[n:], unicode.IsSpace))
}

func (p *parser) take(symbol string) bool {
	found := strings.HasPrefix(p.rest(), symbol)
	if found {
		p.skip(len(symbol))
	}
	return found
}

func (p *parser) fail(format string, args ...any) {
	if p.err == nil {
		p.err = fmt.Errorf("at character %d: %s", 1+utf8.RuneCountInString(p.text[:p.offset]), fmt.Sprintf(format, args...))
	}
	p.offset = len(p.text)
}

func (p *parser) unexpected(want string) {
	if p.rest() == "" {
		p.fail("want %s, found the end", want)
	} else {
		p.fail("want %s, found %.12q", want, p.rest())
	}
}

func (p *parser) sum() Func {
	f := p.product()
	for {
		left := f
		switch {
		case p.take("+"):
			right := p.product()
			f = func(x float64) float64 { return left(x) + right(x) }
		case p.take("-"):
			right := p.product()
			f = func(x float64) float64 { return left(x) - right(x) }
		default:
			return f
		}
	}
}

func (p *parser) product() Func {
	f := p.unary()
	for {
		left := f
		switch {
		case p.take("*"):
			right := p.unary()
			f = func(x float64) float64 { return left(x) * right(x) }
		case p.take("/"):
			right := p.unary()
			f = func(x float64) float64 { return left(x) / right(x) }
		default:
			return f
		}
	}
}

// unary is on every path of the recursion, so it counts the depth.
func (p *parser) unary() Func {
	p.depth++
	defer func() { p.depth-- }()
	switch {
	case p.depth > MaxDepth:
		p.fail("the expression is nested over %d deep", MaxDepth)
		return nil
	case p.take("+"):
		return p.unary()
	case p.take("-"):
		operand := p.unary()
		return func(x float64) float64 { return -operand(x) }
	}
	base := p.atom()
	if !p.take("**") {
		return base
	}
	exponent := p.unary()
	return func(x float64) float64 { return math.Pow(base(x), exponent(x)) }
}

func (p *parser) atom() Func {
	if digits := number.FindString(p.rest()); digits != "" {
		value, err := strconv.ParseFloat(digits, 64)
		if err != nil {
			p.fail("the number %.24s is too large", digits)
			return nil
		}
		p.skip(len(digits))
		return func(float64) float64 { return value }
	}
	word := name.FindString(p.rest())
	switch function := functions[word]; {
	case word == "":
		return p.bracket("a number, x, a function or (")
	case word == "x":
		p.skip(1)
		return func(x float64) float64 { return x }
	case function == nil:
		p.fail("unknown name %.24q; BPX has x, exp, tanh and cosh", word)
		return nil
	default:
		p.skip(len(word))
		argument := p.bracket("(")
		return func(x float64) float64 { return function(argument(x)) }
	}
}

func (p *parser) bracket(want string) Func {
	if !p.take("(") {
		p.unexpected(want)
		return nil
	}
	f := p.sum()
	if !p.take(")") {
		p.unexpected("an operator or )")
	}
	return f
}
