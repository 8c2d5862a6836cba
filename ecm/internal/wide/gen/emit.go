package main

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// operand is a virtual vector register, numbered from 1, or else any text.
type operand struct {
	register int
	half     bool // the register's low 128 bits
	text     string
}

func literal(format string, args ...any) operand { return operand{text: fmt.Sprintf(format, args...)} }

func (o operand) low() operand {
	o.half = true
	return o
}

// instruction has its destination last. One without operands is printed as it is.
type instruction struct {
	name     string
	operands []operand
}

// code is one function's instructions, on virtual registers.
type code struct {
	instructions []instruction
	registers    int
	loops        [][2]int // the first and last instruction of each inner loop
}

func (c *code) emit(name string, operands ...operand) {
	c.instructions = append(c.instructions, instruction{name, operands})
}

func (c *code) line(format string, args ...any) { c.emit(fmt.Sprintf(format, args...)) }

func (c *code) newRegister() operand {
	c.registers++
	return operand{register: c.registers}
}

// result emits an instruction that writes a new register.
func (c *code) result(name string, sources ...operand) operand {
	to := c.newRegister()
	c.emit(name, append(sources, to)...)
	return to
}

func (c *code) copyOf(o operand) operand { return c.result("VMOVUPD", o) }

func (c *code) inRegister(o operand) operand {
	if o.register == 0 {
		return c.copyOf(o)
	}
	return o
}

// binary emits a op b, of which only b may stay in memory.
func (c *code) binary(name string, a, b operand) operand { return c.result(name, b, c.inRegister(a)) }

func (c *code) commutative(name string, a, b operand) operand {
	if a.register == 0 {
		a, b = b, a
	}
	return c.binary(name, a, b)
}

// fused emits sum + a b, or sum - a b, by the instruction's name.
func (c *code) fused(name string, sum, a, b operand) operand {
	if a.register == 0 {
		a, b = b, a
	}
	a = c.inRegister(a)
	to := c.copyOf(sum)
	c.emit(name, b, a, to)
	return to
}

// lastUses returns the last instruction for which each register must be kept.
func (c *code) lastUses() []int {
	first, last := make([]int, c.registers+1), make([]int, c.registers+1)
	for at, in := range c.instructions {
		for _, o := range in.operands {
			if last[o.register] == 0 {
				first[o.register] = at
			}
			last[o.register] = at
		}
	}
	for _, loop := range c.loops {
		for r := range last {
			if first[r] < loop[0] && last[r] >= loop[0] {
				last[r] = max(last[r], loop[1])
			}
		}
	}
	return last
}

// assemble gives each virtual register a real one, and prints the code.
func (c *code) assemble() (text string, fits bool) {
	var (
		b      strings.Builder
		holder [16]int // the virtual register in each real one
	)
	last := c.lastUses()
	for at, in := range c.instructions {
		names, reusable := make([]string, len(in.operands)), -1
		for i, o := range in.operands {
			if names[i] = o.text; o.register == 0 {
				continue
			}
			r := slices.Index(holder[:], o.register)
			if r < 0 {
				if r = reusable; r < 0 {
					r = slices.IndexFunc(holder[:], func(held int) bool { return held == 0 || last[held] < at })
				}
				if r < 0 {
					return "", false
				}
				holder[r] = o.register
			} else if last[o.register] == at {
				reusable = r
			}
			if names[i] = fmt.Sprint("Y", r); o.half {
				names[i] = fmt.Sprint("X", r)
			}
		}
		switch {
		case in.name == "VMOVUPD" && names[0] == names[1]:
		case strings.HasSuffix(in.name, ":"):
			fmt.Fprintf(&b, "%s\n", in.name)
		default:
			fmt.Fprintf(&b, "\t%s\n", strings.TrimSpace(in.name+" "+strings.Join(names, ", ")))
		}
	}
	return b.String(), true
}

// constants holds the bits of each constant, which is stored four times over.
type constants []uint64

func (p *constants) bits(bits uint64) operand {
	if !slices.Contains(*p, bits) {
		*p = append(*p, bits)
	}
	return literal("constants<>+%d(SB)", 32*slices.Index(*p, bits))
}

func (p *constants) number(v float64) operand { return p.bits(math.Float64bits(v)) }

func (p *constants) String() string {
	var b strings.Builder
	b.WriteString("#define FOUR(at, bits) \\\n")
	b.WriteString("\tDATA constants<>+(at)(SB)/8, $bits; DATA constants<>+(at+8)(SB)/8, $bits; \\\n")
	b.WriteString("\tDATA constants<>+(at+16)(SB)/8, $bits; DATA constants<>+(at+24)(SB)/8, $bits\n\n")
	for i, bits := range *p {
		fmt.Fprintf(&b, "FOUR(%d, 0x%016x) // %v\n", 32*i, bits, math.Float64frombits(bits))
	}
	fmt.Fprintf(&b, "GLOBL constants<>(SB), RODATA|NOPTR, $%d\n", 32*len(*p))
	return b.String()
}
