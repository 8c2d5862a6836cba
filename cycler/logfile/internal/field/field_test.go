package field

import (
	"math"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/battery/battery/internal/seeded"
)

func TestPlainAgreesWithStrconv(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		text := rapid.StringMatching(`[+-]?[0-9]{0,21}(\.[0-9]{0,21})?([eE][+-]?[0-9]{1,3})?`).Draw(t, "text")
		want, err := strconv.ParseFloat(text, 64)
		for _, mark := range []string{".", ","} {
			if got, ok := Plain([]byte(strings.Replace(text, ".", mark, 1)), mark[0]); ok != (err == nil) || ok && got != want {
				t.Errorf("got %v, %t, want %v, %v", got, ok, want, err)
			}
		}
	})
}

func TestLoose(t *testing.T) {
	refused := math.Inf(1)
	for _, c := range []struct {
		text string
		mark byte
		want float64
	}{
		{"1,234", ',', 1.234}, {"1,234", '.', 1234}, {"1.234", ',', 1234}, {"0,234", '.', 0.234}, {"1,23", '.', 1.23},
		{"1,234.5", ',', 1234.5}, {"1.234.567", '.', 1234567}, {"1 234,5", '.', 1234.5}, {"1'234.5", '.', 1234.5},
		{"1,234e3", '.', 1234}, {"2.5-", '.', -2.5}, {"(2.5)", '.', -2.5}, {"− 2.5 mA", '.', -2.5}, {`="7"`, '.', 7}, {"1\xa0234", '.', 1234},
		{"12,34,5", '.', refused}, {"1 2", '.', refused}, {"1-2", '.', refused}, {"4.3.2025", '.', refused}, {"--1", '.', refused},
		{"0x10", '.', refused}, {"NaN", '.', refused}, {"-", '.', refused}, {"1:00", '.', refused},
	} {
		if got, ok := Loose([]byte(c.text), c.mark); ok != (c.want != refused) || ok && got.Value != c.want {
			t.Errorf("%q with %c: got %+v, %t, want %v", c.text, c.mark, got, ok, c.want)
		}
	}
}

func TestDuration(t *testing.T) {
	for text, want := range map[string]float64{
		"26:03:04.5": 93784.5, "1d 02:03:4,5": 93784.5, "1 day, 2:03:04.500": 93784.5, "1.02:03:04.5": 93784.5, "1-02:03:04": 93784,
		"1:02:03:04": 93784, "26:03:04:500": 93784.5, "02.03.04": 7384, "03:04.5": 184.5,
		"1d 2h 3min 4.5s": 93784.5, "P1DT2H3M4S": 93784, "3m4s": 184, "4s 3m": -1, "3 apples": -1,
		"1:61:00": -1, "-0:00:01": -1, "2:03:04 PM": -1, "2025-03-04 02:03:04": -1, "12": -1, "1.5": -1,
	} {
		if got, _, ok := Duration([]byte(text)); ok != (want >= 0) || ok && got != want {
			t.Errorf("%q: got %v, %t, want %v", text, got, ok, want)
		}
	}
}

func TestStampsAgreeWithPackageTime(t *testing.T) {
	layouts := map[string]Order{
		time.RFC3339Nano: DayFirst, time.RFC1123Z: MonthFirst, time.RubyDate: DayFirst, "20060102T150405Z0700": DayFirst,
		"1/2/2006 3:04:05 PM -07:00": MonthFirst, "02.01.06, 15.04.05 -0700": DayFirst, "06-01-02_15:04:05-07:00": YearFirst,
		"2-Jan-06 3:04:05\u202fpm -0700": MonthFirst, "January 2, 2006 at 15:04:05 -0700": DayFirst, "2006年1月2日 15:04:05,000 -0700": DayFirst,
	}
	seeded.Check(t, func(t *rapid.T) {
		unix := rapid.Int64Range(1e9, 19e8).Draw(t, "unix")
		moment := time.Unix(unix, 0).In(time.FixedZone("", 1800*rapid.IntRange(-24, 24).Draw(t, "zone")))
		for layout, order := range layouts {
			stamp, ok := ParseStamp([]byte(moment.Format(layout)))
			if day, valid := stamp.Date.Day(order); !ok || !valid || !stamp.Zoned || secondsPerDay*float64(day)+stamp.Seconds != float64(unix) {
				t.Errorf("%s gave %+v", moment.Format(layout), stamp)
			}
		}
	})
}
