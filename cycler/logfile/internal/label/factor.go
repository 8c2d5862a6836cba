package label

import (
	"regexp"
	"strconv"
	"strings"
)

// Monitors log whole numbers, and say in the name how they are scaled.
var (
	multiplied = regexp.MustCompile(`(?:[xX×*]\s*|[AVC]\s*/\s*)(10{1,6})\s*([)\]]?)$`) // "V x100", "temp_x10", "A/10"
	prefixed   = regexp.MustCompile(`[_ (\[/](cV|cA|dA|dC|cdegC)[)\]]?$`)

	prefixedUnits = map[string]string{"cV": "0.01V", "cA": "0.01A", "dA": "0.1A", "dC": "0.1C", "cdegC": "0.01C"}
)

// cutFactor takes from the end of name a factor that the values have been
// multiplied by, or returns 1. It spells out the prefixes deci and centi, which
// only their letter case tells from words.
func cutFactor(name string) (rest string, factor float64) {
	if m := prefixed.FindStringSubmatchIndex(name); m != nil {
		return name[:m[0]] + " (" + prefixedUnits[name[m[2]:m[3]]] + ")", 1
	}
	m := multiplied.FindStringSubmatchIndex(name)
	if m == nil || strings.HasSuffix(strings.ToLower(name[:m[0]]), "au") || strings.HasSuffix(strings.ToLower(name[:m[0]]), "ma") && name[m[0]]|0x20 == 'x' {
		return name, 1 // "Aux10" and "Max 10" number a channel
	}
	if strings.ContainsRune("AVC", rune(name[m[0]])) {
		m[0]++
	}
	factor, _ = strconv.ParseFloat(name[m[2]:m[3]], 64)
	return name[:m[0]] + name[m[4]:m[5]], factor
}

// divide gives l the unit of values that have been multiplied by factor.
func (l *Label) divide(factor float64) {
	if factor == 1 || l.Role == None || l.Role == Mode {
		return
	}
	if !l.Unit.Known() {
		l.Unit = [...]Unit{Time: Second, Current: Ampere, Voltage: Volt, Temperature: Celsius}[l.Role]
	}
	l.Unit.over *= factor
	l.Unit.Symbol = strconv.FormatFloat(1/factor, 'g', -1, 64) + " " + l.Unit.Symbol
}
