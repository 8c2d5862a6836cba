package parquet

import (
	"math/big"
	"strconv"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"github.com/battery/battery/cycler/logfile/internal/cells"
)

// formatter appends a value as the text that an export would have.
type formatter func(dst []byte, value parquet.Value) []byte

const localStamp = "2006-01-02T15:04:05.999999999"

func formatOf(t parquet.Type) formatter {
	var meaning format.LogicalTypeValue
	if logical := t.LogicalType(); logical != nil {
		meaning = logical.Value
	}
	switch meaning := meaning.(type) {
	case *format.TimestampType:
		if meaning.IsAdjustedToUTC {
			return formatTime(meaning.Unit, time.RFC3339Nano)
		}
		return formatTime(meaning.Unit, localStamp)
	case *format.TimeType:
		return formatTime(meaning.Unit, "15:04:05.999999999")
	case *format.DateType:
		return func(dst []byte, days parquet.Value) []byte {
			return time.Unix(0, 0).UTC().AddDate(0, 0, int(days.Int32())).AppendFormat(dst, time.DateOnly)
		}
	case *format.DecimalType:
		return func(dst []byte, value parquet.Value) []byte {
			return strconv.AppendInt(append(appendDigits(dst, value), 'e'), -int64(meaning.Scale), 10)
		}
	case *format.IntType:
		if !meaning.IsSigned {
			return appendUnsigned
		}
	case *format.Float16Type:
		return func(dst []byte, _ parquet.Value) []byte { return dst } // too coarse for a log
	}
	return appendPlain
}

// formatTime is for a count of units since 1970, or since midnight.
func formatTime(unit format.TimeUnit, layout string) formatter {
	tick := unit.Value.Duration()
	perSecond := int64(time.Second / tick)
	return func(dst []byte, value parquet.Value) []byte {
		ticks := integer(value)
		return time.Unix(ticks/perSecond, ticks%perSecond*int64(tick)).UTC().AppendFormat(dst, layout)
	}
}

func integer(value parquet.Value) int64 {
	if value.Kind() == parquet.Int32 {
		return int64(value.Int32())
	}
	return value.Int64()
}

func appendUnsigned(dst []byte, value parquet.Value) []byte {
	if value.Kind() == parquet.Int32 {
		return strconv.AppendUint(dst, uint64(value.Uint32()), 10)
	}
	return strconv.AppendUint(dst, value.Uint64(), 10)
}

// appendDigits writes a decimal without its scale. Long ones are stored in two's complement.
func appendDigits(dst []byte, value parquet.Value) []byte {
	if value.Kind() == parquet.Int32 || value.Kind() == parquet.Int64 {
		return strconv.AppendInt(dst, integer(value), 10)
	}
	const longest = 32 // bytes
	stored := value.ByteArray()
	if len(stored) == 0 || len(stored) > longest {
		return dst
	}
	digits := new(big.Int).SetBytes(stored)
	if stored[0] >= 0x80 {
		digits.Sub(digits, new(big.Int).Lsh(big.NewInt(1), uint(8*len(stored))))
	}
	return digits.Append(dst, 10)
}

func appendPlain(dst []byte, value parquet.Value) []byte {
	switch value.Kind() {
	case parquet.Boolean:
		return strconv.AppendBool(dst, value.Boolean())
	case parquet.Int32, parquet.Int64:
		return strconv.AppendInt(dst, integer(value), 10)
	case parquet.Int96: // Spark's time stamp: nanoseconds, and a Julian day
		const julian1970, secondsPerDay = 2_440_588, 86_400
		parts := value.Int96()
		return time.Unix((int64(parts[2])-julian1970)*secondsPerDay, int64(parts[1])<<32|int64(parts[0])).UTC().AppendFormat(dst, time.RFC3339Nano)
	case parquet.Float:
		return cells.AppendFloat(dst, float64(value.Float()), 32)
	case parquet.Double:
		return cells.AppendFloat(dst, value.Double(), 64)
	}
	const longest = 1024 // bytes; no value is longer
	text := value.ByteArray()
	return append(dst, text[:min(len(text), longest)]...)
}
