package field

import (
	"bytes"
	"time"
)

const secondsPerDay = 86400

// group is a run of digits in a duration or a time stamp.
type group struct {
	value  int64
	digits int
	before byte // the last character before it: ' ' for a blank or a word, 0 at the start
}

func (g group) fraction() float64 { return float64(g.value) / powers[g.digits] }

// groups holds the numbers of a cell, and what its words say.
type groups struct {
	list     [10]group
	n        int
	month    int  // from its name
	meridiem byte // 'a' or 'p'
	dayCount bool // the first number is followed by "d" or "days"
	zoned    bool
	zone     int // s east of UTC, from the zone's name
}

func (g *groups) scan(cell []byte) bool {
	if len(cell) > maxCell {
		return false
	}
	before := byte(0)
	for i := 0; i < len(cell); {
		start := i
		switch c := cell[i]; {
		case isDigit(c):
			next := group{before: before}
			for ; i < len(cell) && isDigit(cell[i]); i++ {
				if next.digits < 18 {
					next.value, next.digits = 10*next.value+int64(cell[i]-'0'), next.digits+1
				}
			}
			if g.n == len(g.list) {
				return false
			}
			g.list[g.n] = next
			g.n++
		case isLetter(c):
			for i < len(cell) && isLetter(cell[i]) {
				i++
			}
			if before = ' '; !g.word(cell[start:i]) {
				return false
			}
		default:
			before = c
			i++
		}
	}
	return g.n > 0
}

func isLetter(c byte) bool { return (c|0x20)-'a' < 26 || c >= 0x80 }

// word takes in a word, and reports whether it has a place in a clock's reading.
func (g *groups) word(text []byte) bool {
	var buffer [maxCell]byte
	word := buffer[:0]
	for _, c := range text {
		if c < 0x80 {
			c |= 0x20
		}
		word = append(word, c)
	}
	word = bytes.TrimPrefix(bytes.TrimPrefix(word, []byte("\u202f")), []byte("\u00a0"))
	switch string(word) {
	case "", "t", "m", "at", "st", "nd", "rd", "th", "uhr", "年", "月", "日", "년", "월", "일":
	case "d", "day", "days":
		g.dayCount = g.n == 1
		return g.dayCount
	case "am", "a", "上午", "午前", "오전":
		g.meridiem = 'a'
	case "pm", "p", "下午", "午後", "오후":
		g.meridiem = 'p'
	case "z":
		g.zoned = true
	default:
		if hours, ok := zones[string(word)]; ok {
			g.zoned, g.zone = true, 3600*hours
			return true
		}
		month, ok := months[string(word[:min(len(word), 4)])]
		if !ok {
			month, ok = months[string(word[:min(len(word), 3)])]
		}
		g.month = max(g.month, month)
		return ok
	}
	return true
}

// zones gives hours east of UTC. Only changes of zone within a log matter, so
// it does no harm that some names have a second meaning elsewhere.
var zones = map[string]int{
	"utc": 0, "gmt": 0, "bst": 1, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3,
	"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
	"ist": 0, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13,
}

// months has the first bytes of the months' names in English, German, French,
// Spanish and Italian, and 0 for the English days of the week.
var months = map[string]int{
	"jan": 1, "ene": 1, "gen": 1, "feb": 2, "fév": 2, "mar": 3, "mär": 3, "mrz": 3, "apr": 4, "avr": 4, "abr": 4,
	"may": 5, "mai": 5, "mag": 5, "jun": 6, "juin": 6, "giu": 6, "jul": 7, "juil": 7, "lug": 7,
	"aug": 8, "aoû": 8, "ago": 8, "sep": 9, "set": 9, "oct": 10, "okt": 10, "ott": 10, "nov": 11,
	"dec": 12, "dez": 12, "déc": 12, "dic": 12,
	"mon": 0, "tue": 0, "wed": 0, "thu": 0, "fri": 0, "sat": 0, "sun": 0,
}

// Duration parses h:mm:ss or m:ss with any fraction, after any count of days:
// "26:03:04.5", "1d 02:03:04", "1.02:03:04", "1:02:03:04", "26:03:04:500".
// It also takes parts with their units, as in "1h 2m".
// Short reports two parts and no fraction, which may as well be h:mm.
func Duration(cell []byte) (seconds float64, short, ok bool) {
	if n := len(cell); n > 0 && isLetter(cell[n-1]) {
		if seconds, ok := worded(cell); ok {
			return seconds, false, true
		}
	}
	var g groups
	if !g.scan(cell) || g.n < 2 || g.month != 0 || g.meridiem != 0 || g.zoned || g.list[0].before == '-' {
		return 0, false, false
	}
	parts := g.list[:g.n]
	if g.n == 3 && parts[1].before == '.' && parts[2].before == '.' && parts[1].digits == 2 && parts[2].digits == 2 {
		parts[1].before, parts[2].before = ':', ':'
	}
	last := parts[g.n-1]
	hasFraction := last.before == '.' || last.before == ',' || g.n >= 4 && last.before == ':' && last.digits == 3
	if hasFraction {
		seconds, parts = last.fraction(), parts[:g.n-1]
	}
	if len(parts) == 4 && parts[1].before != '/' {
		seconds, parts = seconds+secondsPerDay*float64(parts[0].value), parts[1:]
	}
	if len(parts) < 2 || len(parts) > 3 {
		return 0, false, false
	}
	whole := float64(parts[0].value)
	for _, part := range parts[1:] {
		if part.before != ':' || part.value > 60 {
			return 0, false, false
		}
		whole = 60*whole + float64(part.value)
	}
	return whole + seconds, len(parts) == 2 && !hasFraction, true
}

