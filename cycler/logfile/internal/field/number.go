// Package field parses the cells of a log: numbers, durations and time stamps,
// as instruments, spreadsheets and locales write them.
package field

import (
	"bytes"
	"math"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

const maxCell = 80 // bytes; nothing longer is a value

// powers are those of ten that a float64 holds exactly.
var powers = [...]float64{
	1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11,
	1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
}

func isDigit(c byte) bool { return c-'0' <= 9 }

// HasDigit reports whether cell holds an ASCII digit.
func HasDigit(cell []byte) bool { return bytes.ContainsAny(cell, "0123456789") }

// Plain parses a finite number as programs write it, with the given decimal
// mark. The result is correctly rounded.
func Plain(cell []byte, mark byte) (float64, bool) {
	if len(cell) == 0 {
		return 0, false
	}
	i, sign := 0, 1.0
	switch cell[0] {
	case '-':
		i, sign = 1, -1
	case '+':
		i = 1
	}
	var mantissa uint64
	start, exponent := i, 0
	for ; i < len(cell) && isDigit(cell[i]); i++ {
		mantissa = 10*mantissa + uint64(cell[i]-'0')
	}
	digits := i - start
	if i < len(cell) && cell[i] == mark {
		for i++; i < len(cell) && isDigit(cell[i]); i++ {
			mantissa = 10*mantissa + uint64(cell[i]-'0')
			exponent--
		}
		digits -= exponent
	}
	if i < len(cell) {
		power, ok := parseExponent(cell[i:])
		if !ok {
			return 0, false
		}
		exponent += power
	}
	// With both operands exact, the one rounding of a product or quotient is the right one.
	switch {
	case digits == 0:
		return 0, false
	case digits > 19 || mantissa > 1<<53 || exponent <= -len(powers) || exponent >= len(powers):
		return parseLong(cell, mark)
	case exponent < 0:
		return sign * float64(mantissa) / powers[-exponent], true
	default:
		return sign * float64(mantissa) * powers[exponent], true
	}
}

func parseExponent(text []byte) (power int, ok bool) {
	if len(text) < 2 || len(text) > 6 || text[0]|0x20 != 'e' {
		return 0, false
	}
	digits := text[1:]
	if digits[0] == '-' || digits[0] == '+' {
		digits = digits[1:]
	}
	for _, c := range digits {
		if !isDigit(c) {
			return 0, false
		}
		power = 10*power + int(c-'0')
	}
	if text[1] == '-' {
		power = -power
	}
	return power, len(digits) > 0
}

func parseLong(cell []byte, mark byte) (float64, bool) {
	if i := bytes.IndexByte(cell, mark); i >= 0 && mark != '.' {
		cell = append(make([]byte, 0, 32), cell...)
		cell[i] = '.'
	}
	x, err := strconv.ParseFloat(string(cell), 64)
	return x, err == nil
}

// Number is a cell as people and spreadsheets write it.
type Number struct {
	Value  float64
	Suffix string // what follows the digits, such as a unit
	Mark   byte   // the decimal mark that the cell shows or implies; 0 if neither
	Unsure bool   // as in 1,234: Mark may as well separate thousands
}

// Loose parses a number with either decimal mark, separators of thousands,
// full-width digits, the minus signs of typesetters and accountants, and a
// suffix. Where the cell leaves it open, mark is the decimal mark; if that is
// 0, whichever the cell has.
func Loose(cell []byte, mark byte) (Number, bool) {
	if len(cell) == 0 || len(cell) > maxCell {
		return Number{}, false
	}
	text, sign := cutSign(tidy(cell))
	end := strings.IndexFunc(text, func(r rune) bool { return !strings.ContainsRune("0123456789.,' ", r) })
	if end < 0 {
		end = len(text)
	}
	digits, suffix := strings.TrimRight(text[:end], " "), text[end:]
	exponent := ""
	for n := min(len(suffix), 6); n >= 2 && exponent == ""; n-- {
		if _, ok := parseExponent([]byte(suffix[:n])); ok {
			exponent, suffix = suffix[:n], suffix[n:]
		}
	}
	number := Number{Suffix: strings.TrimSpace(suffix)}
	number.Mark, number.Unsure = findMark(digits)
	if number.Unsure = number.Unsure && exponent == ""; !number.Unsure || mark == 0 {
		mark = number.Mark
	}
	whole, fraction := digits, ""
	if i := strings.LastIndexByte(digits, mark); i >= 0 {
		whole, fraction = digits[:i], digits[i+1:]
	}
	whole, grouped := ungroup(whole)
	value, ok := Plain([]byte(whole+"."+fraction+exponent), '.')
	number.Value = sign * value
	return number, ok && grouped && !HasDigit([]byte(suffix)) && !math.IsInf(value, 0)
}

// tidy maps typographic characters to ASCII and strips a spreadsheet's ways of marking text.
func tidy(cell []byte) string {
	text := strings.ReplaceAll(string(cell), "\xc2\xa0", " ")
	text = strings.Map(func(r rune) rune {
		switch r {
		case '−', '–', '‐', '‑':
			return '-'
		case '’':
			return '\''
		case '\ufeff', '\u200b', '\u200e':
			return -1
		}
		return r
	}, norm.NFKC.String(replaceLegacySpace(text)))
	if strings.HasPrefix(text, `="`) {
		text = strings.TrimSuffix(text[2:], `"`)
	}
	return strings.TrimFunc(text, func(r rune) bool { return r == '\'' || unicode.IsSpace(r) })
}

// replaceLegacySpace replaces the no-break space of the Windows code pages.
func replaceLegacySpace(text string) string {
	if strings.ToValidUTF8(text, "") == text {
		return text
	}
	return strings.ReplaceAll(text, "\xa0", " ")
}

func cutSign(text string) (rest string, sign float64) {
	switch last := len(text) - 1; {
	case last < 1:
		return text, 1
	case text[0] == '(' && text[last] == ')':
		return text[1:last], -1
	case text[0] == '-':
		return strings.TrimLeft(text[1:], " "), -1
	case text[0] == '+':
		return strings.TrimLeft(text[1:], " "), 1
	case text[last] == '-':
		return text[:last], -1
	}
	return text, 1
}

func findMark(digits string) (mark byte, unsure bool) {
	i := strings.LastIndexAny(digits, ".,")
	switch {
	case i < 0:
		return 0, false
	case strings.IndexByte(digits, digits[i]) < i: // only thousands repeat
		return OtherMark(digits[i]), false
	}
	return digits[i], len(digits) == i+4 && i >= 1 && i <= 3 && digits[0] != '0'
}

// OtherMark returns the comma for the point, and the point for the comma.
func OtherMark(mark byte) byte { return '.' + ',' - mark }

// ungroup removes the separators from a whole number, if they stand between groups of three.
func ungroup(whole string) (digits string, ok bool) {
	i := strings.IndexAny(whole, ".,' ")
	if i < 0 {
		return whole, true
	}
	groups := strings.Split(whole, whole[i:i+1])
	for _, group := range groups[1:] {
		if len(group) != 3 {
			return "", false
		}
	}
	return strings.Join(groups, ""), i >= 1 && i <= 3
}

// Missing reports whether cell is blank or a usual way to say "no value".
func Missing(cell []byte) bool {
	if len(cell) == 0 || cell[0] == '#' { // a spreadsheet's error
		return true
	}
	switch string(bytes.ToLower(bytes.Trim(cell[:min(len(cell), maxCell)], "+-?*.<> "))) {
	case "", "nan", "na", "n/a", "n.a", "nat", "null", "nil", "none", "inf", "infinity", "∞", "—", "–", "unknown", "unavailable", "undefined":
		return true
	}
	return false
}
