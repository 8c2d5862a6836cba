package logfile_test

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
)

func TestPacks(t *testing.T) {
	cell := drive(100)
	pack := func(cells float64) []battery.Sample { return scaled(cell, 1, 1, cells) }
	withCells := func(header, row string) string { return templated("t (s),I (A),"+header, "<<t>>,<<i>>,"+row, cell) }
	const v, mV = "<<v>>", "<<v*1000>>"
	checkReadings(t, []reading{
		{name: "bare names", text: withCells("Cell1,Cell2", mV+","+mV), want: pack(2), remark: "sum of the 2"},
		{name: "symbols", text: withCells("V1,V2,V3", v+","+v+","+v), want: pack(3), remark: "sum of the 3"},
		{name: "initials", text: withCells("C1,C2,C3", v+","+v+","+v), want: pack(3)},
		{name: "beside a supply", text: withCells("Input Voltage,Cell 1,Cell 2", "5,"+v+","+v), want: pack(2)},
		{name: "spare inputs", text: withCells("vcell_1,vcell_2,vcell_3,vcell_4", mV+","+mV+",0,65535"), want: pack(2)},
		{name: "a dead input", text: withCells("Cell 1,Cell 2,Cell 3", v+",0,"+v), want: pack(2), doubt: `"Cell 2" has no voltage`},
		{name: "many cells", text: withCells(strings.TrimSuffix(render("Cell <<n>> (V),", drive(96)), ","), strings.Repeat(v+",", 95)+v), want: pack(96)},
		{name: "a total by an odd name", text: withCells("Cell 1 (V),Cell 2 (V),Vsys xy (V)", v+","+v+",<<v*2.02>>"), want: pack(2.02)},
		{name: "taps", text: withCells("Cell 1 (V),Cell 2 (V),Cell 3 (V)", v+",<<v*2>>,<<v*3>>"), want: pack(3), remark: "taps"},
		{name: "a list", text: render(`{"t":<<t>>,"current":<<i>>,"cells":[<<v>>,<<v>>]}`+"\n", cell), want: pack(2)},
		{name: "one cell", text: withCells("Cell1,Cell2", v+",<<v*1.01>>"), config: logfile.Config{Voltage: named("Cell2")}, want: pack(1.01)},
		{name: "two probes", text: withCells("U1 (V),U2 (V)", v+",<<v*1.2>>"), refusal: "name the voltage column", config: logfile.Config{Voltage: named("U1")}, want: cell},
	})

	text := strings.Replace(withCells("Pack (V),Cell 10 (mV),Cell 2 (mV),Cell 1 (mV)", "<<v*3>>,<<v*1010>>,"+mV+",<<v*990>>"), ",3762\n", ",0\n", 1)
	var want [][]float64
	for _, s := range cell {
		want = append(want, []float64{0.99 * s.Voltage, s.Voltage, 1.01 * s.Voltage})
	}
	want[0][0] = math.NaN()
	log := read(t, text, logfile.Config{Cells: true, Lookahead: 30})
	if diff := cmp.Diff(want, log.Cells, approximately) + differences(pack(3), log); diff != "" {
		t.Error(diff)
	}
	var streamed [][]float64
	r, err := logfile.NewReader(strings.NewReader(text), logfile.Config{Cells: true, Lookahead: 30})
	for err == nil {
		if _, err = r.Read(); err == nil {
			streamed = append(streamed, r.Cells())
		}
	}
	if diff := cmp.Diff(want, streamed, approximately); diff != "" || !errors.Is(err, io.EOF) {
		t.Error(err, diff)
	}
	if _, err := logfile.ReadAll(strings.NewReader(withCells("U (V)", v)), logfile.Config{Cells: true}); !errors.Is(err, battery.ErrFormat) {
		t.Errorf("a log with no cells gave %v", err)
	}
}