// Date holds the three numbers of a date in the order written. The zero value is no date.
type Date [3]int16

// Order is an order of the numbers of a [Date].
type Order int

// The orders. A year of four digits, or a month's name, leaves no choice.
const (
	MonthFirst Order = iota
	DayFirst
	YearFirst
)

// Day returns the number of days since 1970, if d is a date in that order.
func (d Date) Day(order Order) (int, bool) {
	year, month, day := int(d[2]), int(d[0]), int(d[1])
	switch {
	case d[0] > 31 || order == YearFirst:
		year, month, day = int(d[0]), int(d[1]), int(d[2])
	case order == DayFirst:
		month, day = day, month
	}
	if year < 100 {
		year += 2000
	}
	midnight := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	return int(midnight.Unix() / secondsPerDay), month >= 1 && month <= 12 && midnight.Day() == day
}

// Stamp is a date, a time of day, or both.
type Stamp struct {
	Date    Date
	Seconds float64 // since midnight, less the zone's offset
	HasTime bool
	Zoned   bool
}

// ParseStamp parses a date and a time in nearly any layout: ISO 8601, numbers
// or month names in any order, 12 or 24 hours, and a zone's offset or name.
func ParseStamp(cell []byte) (Stamp, bool) {
	var g groups
	if !g.scan(cell) || g.dayCount {
		return Stamp{}, false
	}
	g.expandCompact()
	dateLength := 3
	if g.month != 0 {
		dateLength = 2
	}
	start := min(dateLength, g.n) // of the time
	for i := 1; i <= dateLength && i < g.n; i++ {
		if g.list[i].before == ':' {
			start = i - 1
			break
		}
	}
	var stamp Stamp
	rest := g.list[start:g.n]
	if len(rest) > 0 {
		if stamp.Seconds, rest, stamp.HasTime = g.timeOfDay(rest); !stamp.HasTime {
			return Stamp{}, false
		}
		stamp.Zoned = g.zoned
	}
	date := append(g.list[:start], rest...)
	if len(date) == 0 && g.month == 0 {
		return stamp, true
	}
	if len(date) != dateLength {
		return Stamp{}, false
	}
	for i, part := range date {
		if part.digits > 4 {
			return Stamp{}, false
		}
		stamp.Date[i] = int16(part.value)
	}
	if g.month != 0 {
		day, year := stamp.Date[0], stamp.Date[1]
		if day > 31 {
			day, year = year, day
		}
		if year < 100 {
			year += 2000
		}
		stamp.Date = Date{year, int16(g.month), day}
	}
	return stamp, stamp.Date[0] != 0 && stamp.Date[1] != 0 && stamp.Date[1] <= 31
}

// expandCompact splits 20240131, 20240131T235900 and 20240131235900 into their parts.
func (g *groups) expandCompact() {
	first, used := g.list[0], 1
	if first.digits == 8 && g.n > 1 && g.list[1].digits == 6 {
		first.value, first.digits, used = first.value*1e6+g.list[1].value, 14, 2
	}
	n := first.digits/2 - 1
	if first.digits != 8 && first.digits != 14 || g.n-used+n > len(g.list) {
		return
	}
	g.n = n + copy(g.list[n:], g.list[used:g.n])
	for i := n - 1; i > 0; i-- {
		g.list[i] = group{value: first.value % 100, digits: 2, before: "---T::"[i]}
		first.value /= 100
	}
	g.list[0] = group{value: first.value, digits: 4}
}

// timeOfDay reads the time and the zone's offset at the front of parts.
func (g *groups) timeOfDay(parts []group) (seconds float64, rest []group, ok bool) {
	if len(parts) < 2 || parts[0].value > 24 || parts[1].value > 59 {
		return 0, nil, false
	}
	hour, minute, separator := parts[0].value, parts[1].value, parts[1].before
	if g.meridiem != 0 && hour <= 12 {
		if hour %= 12; g.meridiem == 'p' {
			hour += 12
		}
	}
	seconds, rest = float64(3600*hour+60*minute), parts[2:]
	if len(rest) > 0 && rest[0].before == separator && rest[0].value <= 60 {
		seconds, rest = seconds+float64(rest[0].value), rest[1:]
		if len(rest) > 0 && (rest[0].before == '.' || rest[0].before == ',' || rest[0].before == ':') {
			seconds, rest = seconds+rest[0].fraction(), rest[1:]
		}
	}
	if len(rest) > 0 && (rest[0].before == '+' || rest[0].before == '-') && rest[0].digits <= 4 {
		offset := rest[0]
		hours, minutes := offset.value, int64(0)
		if rest = rest[1:]; offset.digits > 2 {
			hours, minutes = hours/100, hours%100
		} else if len(rest) > 0 && rest[0].before == ':' && rest[0].digits == 2 {
			minutes, rest = rest[0].value, rest[1:]
		}
		if g.zoned, g.zone = true, int(3600*hours+60*minutes); offset.before == '-' {
			g.zone = -g.zone
		}
	}
	return seconds - float64(g.zone), rest, true
}
