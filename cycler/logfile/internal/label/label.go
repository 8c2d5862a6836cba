// Package label works out what a column holds, and in which unit, from the
// words of its name.
package label

import (
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// Role is what a column holds.
type Role int

// The roles.
const (
	None Role = iota
	Time
	Current
	Voltage
	Temperature
	Mode // says whether the cell is charging or discharging
)

func (r Role) String() string {
	return [...]string{"nothing", "time", "current", "voltage", "temperature", "mode"}[r]
}

// Label is the meaning of a column's name.
type Label struct {
	Role   Role
	Unit   Unit
	Traits Traits
	Rank   int    // among columns of one role, the highest is most likely the cell's
	Key    string // the words run together, in lower case and without the unit

	// Owner is the numbers and unknown words, which tell one battery, cell or sensor from another.
	Owner  string
	Number int // the last number among the words, or 0

	Coulombs float64 // in the unit of a column that counts charge; else 0
}

// Has reports whether l has any of the traits.
func (l Label) Has(traits Traits) bool { return l.Traits&traits != 0 }

const maxName = 160 // bytes; anything longer is prose

// timeKeys name the time in words that mean other things elsewhere.
var timeKeys = []string{"xvalue", "tout", "tst", "mstoday", "createdat", "updatedat", "receivedat", "recordedat", "loggedat", "lastchanged", "lastupdated", "when"}

// phrases spells out the delta of a difference, which a wrong code page garbles,
// and shortens the one electrode whose potential is the cell's voltage.
var phrases = strings.NewReplacer("Working Electrode", "WE", "Working electrode", "WE", "working electrode", "WE",
	"Δ", " delta ", "△", " delta ", "∆", " delta ", "?T", " delta T", "?V", " delta V", "\ufffdT", " delta T", "\ufffdV", " delta V")

// Parse reads a name such as "Test Time (s)", "<I>/mA", "pack_voltage_mv" or "电流(A)".
func Parse(name string) Label {
	if len(name) > maxName || strings.Contains(name, `":`) { // or JSON in a preamble
		return Label{}
	}
	name, factor := cutFactor(strings.TrimPrefix(name, "% ")) // a comment sign
	whole := name
	name, unit, other := cutUnit(norm.NFKC.String(strings.ReplaceAll(name, "º", "°")))
	list := allWords(phrases.Replace(name))
	l := Label{Unit: unit}
	for _, word := range list {
		l.Traits |= vocabulary[word]
		other = other || isOtherUnit(word)
	}
	l.Role = l.namedRole(list, strings.Contains(name, "T"))
	if !l.Unit.Known() {
		list = l.takeUnitWord(list)
	}
	l.Key = strings.Join(list, "")
	if other {
		return Label{Key: l.Key, Coulombs: chargeUnit(whole)}
	}
	if slices.Contains(timeKeys, l.Key) {
		l.Role, l.Traits = Time, Doubtful
	}
	if l.Key == "ischarging" {
		l.Role = Mode
	}
	if l.Role == None && l.Unit.Known() {
		l.roleFromUnit(list)
	}
	if l.Role == None && !l.Unit.Known() && l.numbersCell(list) {
		l.Role = Voltage
	}
	if strings.Count(whole, "|") == 2 { // the modulus of an alternating signal, as in |I|
		l.Traits |= indirect
	}
	if l.Unit.Known() && l.Unit.Role != l.Role || l.excluded() {
		l.Role = None
	}
	l.rank(list)
	l.divide(factor)
	if l.Key == "mstoday" {
		l.Unit = units["ms"]
	}
	return l
}

// cutUnit takes from name a unit set off by brackets or by a sign, as in
// "I[A]", "I/mA" and "Current, A". Other reports the unit of another quantity.
func cutUnit(name string) (rest string, unit Unit, other bool) {
	for end := len(name); ; {
		open := strings.LastIndexAny(name[:end], "([{")
		if open < 0 {
			break
		}
		inside, after := name[open+1:], ""
		if i := strings.IndexAny(inside, ")]}"); i >= 0 {
			inside, after = inside[:i], inside[i+1:]
		}
		rest = name[:open] + " " + after
		if unit, ok := ParseUnit(inside); ok {
			if divisor, divided := strings.CutPrefix(after, "/"); divided && isOtherUnit(divisor) { // as in Re(C)/nF
				return rest, Unit{}, true
			}
			return rest, unit, false
		}
		switch pattern := strings.ToLower(inside); {
		case pattern == "m":
			return rest, Minute, false
		case pattern == "hh:mm" || pattern == "h:mm" || pattern == "h:min":
			return rest + " time", Minute, false
		case pattern == "mm:ss" || pattern == "m:ss" || pattern == "min:s":
			return rest + " time", Second, false
		case strings.Contains(pattern, ":") || strings.Contains(pattern, "yy"):
			return rest + " time", Unit{}, false
		case strings.Contains(pattern, "/") || isOtherUnit(pattern):
			return rest, Unit{}, true
		}
		end = open
	}
	if i := strings.LastIndexAny(name, "/#,"); i > 0 {
		if unit, ok := ParseUnit(name[i+1:]); ok {
			return name[:i], unit, false
		}
		other = isOtherUnit(name[i+1:]) || strings.Count(name, "/") > 1
	}
	return name, Unit{}, other
}

// namedRole is the role that the words name. "Current" gives way to any other
// noun, for it may be the adjective.
func (l *Label) namedRole(list []string, capitalT bool) Role {
	switch {
	case l.Has(temperatureWord):
		return Temperature
	case slices.Contains(list, "temps") && (l.Has(pack|Cell) || isNumber(list[len(list)-1])): // not the French
		return Temperature
	case l.Has(voltageWord):
		return Voltage
	case l.Has(timeWord):
		return Time
	case l.Has(modeWord), l.Has(Charge) && l.Has(Discharge) && !l.Has(currentWord):
		return Mode
	case l.Has(currentWord):
		return Current
	}
	for i, word := range list {
		role := symbolRole(word)
		if word == "e" && l.Unit.Role == Voltage {
			role = Voltage
		}
		if role == None || word == "v" && i > 0 && !l.Has(pack|Cell) {
			continue
		}
		l.Traits |= Symbol
		if role != Temperature || l.Unit.Role == Temperature {
			return role
		}
		// T is time if it has the unit of one, or is small and alone.
		last := list[len(list)-1]
		if l.Unit.Role == Time || units[last].Role == Time && (last != "min" || !capitalT) || len(list) == 1 && !capitalT {
			return Time
		}
		return Temperature
	}
	return None
}

// takeUnitWord finds a unit among the words, as in "current_mA" and "Amps", and returns the others.
func (l *Label) takeUnitWord(list []string) []string {
	for i, word := range slices.Backward(list) {
		unit, ok := units[word]
		if !ok {
			continue
		}
		if l.Role != None {
			ok = unit.Role == l.Role && (word != "v" || i > 0 || l.Has(voltageWord)) // a V that leads, as in "Vbat", is a symbol
		} else if len(word) <= 2 && unit.Role != Current && unit.Role != Voltage || word == "a" || word == "min" {
			ok = i == len(list)-1 && (l.Has(pack|Cell|Surface|Ambient|Total|Step) || word == "a" && (i == 0 || isNumber(list[i-1]))) && (word != "min" || l.Has(Total|Step))
		}
		if !ok {
			continue
		}
		if i > 0 {
			switch list[i-1] {
			case "milli", "m":
				unit, ok = ParseUnit("m" + word)
			case "micro":
				unit, ok = ParseUnit("micro" + word)
			}
		}
		if !ok {
			continue
		}
		l.Unit = unit
		list = slices.Delete(list, i, i+1)
		l.Traits &^= extreme // unless another word than "min" says so
		for _, word := range list {
			l.Traits |= vocabulary[word]
		}
		break
	}
	return list
}

// roleFromUnit gives a role to a name that has only a unit to go by.
func (l *Label) roleFromUnit(list []string) {
	l.Role = l.Unit.Role
	if len(list) > 0 && !l.Has(pack|Cell|Surface|Ambient|Total|Step) {
		l.Traits |= Doubtful
	}
	isProduct := slices.ContainsFunc(list, func(word string) bool { // as in amp-hours
		return l.Role == Current && units[word].Role == Time || l.Role == Time && (units[word].Role == Current || word == "watt")
	})
	isCharge := l.Has(Charge|Discharge|Step|Total) || slices.Contains(list, "q")
	if isProduct || l.Role == Temperature && isCharge { // in coulombs
		l.Role = None
	}
}

// numbersCell reports a name such as "Cell 7", which is taken for that cell's voltage.
func (l *Label) numbersCell(list []string) bool {
	return l.Traits&^(pack|filler) == Cell && isNumber(list[len(list)-1]) &&
		!slices.ContainsFunc(list, func(word string) bool { return vocabulary[word] == 0 && !isNumber(word) })
}

func isNumber(word string) bool { return unicode.IsDigit(rune(word[0])) }

// Mentions reports whether a column's name has the words of owner in a row.
// A number alone must be the first in the name.
func Mentions(name, owner string) bool {
	have, want := allWords(name), allWords(owner)
	if len(want) == 1 && isNumber(want[0]) {
		i := slices.IndexFunc(have, isNumber)
		return i >= 0 && have[i] == want[0]
	}
	return len(want) > 0 && strings.Contains(" "+Spelling(name)+" ", " "+Spelling(owner)+" ")
}

// Spelling returns the words of a name in lower case, with one blank between them.
func Spelling(name string) string { return strings.Join(allWords(norm.NFKC.String(name)), " ") }

func allWords(name string) (list []string) {
	for _, token := range tokens(name) {
		list = append(list, words(token)...)
	}
	return list
}

// excluded reports words that rule the role out.
func (l *Label) excluded() bool {
	switch l.Role {
	case Time:
		return l.Has(foreign | extreme | Charge | Discharge)
	case Current:
		return l.Has(foreign|extreme|Step) || l.Has(device) && !l.Has(shunt|Wall)
	case Voltage:
		return l.Has(foreign|extreme|Step) || l.Has(device) && !l.Has(Wall) ||
			l.Has(shunt) && (!l.Has(pack) || strings.Contains(l.Key, "shuntvolt"))
	case Temperature:
		return l.Has(foreign | device | shunt)
	}
	return l.Has(foreign)
}

func (l *Label) rank(list []string) {
	if l.Has(Doubtful) {
		l.Rank -= 40
	}
	var owner []string
	for _, word := range list {
		switch {
		case word == "ece" && l.Key == "eweece": // the whole cell, of three electrodes
			l.Rank += 4
		case word == "ece":
			l.Role = None
		case isNumber(word):
			l.Rank -= 4
			l.Number, _ = strconv.Atoi(word[:min(len(word), 9)])
			owner = append(owner, word)
		case vocabulary[word] == 0 && len(word) > 1 && word != "milli" && word != "micro":
			l.Rank -= 15
			l.Traits |= Doubtful
			owner = append(owner, word)
		case vocabulary[word] == 0 && symbolRole(word) == None && len(word) == 1 && len(list) > 1:
			owner = append(owner, word)
		}
	}
	if l.Owner = strings.Join(owner, " "); l.Unit.Known() {
		l.Rank++
	}
	type weight struct {
		traits Traits
		points int
	}
	weights := []weight{{Symbol, -5}, {pack, -1}, {Cell, -2}, {shunt, -2}, {indirect, -20}, {Auxiliary | device, -30}, {Charge | Discharge, -25}}
	switch l.Role {
	case Time:
		weights = []weight{{Symbol, -5}, {Total, 20}, {Step, -50}, {indirect, -20}}
	case Temperature:
		weights = []weight{{Symbol, -2}, {Surface, 16}, {pack | Cell, 8}, {extreme, -12}, {indirect, -6}, {Auxiliary, -3}, {Ambient, -45}}
	}
	for _, w := range weights {
		if l.Has(w.traits) {
			l.Rank += w.points
		}
	}
}