func TestSeveralBatteries(t *testing.T) {
	cell, long := drive(100), drive(1200)
	const own, other = "<<t>>,<<i>>,<<v>>", "<<t>>,0,2.5"
	refusal, b := "choose the battery", logfile.Config{Battery: "b"}
	checkReadings(t, []reading{
		{name: "in turn", text: templated("Cell,t (s),I (A),U (V)", "A,"+other+"\nB,"+own, cell), refusal: refusal + ` among "A", "B"`, config: b, want: cell},
		{name: "by any name", text: templated("Who,t (s),I (A),U (V)", "A,"+other+"\nB,"+own, cell), refusal: refusal, config: b, want: cell},
		{name: "one after another", text: templated("battery_id,t (s),I (A),U (V)", "A,"+other, long) + render("B,"+own+"\n", cell), refusal: refusal, config: b, want: cell},
		{
			name: "side by side", text: templated("t (s),Bat1 I (A),Bat1 U (V),Bat2 I (A),Bat2 U (V)", other+",<<i>>,<<v>>", cell),
			refusal: refusal + ` among "1", "2"`, config: logfile.Config{Battery: "2"}, want: cell,
		},
		{
			name: "side by side, named", text: templated("t (s),starter_current,starter_voltage,house_current,house_voltage", other+",<<i>>,<<v>>", cell),
			refusal: refusal + ` among "starter", "house"`, config: logfile.Config{Battery: "House"}, want: cell,
		},
		{
			name: "one quantity to a row", refusal: refusal, config: logfile.Config{Battery: "van"}, want: cell,
			text: templated("_time,_value,_field,device", "<<unix>>,<<i>>,current,van\n<<unix>>,<<v>>,voltage,van\n<<unix>>,1,current,boat\n<<unix>>,12.5,voltage,boat", cell),
		},
		{name: "a column that only has the name", text: templated("battery,t (s),I (A),U (V)", "<<full|charging|low>>,"+own, cell), want: cell},
		{name: "moved to another channel", want: cell, doubt: `"Channel" changes from "0" to "1"`, text: rowsOf("Channel,t (s),I (A),U (V)", cell, func(k int, s battery.Sample) string {
			return fmt.Sprint(k/55, ",", s.Time, ",", s.Current, ",", s.Voltage)
		})},
	})
	for text, kind := range map[string]error{
		templated("Cell,t (s),I (A),U (V)", "A,"+own, cell): battery.ErrConfig,
		templated("t (s),I (A),U (V)", own, cell):           battery.ErrFormat,
	} {
		if _, err := logfile.ReadAll(strings.NewReader(text), b); !errors.Is(err, kind) || !strings.Contains(err.Error(), `no battery "b"`) {
			t.Errorf("a battery that is not there gave %v", err)
		}
	}
}

