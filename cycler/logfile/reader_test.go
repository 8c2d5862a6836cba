package logfile_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
)

const (
	bdf    = "Test Time / s,Current / A,Voltage / V"
	bdfRow = "<<t>>,<<i*-1>>,<<v>>"
)

func encode(page encoding.Encoding) func(string) string {
	return func(text string) string {
		encoded, err := page.NewEncoder().String(text)
		if err != nil {
			panic(err)
		}
		return encoded
	}
}

func pack(text string) string {
	var packed bytes.Buffer
	w, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return packed.String()
}

func replace(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }

// resavings change how a file is stored, and not what it says.
var resavings = map[string]func(string) string{
	"CRLF":            replace("\n", "\r\n"),
	"CR":              replace("\n", "\r"),
	"no last end":     func(text string) string { return strings.TrimSuffix(text, "\n") },
	"blank lines":     func(text string) string { return "\n \n" + text + "\n\t\n\x1a" },
	"byte-order mark": encode(unicode.UTF8BOM),
	"UTF-16":          encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
	"UTF-16 BE":       encode(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
	"UTF-32":          encode(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
	"gzip":            pack,
	"gzip members":    func(text string) string { return pack(text[:100]) + pack(text[100:]) },
}

func TestEveryStyleSavedAgain(t *testing.T) {
	for i, style := range styles {
		if testing.Short() && i%16 != 0 {
			continue
		}
		text := write(style.header, style.row)
		want := read(t, text, logfile.Config{}).Samples
		for name, resave := range resavings {
			got, err := logfile.ReadAll(iotest.OneByteReader(strings.NewReader(resave(text))), logfile.Config{})
			if err != nil || !slices.Equal(want, got.Samples) {
				t.Errorf("%s, %s: differs, with the error %v", style.name, name, err)
			}
		}
	}
}

func TestLocalesAndLayouts(t *testing.T) {
	text := write("Time (s),Current (mA),Voltage (V),Temperature (°C)", "<<t>>,<<i*1000>>,<<v>>,<<c>>")
	quoted := func(text string) string {
		return strings.TrimSuffix(`"`+replace(",", `","`, "\n", "\"\n\"")(text), `"`)
	}
	for name, changed := range map[string]string{
		"tabs":                 replace(",", "\t")(text),
		"bars":                 replace(",", " | ")(text),
		"decimal commas":       "sep=;\n" + replace(",", ";", ".", ",")(text),
		"quoted commas":        replace(".", ",")(quoted(text)),
		"thousands commas":     replace("2000", "2,000", "1250", "1,250")(quoted(text)),
		"thousands points":     replace(",", ";", ".", ",", "2000", "2.000", "1250", "1.250")(text),
		"thousands spaces":     replace("2000", "2\u00a0000", "1250", "1\u202f250.0")(text),
		"minus signs":          replace("-", "−")(text),
		"accountants":          replace("-1250", "(1250)")(text),
		"full width":           replace("3.75", "３．７５", "(", "（", ")", "）")(text),
		"capitals":             strings.ToUpper(text),
		"trailing separators":  replace("\n", ",,\n")(text) + ",,,,,\n",
		"title":                "Cell 7,,,\nVoltage: 3.7 V,Current: 2 A,Time: 12:00,\n,,,\n" + text,
		"footer":               text + "Total,7000,59.4,\n16\n",
		"comments":             replace("\n300,", "\n# paused, 5, 6\n300,")(text),
		"remark":               replace("22.25\n", "22.25,door opened\n")(text),
		"repeated header":      replace("\n300,", "\n"+text[:strings.Index(text, "\n")]+"\n300,")(text),
		"UTF-16 with no mark":  encode(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM))(text),
		"Windows-1252":         encode(charmap.Windows1252)(text),
		"DOS":                  encode(charmap.CodePage437)(text),
		"Macintosh":            encode(charmap.Macintosh)(text),
		"decoded twice":        replace("°", "Â°")(text),
		"micro sign":           encode(charmap.Windows1252)(write("t/s,I/µA,U/V,T/°C", "<<t>>,<<i*1e6>>,<<v>>,<<c>>")),
		"micro sign lost":      write("t/s,I/\ufffdA,U/V,T/\ufffdC", "<<t>>,<<i*1e6>>,<<v>>,<<c>>"),
		"Windows-1251":         encode(charmap.Windows1251)(write("Время,Ток (мА),Напряжение,Температура", "<<t>>,<<i*1000>>,<<v>>,<<c>>")),
		"GBK":                  encode(simplifiedchinese.GBK)(write("时间,电流,电压,温度(℃),状态", "<<t>>,<<abs>>,<<v>>,<<c>>,<<静置|充电|放电>>")),
		"GBK, English":         encode(simplifiedchinese.GBK)(write("Time,Current(μA),Voltage(V),T1(℃),Mode", "<<t>>,<<abs*1e6>>,<<v>>,<<c>>,<<静置|充电|放电>>")),
		"Big5":                 encode(traditionalchinese.Big5)(write("時間,電流,電壓,溫度", "<<t>>,<<i>>,<<v>>,<<c>>")),
		"Shift JIS":            encode(japanese.ShiftJIS)(write("時間,電流,電圧,温度", "<<t>>,<<i>>,<<v>>,<<c>>")),
		"EUC-KR":               encode(korean.EUCKR)(write("시간,전류,전압,온도", "<<t>>,<<i>>,<<v>>,<<c>>")),
		"millivolts in groups": replace(";37", ";3.7", ";36", ";3.6")(write("t/s;U/mV;I/mA;T/C", "<<t>>;<<v*1000>>;<<i*1000>>;<<c,>>")),
	} {
		t.Run(name, func(t *testing.T) { checkPulses(t, read(t, changed, logfile.Config{}), true) })
	}
}

func TestRepairsAreNoted(t *testing.T) {
	nan, head := math.NaN(), bdf+",Surface Temperature / degC\n0,0,3.7,25\n"
	first, last := battery.Sample{Voltage: 3.7, Temperature: 298.15}, battery.Sample{Time: 9, Voltage: 3.7, Temperature: 298.15}
	for _, c := range []struct {
		row, note string
		want      []battery.Sample
	}{
		{"5,-1,,25", "line 3: no voltage", []battery.Sample{{Time: 5, Current: 1, Voltage: nan, Temperature: 298.15}}},
		{"5,-1,#DIV/0!,25", "line 3: no voltage", []battery.Sample{{Time: 5, Current: 1, Voltage: nan, Temperature: 298.15}}},
		{"5,-1,3.7.1,25", `line 3: cannot read "3.7.1"`, []battery.Sample{{Time: 5, Current: 1, Voltage: nan, Temperature: 298.15}}},
		{"5,-1,65535,25", "line 3: took the voltage 65535", []battery.Sample{{Time: 5, Current: 1, Voltage: nan, Temperature: 298.15}}},
		{"5,-1,3.7,-127", "line 3: took -127 °C for a sensor", []battery.Sample{{Time: 5, Current: 1, Voltage: 3.7}}},
		{"5,-1,3.7", "line 3: only 3 fields under 4", []battery.Sample{{Time: 5, Current: 1, Voltage: 3.7}}},
		{"-0.0005,0,3.7,25", "line 3: time goes backwards by 0.0005 s", []battery.Sample{first}},
		{"5,NaN,3.7,25\n6,,3.7,25", "line 3: no current; skipped the row (and 1 more", nil},
		{",-1,3.7,25", "line 3: no time", nil},
		{"5,65535,3.7,25", "line 3: took the current 65535 for a placeholder", nil},
		{"5,-2000,3.7,25", "line 3: 2000 A is more than most cells give", []battery.Sample{{Time: 5, Current: 2000, Voltage: 3.7, Temperature: 298.15}}},
		{"5,1e999,3.7,25", `line 3: cannot read "1e999"`, nil},
		{"oops \x1b[2J", `line 3: not a data row; skipped "oops \x1b[2J"`, nil},
	} {
		log := read(t, head+c.row+"\n9,0,3.7,25\n", logfile.Config{})
		if diff := cmp.Diff(slices.Concat([]battery.Sample{first}, c.want, []battery.Sample{last}), log.Samples, approximately); diff != "" {
			t.Errorf("%s:\n%s", c.row, diff)
		}
		if !strings.Contains(notesOf(log), c.note) {
			t.Errorf("%s: no %q in %q", c.row, c.note, log.Notes)
		}
	}
}

func TestSecondPreambleIsPassedOver(t *testing.T) {
	run := func(samples []battery.Sample) string {
		return "[Protocol]\n" + `{"Limit":"step time","Left":"Current","Right":"Voltage"}` + "\n[Data]\nDate,Run Time (s),Current (A),Potential (V)\n" +
			render("<<@2006-01-02 15:04:05>>,<<step>>,<<i*-1>>,<<v>>\n", samples)
	}
	checkPulses(t, read(t, run(pulses()[:7])+run(pulses()[7:]), logfile.Config{}), false)
}

func TestLastLineWithNoEnd(t *testing.T) {
	fixed := bdf + "\n" + render("<<t>>,0,3.700\n", pulses())
	for _, c := range []struct {
		text, note string
		rows       int
	}{
		{fixed + "960,0,3.700", "", 17},
		{fixed + "960,0,3.", `line 18: too few digits in "3."`, 16},
		{fixed + "960,0", "line 18: too few fields", 16},
		{write(bdf, bdfRow) + "960,0,3", `line 18: "3" may be cut off`, 17},
	} {
		log := read(t, c.text, logfile.Config{})
		if notes := notesOf(log); len(log.Samples) != c.rows || !strings.Contains(notes, c.note) || c.note == "" && notes != "" {
			t.Errorf("%d rows and %q, want %d and %q", len(log.Samples), notes, c.rows, c.note)
		}
	}
}

func TestJSONByColumn(t *testing.T) {
	list := func(item string) string { return strings.TrimSuffix(render(item+",", pulses()), ",") }
	for _, text := range []string{
		`{"Time [s]": [` + list("<<t>>") + `], "Current [A]": [` + list("<<i>>") + "],\n" + `"Voltage [V]": [` + list("<<v>>") + "]}\n",
		`{"time":{` + list(`"0":"<<@2006-01-02T15:04:05>>"`) + `},"I":{` + list(`"<<n>>":<<i>>`) + `},"U":{` + list(`"<<n>>":<<v>>`) + "}}",
		render(`{"cells": [1.8, 1.9], "t": <<t>>, "i": <<i>>, "v": <<v>>}`+"\n", pulses()), // by row after all
	} {
		checkPulses(t, read(t, text, logfile.Config{}), false)
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	whole := write(bdf, bdfRow)
	for _, c := range []struct {
		text string
		kind error
		want string
	}{
		{"", battery.ErrFormat, "empty"},
		{" \n\n", battery.ErrFormat, "empty"},
		{"Greetings\n", battery.ErrFormat, "line 1: bad format: found no header"},
		{"0,1,3.7\n1,1,3.6\n", battery.ErrFormat, "no header above them"},
		{"p,q,r\n0,1,3.7\n", battery.ErrFormat, `line 1: bad format: no time column and no current column and no voltage column among "p"`},
		{"\n" + `{"p":0,"i":1,"v":3.7}`, battery.ErrFormat, "line 2: bad format: no time column"},
		{"PAR1\x15\x04", battery.ErrFormat, "the Parquet file is damaged"},
		{"\x89HDF\r\n\x1a\n", battery.ErrFormat, "HDF5 is not supported"},
		{"MATLAB 7.3 MAT-file", battery.ErrFormat, "a MATLAB 7.3 file, which is HDF5"},
		{strings.Repeat("\x07time,current,voltage\x00\x01\x02\x03\n", 9), battery.ErrFormat, "a binary file"},
		{bdf + "\n", battery.ErrFormat, "no rows of data"},
		{"Title\ntime,Power (W),voltage\n0,1,2\n", battery.ErrFormat, `line 2: bad format: no current column among "time", "Power (W)", "voltage"`},
		{write("Time (s),Current (A/g),Voltage (V)", bdfRow), battery.ErrFormat, "no current column"},
		{write("Time (s),Current (C),Voltage (V)", bdfRow), battery.ErrFormat, "no current column"},
		{write("Time (s),Current (mA),Voltage (V)\ns,A,V", bdfRow), battery.ErrFormat, "different units"},
		{write(bdf, "<<t>>,<<i,>>,<<v,>>"), battery.ErrFormat, "line 2: bad format: 4 fields under 3 headers; a decimal comma"},
		{write(bdf, "<<t>>,0,3,750.0"), battery.ErrFormat, "4 fields under 3 headers"},
		{write(strings.ReplaceAll(bdf, ",", "\t"), "<<n>>\t<<t>>\t<<i>>\t<<v>>"), battery.ErrFormat, "the first numbers the rows"},
		{whole + "960,0,3.7970,0,3.7\n", battery.ErrFormat, "line 18: bad format: 5 fields"},
		{whole + "Test Time / s,Current / mA,Voltage / V\n960,0,3.7\n", battery.ErrFormat, "line 18: bad format: a second table"},
		{whole + whole, battery.ErrTimeOrder, "repeated header on line 18"},
		{whole + "899,0,3.7\n", battery.ErrTimeOrder, "line 18: time goes backwards: from 900 s to 899 s"},
		{write(bdf, "<<t>>,<<0|c1.25|d2>>,<<v>>"), battery.ErrFormat, `line 4: bad format: cannot read "d2"`},
		{write(bdf, "<<t>>,<<abs>>,<<v>>"), battery.ErrFormat, "unsigned"},
		{write("t,Amps,Volts,State", "<<t>>,<<abs>>,<<v>>,<<R|D|C>>"), battery.ErrFormat, "the mode column and the voltage disagree"},
		{write("Step Time (s),Current,Voltage", "<<step>>,<<i>>,<<v>>"), battery.ErrTimeOrder, "restarts at each step"},
		{write("Time,Current,Voltage", "<<@04:05>>,<<i>>,<<v>>"), battery.ErrFormat, "hours and minutes or minutes and seconds"},
		{write("Date,Current,Voltage", "2025-02-<<28|30|28>> <<clock>>,<<i>>,<<v>>"), battery.ErrFormat, "line 12: bad format: 2025/2/30 is not a date"},
		{"time,current,voltage\n0,2,3.7\n1,2,3.7\n", battery.ErrFormat, "tells the current sign"},
		{"Time (h),Current / A,Voltage\n1e308,0,3.7\n", battery.ErrData, "out of range"},
		{write("time,cell_id,current,voltage", "<<t>>,A,<<i>>,<<v>>\n<<t>>,B,0,3.7"), battery.ErrFormat, `take turns, as "cell_id" shows`},
		{write("Date,Current,Voltage", "<<@2006-01-02>>,<<i>>,<<v>>"), battery.ErrFormat, "no column the time of day"},
		{`{"time":[0,1,2],"current":[0,1],"voltage":[3.7,3.6,NaN]}`, battery.ErrFormat, "lists of values that differ"},
		{write("", "time=<<unix>> voltage=<<v>> current=<<i>>"), battery.ErrFormat, "no row has numbers"},
		{pack(whole)[:90], battery.ErrFormat, "damaged or cut short"},
	} {
		_, err := logfile.ReadAll(strings.NewReader(c.text), logfile.Config{})
		if !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.70q: got %v, want %v with %q", c.text, err, c.kind, c.want)
		}
	}
}

func TestConfigOverrides(t *testing.T) {
	number := func(n string) logfile.Column { return logfile.Column{Name: n} }
	numbered := logfile.Config{Time: number("1"), Current: number("2"), Voltage: number("3")}
	for name, c := range map[string]struct {
		text   string
		config logfile.Config
	}{
		"names": {write("x,y,Voltage,z (V)", "<<t>>,<<i>>,9,<<v>>"), logfile.Config{Time: number("X"), Current: number("y"), Voltage: number("z")}},
		"units": {write("Time (s),Current (A),Voltage (mV)", "<<h>>,<<i*100>>,<<v>>"), logfile.Config{
			Time: logfile.Column{Unit: "hours"}, Current: logfile.Column{Unit: "10 mA"}, Voltage: logfile.Column{Unit: "V"}}},
		"wall clock":      {write("Test Time,Date,Current,Voltage", "<<n>>,<<@1/2/2006 15:04>>,<<i>>,<<v>>"), logfile.Config{Time: number("date")}},
		"minutes":         {write("Time,Current,Voltage", "0:<<min>>,<<i>>,<<v>>"), logfile.Config{Time: logfile.Column{Unit: "min"}}},
		"mode":            {write("t,I,U,what", "<<t>>,<<abs>>,<<v>>,<<R|C|D>>"), logfile.Config{Mode: number("what")}},
		"no header":       {render(bdfRow+"\n", pulses()), numbered},
		"numbers":         {write("one, two, three\na [min],b [mA],e", "<<min>>,<<i*1000>>,<<v>>"), numbered},
		"no temperature":  {write(bdf+",Temperature", bdfRow+",25"), logfile.Config{Temperature: logfile.Column{Omit: true}}},
		"short lookahead": {write(bdf, bdfRow), logfile.Config{Lookahead: 1}},
	} {
		t.Run(name, func(t *testing.T) { checkPulses(t, read(t, c.text, c.config), false) })
	}

	log := read(t, write(bdf, bdfRow), logfile.Config{Sign: logfile.DischargePositive})
	if log.Samples[2].Current != -2 || !strings.Contains(notesOf(log), "but the voltage suggests") {
		t.Errorf("a sign set against the voltage gave %v and %q", log.Samples[2], log.Notes)
	}
	for want, config := range map[string]logfile.Config{
		"Current.Unit":            {Current: logfile.Column{Unit: "mV"}},
		"Mode.Unit":               {Mode: logfile.Column{Unit: "s"}},
		"Time.Omit":               {Time: logfile.Column{Omit: true}},
		"Voltage.Name":            {Voltage: logfile.Column{Name: "U", Omit: true}},
		"Sign":                    {Sign: 3},
		"DateOrder":               {DateOrder: -1},
		"Period":                  {Period: math.NaN()},
		"Lookahead":               {Lookahead: -1},
		`"T" for the temperature`: {Temperature: number("T")},
	} {
		if _, err := logfile.NewReader(strings.NewReader(write(bdf, bdfRow)), config); !errors.Is(err, battery.ErrConfig) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want ErrConfig with %q", err, want)
		}
	}
}

