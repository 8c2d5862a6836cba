// Package label works out what a column holds, and in which unit, from the
// words of its name.
package label

import (
	"slices"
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
	name, unit, other := cutUnit(norm.NFKC.String(strings.ReplaceAll(name, "º", "°")))
	var list []string
	for _, token := range tokens(phrases.Replace(name)) {
		list = append(list, words(token)...)
	}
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
		return Label{Key: l.Key}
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
	case slices.Contains(list, "temps") && (l.Has(pack|cell) || unicode.IsDigit(rune(list[len(list)-1][0]))): // not the French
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
		if role == None || word == "v" && i > 0 && !l.Has(pack|cell) {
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
			ok = unit.Role == l.Role && (len(list) > 1 || word != "v") // a V alone is a symbol
		} else if len(word) <= 2 && unit.Role != Current && unit.Role != Voltage || word == "a" || word == "min" {
			ok = i == len(list)-1 && (l.Has(pack|cell|surface|Ambient|Total|Step) || word == "a" && i == 0) && (word != "min" || l.Has(Total|Step))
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
	if len(list) > 0 && !l.Has(pack|cell|surface|Ambient|Total|Step) {
		l.Traits |= Doubtful
	}
	isProduct := slices.ContainsFunc(list, func(word string) bool { // as in amp-hours
		return l.Role == Current && units[word].Role == Time || l.Role == Time && (units[word].Role == Current || word == "watt")
	})
	if isProduct || l.Role == Temperature && l.Has(Charge|Discharge|Step|Total) { // coulombs
		l.Role = None
	}
}

// excluded reports words that rule the role out.
func (l *Label) excluded() bool {
	switch l.Role {
	case Time:
		return l.Has(foreign | extreme | Charge | Discharge)
	case Current:
		return l.Has(foreign|extreme|Step) || l.Has(device) && !strings.Contains(l.Key, "shunt") && !l.Has(Wall)
	case Voltage:
		return l.Has(foreign|extreme|Step) || l.Has(device) && !l.Has(Wall) && (!l.Has(pack) || !strings.Contains(l.Key, "shunt") || strings.Contains(l.Key, "shuntvolt"))
	case Temperature:
		return l.Has(foreign | device)
	}
	return l.Has(foreign)
}

func (l *Label) rank(list []string) {
	if l.Has(Doubtful) {
		l.Rank -= 40
	}
	for _, word := range list {
		switch {
		case word == "ece" && l.Key == "eweece": // the whole cell, of three electrodes
			l.Rank += 4
		case word == "ece":
			l.Role = None
		case unicode.IsDigit(rune(word[0])):
			l.Rank -= 4
		case vocabulary[word] == 0 && len(word) > 1 && word != "milli" && word != "micro":
			l.Rank -= 15
			l.Traits |= Doubtful
		}
	}
	if l.Unit.Known() {
		l.Rank++
	}
	type weight struct {
		traits Traits
		points int
	}
	weights := []weight{{Symbol, -5}, {pack, -1}, {cell, -2}, {indirect, -20}, {Auxiliary | device, -30}, {Charge | Discharge, -25}}
	switch l.Role {
	case Time:
		weights = []weight{{Symbol, -5}, {Total, 20}, {Step, -50}, {indirect, -20}}
	case Temperature:
		weights = []weight{{Symbol, -2}, {surface, 16}, {pack | cell, 8}, {extreme, -12}, {indirect, -6}, {Auxiliary, -3}, {Ambient, -45}}
	}
	for _, w := range weights {
		if l.Has(w.traits) {
			l.Rank += w.points
		}
	}
}