func TestOneQuantityToARow(t *testing.T) {
	cell, warm := drive(100), drive(100)
	for k := range warm {
		warm[k].Temperature = battery.Celsius(21)
	}
	const stamp = "<<@2006-01-02T15:04:05>>"
	series := func(row string) string { return render(row+"\n", cell) }
	checkReadings(t, []reading{
		{
			name: "polls that take a moment", want: warm, remark: "one row for each quantity",
			text: "entity_id,state,last_changed\n" + series("sensor.bms_power,7,"+stamp+".002Z") + "sensor.bms_temperature,21,2025-03-04T23:00:00Z\n" +
				series("sensor.bms_current,<<i>>,"+stamp+".000Z") + series("sensor.bms_voltage,<<v>>,"+stamp+".031Z"),
		},
		{
			name: "units in a column", want: cell,
			text: templated(`"SECONDS";"PID";"VALUE";"UNITS"`, "<<t>>;Battery current;<<i*1000>>;mA\n<<t>>;Speed;50;km/h\n<<t>>;Battery voltage;<<v,>>;V", cell),
		},
		{
			name: "a table for each field", want: cell,
			text: "#datatype,string,dateTime:RFC3339,double,string\n,result,_time,_value,_field\n" + series(",,"+stamp+"Z,<<i>>,current") +
				"\n#datatype,string,string,dateTime:RFC3339,double\n,result,_field,_time,_value\n" + series(",,voltage,"+stamp+"Z,<<v>>"),
		},
		{name: "spellings", want: cell, text: templated("t (s),name,value", "<<t>>,<<Current|current|CURRENT.>>,<<i>>\n<<t>>,voltage,<<v>>", cell)},
		{name: "longer names", want: cell, text: templated("id,logged_at,sensor_type,sensor_value", "<<n>>0,"+stamp+",current,<<i>>\n<<n>>1,"+stamp+",voltage,<<v>>", cell)},
		{name: "JSON", want: cell, text: series(`{"ts":<<unix>>,"topic":"bms/current","value":<<i>>}` + "\n" + `{"ts":<<unix>>,"topic":"bms/voltage","value":<<v>>}`)},
		{
			name: "names that say nothing", want: cell, refusal: `no current and no voltage among those in "tag": "AI0", "AI1"`,
			text: templated("Date,Time,tag,value", "<<@02/01/2006,15:04:05>>,AI0,<<i>>\n<<@02/01/2006,15:04:05>>,AI1,<<v>>", cell), config: logfile.Config{Current: named("AI0"), Voltage: named("AI1"), DateOrder: logfile.DayFirst},
		},
	})

	nan := math.NaN()
	rows := "0,current,0\n0,voltage,3.7\n10,current,2\n10,voltage,3.6\n20,current,2.1\n30,current,2\n35,voltage,unavailable\n3600,current,-1\n3600,voltage,3.8\n"
	for header, want := range map[string][]battery.Sample{
		// A state holds until it changes.
		"time (s),entity_id,state\n": {
			{Voltage: 3.7}, {Time: 10, Current: 2, Voltage: 3.6}, {Time: 20, Current: 2.1, Voltage: 3.6}, {Time: 30, Current: 2, Voltage: 3.6},
			{Time: 35, Current: 2, Voltage: nan}, {Time: 3600, Current: 2, Voltage: nan}, {Time: 3600, Current: -1, Voltage: 3.8},
		},
		"time (s),field,value\n": {
			{Voltage: 3.7}, {Time: 10, Current: 2, Voltage: 3.6}, {Time: 20, Current: 2.1, Voltage: nan}, {Time: 30, Current: 2, Voltage: nan},
			{Time: 35, Current: 2, Voltage: nan}, {Time: 3600, Current: -1, Voltage: 3.8},
		},
	} {
		if diff := differences(want, read(t, header+rows, logfile.Config{Sign: logfile.DischargePositive})); diff != "" {
			t.Error(header, diff)
		}
	}
}

func TestPeriod(t *testing.T) {
	cell, period := drive(100), logfile.Config{Period: 10}
	lines := strings.SplitAfter(templated("I (A),U (V)", "<<i>>,<<v>>", cell), "\n")
	lines[21] = ",3.7\n"
	checkReadings(t, []reading{
		{name: "no time", text: templated("I (A),U (V)", "<<i>>,<<v>>", cell), refusal: "set the period", config: period, want: cell},
		{name: "a row with no current keeps its place", text: strings.Join(lines, ""), config: period, want: slices.Delete(slices.Clone(cell), 20, 21)},
		{name: "no header", text: render("<<i>>,<<v>>\n", cell), config: logfile.Config{Period: 10, Current: named("1"), Voltage: named("2")}, want: cell},
		{name: "a time comes first", text: templated("t (s),I (A),U (V)", "<<t>>,<<i>>,<<v>>", cell), config: logfile.Config{Period: 1}, want: cell, remark: "not from the period"},
		{name: "unless omitted", text: templated("t (s),I (A),U (V)", "0,<<i>>,<<v>>", cell), config: logfile.Config{Period: 10, Time: logfile.Column{Omit: true}}, want: cell},
	})
}
