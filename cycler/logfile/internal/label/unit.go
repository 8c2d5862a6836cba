package label

import (
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// Unit converts to seconds, amperes, volts or kelvin. The zero value is no unit.
type Unit struct {
	Role   Role
	Symbol string

	times, over, offset float64 // dividing by 1000 rounds better than multiplying by 0.001
}

// The units that are assumed where a log gives none.
var (
	Second      = Unit{Time, "s", 1, 1, 0}
	Minute      = Unit{Time, "min", 60, 1, 0}
	Day         = Unit{Time, "d", 86400, 1, 0}
	Ampere      = Unit{Current, "A", 1, 1, 0}
	Milliampere = Unit{Current, "mA", 1, 1e3, 0}
	Microampere = Unit{Current, "µA", 1, 1e6, 0}
	Volt        = Unit{Voltage, "V", 1, 1, 0}
	Centivolt   = Unit{Voltage, "10 mV", 10, 1e3, 0}
	Millivolt   = Unit{Voltage, "mV", 1, 1e3, 0}
	Microvolt   = Unit{Voltage, "µV", 1, 1e6, 0}
	Celsius     = Unit{Temperature, "°C", 1, 1, 273.15}
	Kelvin      = Unit{Temperature, "K", 1, 1, 0}
)

// TimeUnits lists the units of time.
func TimeUnits() []Unit {
	return []Unit{Second, Minute, units["h"], Day, units["ms"], units["us"], units["ns"]}
}

// CurrentUnits lists the units that loggers count current in.
func CurrentUnits() []Unit {
	tenth, _ := ParseUnit("0.1A")
	hundredth, _ := ParseUnit("10mA")
	return []Unit{Ampere, tenth, hundredth, Milliampere, Microampere}
}

// Known reports whether u is a unit.
func (u Unit) Known() bool { return u.Role != None }

// ToSI converts x from u.
func (u Unit) ToSI(x float64) float64 {
	if u.over == 1 { // which spares most logs a division
		return x*u.times + u.offset
	}
	return x*u.times/u.over + u.offset
}

// FromSI converts x to u.
func (u Unit) FromSI(x float64) float64 { return (x - u.offset) * u.over / u.times }

var units = func() map[string]Unit {
	table := make(map[string]Unit)
	for unit, spellings := range map[Unit]string{
		Second:                  "s sec secs second seconds sek sekunden secondes segundos 秒 초 сек с",
		Minute:                  "min mins minute minutes minuten minutos 分 分钟 мин",
		{Time, "h", 3600, 1, 0}: "h hr hrs hour hours std stunden heures horas 小时 ч",
		Day:                     "d day days tage",
		{Time, "ms", 1, 1e3, 0}: "ms msec msecs millis millisec millisecond milliseconds 毫秒 мс",
		{Time, "µs", 1, 1e6, 0}: "us μs usec micros microsecond microseconds",
		{Time, "ns", 1, 1e9, 0}: "ns nsec nanosecond nanoseconds",

		Ampere:                     "a amp amps ampere amperes adc 安 а",
		Milliampere:                "ma mamp mamps milliamp milliamps milliampere milliamperes 毫安 ма",
		Microampere:                "ua μa uamps microamp microamps microampere microamperes мка",
		{Current, "nA", 1, 1e9, 0}: "na",
		{Current, "kA", 1e3, 1, 0}: "ka",

		Volt:                       "v volt volts vdc 伏 в",
		Millivolt:                  "mv mvolt mvolts millivolt millivolts 毫伏 мв",
		Microvolt:                  "uv μv microvolt microvolts",
		{Voltage, "kV", 1e3, 1, 0}: "kv",

		Celsius: "c °c °с oc degc degreec degreesc celsius degcelsius degreecelsius degreescelsius centigrade gradc ° deg",
		Kelvin:  "k °k degk kelvin",
		{Temperature, "°F", 5, 9, 273.15 - 32.0*5/9}: "f °f degf degreesf fahrenheit",
	} {
		for _, spelling := range strings.Fields(spellings) {
			table[spelling] = unit
		}
	}
	return table
}()

// ParseUnit reads a unit in any letter case, with or without brackets, and
// with any factor before it, as in "10mV" or "0.1 A".
func ParseUnit(text string) (Unit, bool) {
	text = strings.Trim(strings.ToLower(norm.NFKC.String(strings.ReplaceAll(text, "º", "°"))), "[](){} ")
	text, _, _ = strings.Cut(text, " vs") // a potential against a reference
	text = strings.Map(func(r rune) rune {
		if r == '_' || unicode.IsSpace(r) {
			return -1
		}
		return r
	}, strings.TrimSuffix(strings.TrimPrefix(text, "in "), "."))
	if unit, ok := units[text]; ok {
		return unit, true
	}
	if factored := strings.TrimLeft(text, "x×*"); factored != "" && factored[0] <= '9' { // as in "x10 mV"
		text = factored
	}
	if symbol := strings.TrimLeft(text, "0123456789."); symbol != text {
		factor, err := strconv.ParseFloat(strings.TrimSuffix(text, symbol), 64)
		unit, ok := units[symbol]
		if !ok || err != nil || factor < 1e-9 || factor > 1e9 || !isPowerOfTen(factor) {
			return Unit{}, false
		}
		if unit.Symbol = strconv.FormatFloat(factor, 'g', -1, 64) + " " + unit.Symbol; factor < 1 {
			unit.over /= factor
		} else {
			unit.times *= factor
		}
		return unit, true
	}
	// A wrong code page garbles the degree and micro signs, and the sign ℃ as a whole.
	if rest := strings.TrimLeftFunc(text, isGarbled); rest != text {
		switch rest {
		case "", "c":
			return Celsius, rest != "" || !strings.ContainsFunc(text, isScript)
		case "f":
			return units["°f"], true
		case "a", "v", "s":
			return units["u"+rest], !strings.ContainsFunc(text, isScript)
		}
	}
	return Unit{}, false
}

func isPowerOfTen(x float64) bool {
	return strings.HasPrefix(strconv.FormatFloat(x, 'e', -1, 64), "1e")
}

func isGarbled(r rune) bool { return r == '?' || r > unicode.MaxASCII }

// isScript reports a letter of a script that words are written in, and garbled signs rarely.
func isScript(r rune) bool { return r >= 0x370 && unicode.IsLetter(r) }

// isOtherUnit reports the unit of something that a sample does not hold.
func isOtherUnit(text string) bool {
	text = strings.Map(func(r rune) rune {
		if strings.ContainsRune(".·- *", r) {
			return -1
		}
		return unicode.ToLower(r)
	}, text)
	for _, prefix := range [...]string{"", "m", "k", "u", "μ"} {
		if rest, ok := strings.CutPrefix(text, prefix); ok {
			switch rest {
			case "ah", "ahr", "wh", "whr", "w", "ohm", "ohms", "ω", "hz", "nf", "pa", "%", "pct", "percent", "cm2", "acm2", "am2", "ag1", "crate":
				return true
			}
		}
	}
	return false
}

var chargeName = regexp.MustCompile(`(?:^|[^a-zµμ])([muµμ]?)a[.·]?hr?[)\]]?$`)

// chargeUnit returns the coulombs in the unit that a name ends with, or 0 if that is not one of charge.
func chargeUnit(name string) float64 {
	switch m := chargeName.FindStringSubmatch(strings.ToLower(name)); {
	case m == nil:
		return 0
	case m[1] == "":
		return 3600
	case m[1] == "m":
		return 3.6
	}
	return 3.6e-3
}
