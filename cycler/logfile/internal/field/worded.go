package field

import "bytes"

// worded parses a duration whose parts carry their units, in falling order:
// "1h 2m 3.5s", "25D16H59M30S" and ISO 8601's "PT2M".
func worded(cell []byte) (seconds float64, ok bool) {
	if len(cell) > maxCell {
		return 0, false
	}
	text := bytes.TrimLeft(cell, "PT")
	for last := secondsPerDay + 1.0; len(text) > 0; ok = true {
		digits := len(text) - len(bytes.TrimLeft(text, "0123456789."))
		count, isNumber := Plain(text[:digits], '.')
		text = bytes.TrimLeft(text[digits:], " ")
		rest := bytes.TrimLeftFunc(text, func(r rune) bool { return r < '0' && r != '.' || r > '9' })
		var unit float64
		switch string(bytes.ToLower(bytes.TrimRight(text[:len(text)-len(rest)], " ,:T"))) {
		case "d", "day", "days":
			unit = secondsPerDay
		case "h", "hr", "hrs", "hour", "hours":
			unit = 3600
		case "m", "min", "mins", "minute", "minutes":
			unit = 60
		case "s", "sec", "secs", "second", "seconds":
			unit = 1
		case "ms":
			unit = 1e-3
		}
		if !isNumber || unit == 0 || unit >= last {
			return 0, false
		}
		seconds, last, text = seconds+count*unit, unit, rest
	}
	return seconds, ok
}
