package cycler

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

type tokenKind int

const (
	endToken       tokenKind = iota
	numberToken              // unsigned
	wordToken                // letters, or a unit such as °C
	separatorToken           // between steps
	symbolToken              // any other character
)

type token struct {
	kind   tokenKind
	text   string
	offset int // bytes into the protocol
}

// is reports whether t is one of the words or symbols, in any case.
func (t token) is(texts ...string) bool {
	for _, text := range texts {
		if strings.EqualFold(t.text, text) {
			return true
		}
	}
	return false
}

// scan returns the first token of text at or after offset. Quotes count as
// space, so that a Python list can be pasted, and # starts a comment.
func scan(text string, offset int) token {
	rest := strings.TrimLeftFunc(text[offset:], func(r rune) bool {
		return r != '\n' && r != '\r' && unicode.IsSpace(r) || strings.ContainsRune("\"'“”‘’\ufeff", r)
	})
	offset = len(text) - len(rest)
	first, size := utf8.DecodeRuneInString(rest)
	kind := symbolToken
	switch number := numberLength(rest); {
	case rest == "":
		kind = endToken
	case number > 0:
		kind, size = numberToken, number
	case first == '#':
		kind, size = separatorToken, prefixLength(rest, func(r rune) bool { return r != '\n' && r != '\r' })
	case strings.ContainsRune(";,.+\n\r", first):
		kind = separatorToken
	case isLetter(first):
		kind, size = wordToken, prefixLength(rest, isLetter)
		if strings.EqualFold(rest[:size], "then") {
			kind = separatorToken
		}
	}
	return token{kind, rest[:size], offset}
}

func isLetter(r rune) bool { return unicode.IsLetter(r) || r == '°' }
func isDigit(r rune) bool  { return r >= '0' && r <= '9' }

func prefixLength(text string, belongs func(rune) bool) int {
	return len(text) - len(strings.TrimLeftFunc(text, belongs))
}

// numberLength returns the length of the decimal number that starts text, or 0.
func numberLength(text string) int {
	n := prefixLength(text, isDigit)
	if strings.HasPrefix(text[n:], ".") {
		if decimals := prefixLength(text[n+1:], isDigit); n+decimals > 0 {
			n += 1 + decimals
		}
	}
	if n == 0 || n == len(text) || text[n] != 'e' && text[n] != 'E' {
		return n
	}
	exponent := n + 1
	if exponent < len(text) && (text[exponent] == '-' || text[exponent] == '+') {
		exponent++
	}
	if digits := prefixLength(text[exponent:], isDigit); digits > 0 {
		return exponent + digits
	}
	return n
}