func TestChoicesRoundTripAsText(t *testing.T) {
	var sign logfile.Sign
	var order logfile.DateOrder
	signText, _ := logfile.ChargePositive.MarshalText()
	orderText, _ := logfile.DayFirst.MarshalText()
	if err := errors.Join(sign.UnmarshalText(signText), order.UnmarshalText(orderText)); err != nil || sign != logfile.ChargePositive || order != logfile.DayFirst {
		t.Error(sign, order, err)
	}
	if err := sign.UnmarshalText([]byte("up")); !errors.Is(err, battery.ErrConfig) || logfile.Sign(7).String() != "Sign(7)" {
		t.Error(err, logfile.Sign(7))
	}
}

func TestTemperatureSensors(t *testing.T) {
	for _, c := range []struct {
		header, cells string
		want          float64 // °C in the first row; NaN for not measured
	}{
		{"T1 (C),T2 (C)", "0,<<c>>", 21},
		{"T1,T2,T3,T4,T5,T6,T7,T8", "-40,85,-127,255,-273.15,3276.7,,<<c>>", 21},
		{"T1 (C),T2 (C)", "<<25|25.1|25>>,<<c>>", 21},
		{"Chamber Temp,Cell Temp", "30,<<c>>", 21},
		{"Chamber Temp,Cell Temp", "30,-2500", 30},
		{"CPU Temp,Temp setpoint,Aux. ΔT(°C),dT/dt (C/s)", "50,25,1,0.1", math.NaN()},
		{"Temperature (K)", "<<c>>", math.NaN()},
		{"Temperature (C)", "<<k>>", math.NaN()},
		{"Temperature (C)", "<<0|0.1|0.2>>", 0},
		{"Temperature (C)", "0", math.NaN()},
		{"Temperature (C)", "<<0|21|22>>", math.NaN()},
		{"Temperature (C)", "<<-70|21|22>>", math.NaN()},
	} {
		log := read(t, write("Time (s),I (A),U (V),"+c.header, bdfRow+","+c.cells), logfile.Config{})
		if got := log.Samples[0].Temperature; got != battery.Celsius(c.want) && (got != 0 || !math.IsNaN(c.want)) {
			t.Errorf("%s with %s: got %g K, want %g °C", c.header, c.cells, got, c.want)
		}
	}
	// Zeros for the ambient temperature are a converter's, unless the caller vouches for them.
	zeros, named := write(bdf+",Ambient Temperature / degC", bdfRow+",0"), logfile.Config{Temperature: logfile.Column{Name: "Ambient Temperature"}}
	if log := read(t, zeros, logfile.Config{}); log.Samples[0].Temperature != 0 || !strings.Contains(doubtsOf(log), "name the temperature column") {
		t.Errorf("zeros gave %g K and %q", log.Samples[0].Temperature, log.Notes)
	}
	if got := read(t, zeros, named).Samples[0].Temperature; got != 273.15 {
		t.Errorf("a chamber at 0 °C gave %g K", got)
	}
}
