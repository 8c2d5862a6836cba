package parquet

import (
	"encoding/binary"
	"math"
	"math/big"
	"strconv"
	"time"

	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/format"

	"github.com/battery/battery/cycler/logfile/internal/cells"
)

// formatter appends a stored value as the text that an export would have.
type formatter func(dst, value []byte) []byte

const (
	localStamp = "2006-01-02T15:04:05.999999999"
	timeOfDay  = "15:04:05.999999999"
)

func formatOf(element *format.SchemaElement) formatter {
	kind := element.Type.V
	isInteger := kind == format.Int32 || kind == format.Int64
	switch meaning := meaningOf(element).(type) {
	case *format.TimestampType:
		if !isInteger {
			break
		}
		if meaning.IsAdjustedToUTC {
			return formatTime(meaning.Unit, time.RFC3339Nano)
		}
		return formatTime(meaning.Unit, localStamp)
	case *format.TimeType:
		return formatTime(meaning.Unit, timeOfDay)
	case *format.DateType:
		return func(dst, days []byte) []byte {
			return time.Unix(0, 0).UTC().AddDate(0, 0, int(integer(days))).AppendFormat(dst, time.DateOnly)
		}
	case *format.DecimalType:
		digits := appendBigEndian
		if isInteger {
			digits = plainFormats[kind]
		}
		return func(dst, value []byte) []byte {
			return strconv.AppendInt(append(digits(dst, value), 'e'), -int64(meaning.Scale), 10)
		}
	case *format.IntType:
		if !meaning.IsSigned && isInteger {
			return func(dst, value []byte) []byte { return strconv.AppendUint(dst, unsigned(value), 10) }
		}
	case *format.Float16Type:
		return func(dst, _ []byte) []byte { return dst } // too coarse for a log
	}
	return plainFormats[kind]
}

// meaningOf returns the logical type, which older writers give in another way.
func meaningOf(element *format.SchemaElement) format.LogicalTypeValue {
	if element.LogicalType.Value != nil || !element.ConvertedType.Valid {
		return element.LogicalType.Value
	}
	milli, micro := format.TimeUnit{Value: &format.MilliSeconds{}}, format.TimeUnit{Value: &format.MicroSeconds{}}
	return map[deprecated.ConvertedType]format.LogicalTypeValue{
		deprecated.Decimal:         &format.DecimalType{Scale: element.Scale.V},
		deprecated.Date:            &format.DateType{},
		deprecated.TimeMillis:      &format.TimeType{Unit: milli},
		deprecated.TimeMicros:      &format.TimeType{Unit: micro},
		deprecated.TimestampMillis: &format.TimestampType{IsAdjustedToUTC: true, Unit: milli},
		deprecated.TimestampMicros: &format.TimestampType{IsAdjustedToUTC: true, Unit: micro},
		deprecated.Uint32:          &format.IntType{},
		deprecated.Uint64:          &format.IntType{},
	}[element.ConvertedType.V]
}

// formatTime is for a count of units since 1970, or since midnight.
func formatTime(unit format.TimeUnit, layout string) formatter {
	tick := unit.Value.Duration()
	perSecond := int64(time.Second / tick)
	return func(dst, value []byte) []byte {
		ticks := integer(value)
		return time.Unix(ticks/perSecond, ticks%perSecond*int64(tick)).UTC().AppendFormat(dst, layout)
	}
}

// unsigned reads four or eight bytes.
func unsigned(value []byte) uint64 {
	if len(value) == 4 {
		return uint64(binary.LittleEndian.Uint32(value))
	}
	return binary.LittleEndian.Uint64(value)
}

func integer(value []byte) int64 {
	if len(value) == 4 {
		return int64(int32(unsigned(value)))
	}
	return int64(unsigned(value))
}

// appendBigEndian writes a whole number in two's complement.
func appendBigEndian(dst, value []byte) []byte {
	const longest = 32 // bytes
	if len(value) == 0 || len(value) > longest {
		return dst
	}
	digits := new(big.Int).SetBytes(value)
	if value[0] >= 0x80 {
		digits.Sub(digits, new(big.Int).Lsh(big.NewInt(1), uint(8*len(value))))
	}
	return digits.Append(dst, 10)
}

var plainFormats = [...]formatter{
	format.Boolean: func(dst, value []byte) []byte { return strconv.AppendBool(dst, value[0] != 0) },
	format.Int32:   appendInteger,
	format.Int64:   appendInteger,
	format.Int96: func(dst, value []byte) []byte { // Spark's time stamp: nanoseconds, and a Julian day
		const julian1970, secondsPerDay = 2_440_588, 86_400
		return time.Unix((integer(value[8:])-julian1970)*secondsPerDay, integer(value[:8])).UTC().AppendFormat(dst, time.RFC3339Nano)
	},
	format.Float: func(dst, value []byte) []byte {
		return cells.AppendFloat(dst, float64(math.Float32frombits(uint32(unsigned(value)))), 32)
	},
	format.Double: func(dst, value []byte) []byte {
		return cells.AppendFloat(dst, math.Float64frombits(unsigned(value)), 64)
	},
	format.ByteArray:         appendText,
	format.FixedLenByteArray: appendText,
}

func appendInteger(dst, value []byte) []byte { return strconv.AppendInt(dst, integer(value), 10) }

func appendText(dst, value []byte) []byte {
	const longest = 1024 // bytes; no value is longer
	return append(dst, value[:min(len(value), longest)]...)
}
