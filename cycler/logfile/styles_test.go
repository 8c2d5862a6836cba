package logfile_test

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
)

// pulses is the log that most tests write in some way and read back: rest,
// discharge, rest, charge and rest, a row a minute, across midnight.
func pulses() []battery.Sample {
	volts := []float64{3.75, 3.75, 3.664, 3.658, 3.652, 3.646, 3.64, 3.72, 3.72, 3.72, 3.763, 3.766, 3.769, 3.772, 3.732, 3.732}
	amperes := []float64{0, 0, 2, 2, 2, 2, 2, 0, 0, 0, -1.25, -1.25, -1.25, -1.25, 0, 0}
	var samples []battery.Sample
	for i := range volts {
		samples = append(samples, battery.Sample{
			Time: 60 * float64(i), Current: amperes[i], Voltage: volts[i], Temperature: battery.Celsius(21 + float64(i)/4),
		})
	}
	return samples
}

var (
	pulsesStart = time.Date(2025, 3, 4, 23, 52, 0, 0, time.UTC)
	placeholder = regexp.MustCompile(`<<(.*?)>>`)
)

// render writes each sample by a template. Its placeholders are a quantity with
// any factor, as in <<i*-1000>>; a layout of package time, as in <<@15:04>>; and
// three words for rest, charge and discharge, as in <<R|C|D>>.
func render(template string, samples []battery.Sample) string {
	var text strings.Builder
	stepStart := 0.0
	for n, s := range samples {
		if n > 0 && s.Current != samples[n-1].Current {
			stepStart = samples[n-1].Time
		}
		clock := func(t float64) string { return fmt.Sprintf("%d:%02d:%02d", int(t)/3600, int(t)/60%60, int(t)%60) }
		moment := pulsesStart.Add(time.Duration(s.Time * 1e9))
		text.WriteString(placeholder.ReplaceAllStringFunc(template, func(match string) string {
			name := match[2 : len(match)-2]
			switch words := strings.Split(name, "|"); {
			case name[0] == '@':
				return moment.Format(name[1:])
			case name == "clock":
				return clock(s.Time)
			case name == "stepclock":
				return clock(s.Time - stepStart)
			case len(words) == 3 && s.Current < 0:
				return words[1]
			case len(words) == 3 && s.Current > 0:
				return words[2]
			case len(words) == 3:
				return words[0]
			}
			name, comma := strings.CutSuffix(name, ",")
			name, factor, _ := strings.Cut(name, "*")
			scale, err := strconv.ParseFloat(factor, 64)
			if err != nil {
				scale = 1
			}
			x := map[string]float64{
				"n": float64(n + 1), "t": s.Time, "min": s.Time / 60, "h": s.Time / 3600, "step": s.Time - stepStart,
				"unix": float64(moment.Unix()), "serial": 25569 + float64(moment.Unix())/86400,
				"i": s.Current, "abs": math.Abs(s.Current), "out": max(s.Current, 0), "in": max(-s.Current, 0), "v": s.Voltage,
				"c": s.Temperature - 273.15, "k": s.Temperature, "f": 1.8*s.Temperature - 459.67,
			}[name]
			x, _ = strconv.ParseFloat(strconv.FormatFloat(x*scale+0, 'g', 14, 64), 64)
			number := strconv.FormatFloat(x, 'f', -1, 64)
			if comma {
				return strings.Replace(number, ".", ",", 1)
			}
			return number
		}))
	}
	return text.String()
}

// write returns the pulses as a line for each row, below a header.
func write(header, row string) string { return header + "\n" + render(row+"\n", pulses()) }

func read(t *testing.T, text string, config logfile.Config) *logfile.Log {
	t.Helper()
	log, err := logfile.ReadAll(strings.NewReader(text), config)
	if err != nil {
		t.Fatalf("%v, in:\n%.600s", err, text)
	}
	return log
}

var approximately = cmp.Options{cmpopts.EquateApprox(0, 1e-6), cmpopts.EquateNaNs()}

// checkPulses compares a log with the pulses, from its first row.
func checkPulses(t *testing.T, log *logfile.Log, withTemperature bool) {
	t.Helper()
	want := pulses()
	for i := range want {
		if want[i].Time += log.Samples[0].Time; !withTemperature {
			want[i].Temperature = 0
		}
	}
	if diff := cmp.Diff(want, log.Samples, approximately); diff != "" {
		t.Errorf("read %+v with notes\n%s\n(-want +got)\n%.700s", log.Columns, notesOf(log), diff)
	}
}

var temperaturePlaceholder = regexp.MustCompile(`<<[ckf][*,>]`)

// style is a header, and a template for each row below it.
type style struct{ name, header, row string }

// styles are tables in the manner of instruments and programs. The numbers are all ours.
var styles = append([]style{
	{"BDF", "Test Time / s,Voltage / V,Current / A,Ambient Temperature / degC,Surface Temperature / degC,Reference SOC / 1", "<<t>>,<<v>>,<<i*-1>>,25,<<c>>,0.5"},
	{"BDF, deprecated", "test_time_millisecond,voltage_volt,current_ampere,unix_time_millisecond,temperature_t1_celsius", "<<t*1000>>,<<v>>,<<i*-1>>,<<unix*1000>>,<<c>>"},
	{"own", "time_s,current_a,voltage_v,temperature_c,anode_potential_v", "<<t>>,<<i>>,<<v>>,<<c>>,0.1"},
	{"Arbin", "Data_Point,Test_Time(s),Date_Time,Step_Time(s),Step_Index,Current(A),Voltage(V),dV/dt(V/s),Aux_Voltage_1(V),Temperature (C)_1",
		"<<n>>,<<t>>,<<@1/2/2006 15:04>>,<<step>>,1,<<i*-1>>,<<v>>,0,1.2,<<c>>"},
	{"Arbin, ticks", "Date_Time,Test_Time,Current,Voltage", "<<unix>>0000000,<<t>>,<<i*-1>>,<<v>>"},
	{"Maccor, days", "Today's Date:\t1 May 2025\nRec#\tCyc#\tTestTime\tStepTime\tAmp-hr\tAmps\tVolts\tState\tAux #1\t Units\tAux #2\t Units",
		"<<n>>\t0\t  3d <<clock>>.00\t  0d <<stepclock>>\t0\t<<abs>>\t<<v>>\t<<R|C|D>>\t-2500\t C \t<<c>>\t C "},
	{"Maccor, minutes", "Rec\tTestTime\tCurrent [A]\tVoltage [V]\tMd\tDPT Time", "<<n>>\t<<min,>>\t<<abs,>>\t<<v,>>\t<<R|C|D>>\t<<@02-Jan-06 3:04:05 PM>>"},
	{"Maccor, millivolts", "Rec#\tTest (Min)\tmAmp-hr\tmAmps\tVolts\tState\tEV Temp\tTemp 1", "<<n>>\t<<min>>\t0\t<<abs*1000>>\t<<v*1000>>\t<<R|C|D>>\t25\t<<c>>"},
	{"Maccor, signed", "Rec#,Test Time,Cycle Time,Current (A),Voltage (V),MD,DPT,EVTemp (C),Aux #1", "<<n>>,:0:<<clock>>,:0:<<clock>>,<<i>>,<<v>>,<<R|C|D>>,,<<c>>,1.5"},
	{"Neware, old", "Cycle ID,Cap_Chg(mAh)\n,Step ID,Step Name,Time(H:M:S:ms),Cap(mAh),Start Vol(mV),End Vol(mV)\n,,Record ID,Time(H:M:S:ms),Vol(mV),Cur(mA),Temperature(?),Realtime\n1,0",
		",<<n>>,Rest,0:01:00:000,0,3750,3750\n,,<<n>>,<<stepclock>>:000,<<v*1000>>,<<i*-1000>>,<<c>>,<<@2006-01-02 15:04:05>>"},
	{"Neware, detail", "Record Index,Status,JumpTo,Cycle,Step,Cur(mA),Voltage(V),CapaCity(mAh),Relative Time(h:min:s.ms),Absolute Time",
		"<<n>>,<<Rest|CC_Chg|CC_DChg>>,1,1,1,<<i*-1000>>,<<v>>,0,<<stepclock>>.000,<<@2006-01-02 15:04:05>>"},
	{"Neware, Chinese", "数据序号,工步类型,时间,总时间,电流(mA),电压(V),容量(mAh),绝对时间,辅助通道温度(℃)",
		"<<n>>,<<搁置|恒流充电|恒流放电>>,<<stepclock>>,<<clock>>,<<abs*1000>>,<<v>>,0,<<@2006/1/2 15:04:05>>,<<c>>"},
	{"Landt", "Index\tTestTime\tStepTime\tVoltage/V\tCurrent/uA\tCapacity/uAh\tState\tSysTime", "<<n>>\t1-<<clock>>\t<<stepclock>>\t<<v>>\t<<abs*1e6>>\t0\t<<R|C_CC|D_CC>>\t<<@2006/01/02 15:04:05>>"},
	{"BioLogic", "mode\tox/red\ttime/s\tcontrol/V/mA\tEwe/V\tEce/V\tEwe-Ece/V\tI Range\t<I>/mA\tAnalog IN 1/V\tTemperature/°C\t", "1\t0\t<<t,>>\t7\t4,1\t0,2\t<<v,>>\t41\t<<i*-1000,>>\t1\t<<c,>>"},
	{"Basytec", "~Resultfile\n~Time[h] DataSet t-Set[h] Command U[V] I[A] Ah[Ah] T1[°C] State", "<<h>> <<n>> 0 <<Pause|Charge|Discharge>> <<v>> <<i*-1>> 0 <<c>> 1"},
	{"Digatron, German", "Nennspannung;3,7\n\nZeitstempel;Schritt Nr.;Status;Progr. Zeit;Schrittdauer;Status;Spannung;Strom;AhAkku;LogTemp001\n;;;;;;[V];[A];[Ah];[°C]",
		"<<@02.01.2006 15:04:05>>;1;<<PAU|LAD|ELA>>;<<clock>>,000;<<stepclock>>,000;0;<<v,>>;<<i*-1,>>;0;<<c,>>"},
	{"Digatron, hashes", "Timestamp,Step,Status,Step Duration#s,Program Duration#s,Voltage#V,Current#A,AhAccu#Ah,Tenv#degC,T1#degC",
		"<<@2006-01-02 15:04:05.000-07:00>>,1,<<PAU|CHA|DCH>>,<<step>>,<<t>>,<<v>>,<<i*-1>>,0,25,<<c>>"},
	{"Gamry", "EXPLAIN\nTIME\tLABEL\t12:00:00\tTime\nOCVCURVE\tTABLE\t1\n\tPt\tT\tVf\tVm\tAch\n\t#\ts\tV vs. Ref.\tV\tV\n\t0\t1\t3.75\t3.75\t0\n" +
		"CURVE\tTABLE\n\tPt\tT\tVf\tIm\tVu\tSig\tAch\tIERange\tOver\tTemp\n\t#\ts\tV vs. Ref.\tA\tV\tV\tV\t#\tbits\tdeg C",
		"\t<<n>>\t<<t>>\t<<v>>\t<<i*-1>>\t0\t0.1\t0.002\t11\t...........\t-327.75"},
	{"Bitrode", `Test Name,HPPC` + "\n" + `Exclude,"Total Time, (h:m:s)",Cycle,Step,"Step time, (h:m:s)","Current, A","Voltage, V","Power, W","Temperature A1, °C",Mode` + "\n,,,,,,,,,",
		`No,="<<clock>>.0",1,1,="<<stepclock>>.0",<<i*-1>>,<<v>>,0,<<c>>,<<REST|CHRG|DCHG>>`},
	{"PEC", "Test Temp:,R.T.\nParameter names:,C-Rate (mAh),Mass (kg)\nTest,Cell,Instruction Name,Total Time (Hours in hh:mm:ss.xxx),Load On Time (Hours in hh:mm:ss.xxx)," +
		"Step Time (Seconds),Real Time,Position Start Time,Voltage (mV),Current (mA),Open Circuit Voltage 1 (mV),Station Temperature (°C),Temp (°C),",
		"1,1,<<Idle|I Charge|I Disch.>>,<<clock>>.000,0:00:00.000,<<step>>,<<@01/02/2006 15:04:05>>,03/04/2025 23:00:00,<<v*1000>>,<<i*-1000>>,,30,<<c>>,"},
	{"Chroma", "Step No,Action,Test Time(ms),Step Time(ms),Voltage(V),Current(A),Capacity(Ah),Aux T1", "1,<<Rest|CC-CV Charge|CC Discharge>>,<<t*1000>>,<<step*1000>>,<<v>>,<<abs>>,0,<<c>>"},
	{"Repower", "Cycle ID,Step State,System Time,Relative Time(Sec),Voltage(V),Current(A),Warm Temp(?),Warm Temp setting(?),CDS Temperature1(?),MTV T5(?),\n1 : 1 Still(1--16): 0.000Ah,,,,",
		"1,<<Still|CC|DC>>, <<@2006-01-02 15:04:05>>,<<step>>,<<v>>,<<i*-1>>,0,25,-67,<<c>>,"},
	{"Autolab", "Time (s);WE(1).Potential (V);WE(1).Current (A);Index;Current range", "<<t,>>;<<v,>>;<<i*-1,>>;<<n>>;10 A"},
	{"Ivium", "time /s\tI /mA\tE /V", "<<t>>\t<<i*-1000>>\t<<v>>"},
	{"Solartron", "Segment #,Point #,E(V),I(A),Elapsed Time(s),E Applied(V)", "0,<<n>>,<<v>>,<<i*-1>>,<<t>>,0"},
	{"NASA", "Voltage_measured,Current_measured,Temperature_measured,Current_load,Voltage_load,Time", "<<v>>,<<i*-1>>,<<c>>,<<abs>>,3,<<t>>"},
	{"Battery Archive", "Date_Time,Test_Time (s),Cycle_Index,Current (A),Voltage (V),Environment_Temperature (C),Cell_Temperature (C)", "<<@2006-01-02 15:04:05>>,<<t>>,1,<<i*-1>>,<<v>>,25,<<c>>"},
	{"PyBaMM", "Time [h],Terminal voltage [V],Current [A],Discharge capacity [A.h],X-averaged cell temperature [K],Step", "<<h>>,<<v>>,<<i>>,0,<<k>>,0"},
	{"pandas", ",timestamp,current,voltage,temperature", "<<n>>,0 days <<clock>>,<<i>>,<<v>>,<<k>>"},
	{"numpy", "# time current voltage", "<<t>>  <<i>>  <<v>>"},
	{"aligned", "Test time (s)   Cell current (A)   Cell voltage (V)", "  <<t>>     <<i>>     <<v>>"},
	{"aligned units", "Time (s) Current (A) Voltage (V)", "<<t>> <<i>> <<v>>"},
	{"Markdown", "| t | I | U |\n|---|---|---|", "| <<t>> s | <<i*1000>> mA | <<v>>V |"},
	{"names on two rows", "Test,Step,Cell,Cell\nTime (h),Time (h),Amps,Volts", "<<h>>,0,<<i>>,<<v>>"},
	{"names with line breaks", "\"Time\n(min)\",\"Current\n(mA)\",\"Voltage\n(V)\",Remark", "<<min>>,<<i*1000>>,<<v>>,\"a \"\"b\"\",\nc\""},
	{"limits first", "Time,Current,Voltage\n9000,5,4.2\n\nTime,Current,Voltage,Temp", "<<t>>,<<i>>,<<v>>,<<c>>"},
	{"steps first", "Step,Time (s),Current (A),Voltage (V),Ah,Wh\n1,60,0,3.75,0,0\n2,300,2,3.64,0,0\n\nTime (s),Current (A),Voltage (V)", "<<t>>,<<i>>,<<v>>"},
	{"logger", "TOA5,station,CR1000\nTIMESTAMP,RECORD,BattV,Ibatt,Batt_Temp\nTS,RN,Volts,mA,Deg F\n,,Smp,Avg,Avg", `"<<@2006-01-02 15:04:05>>",<<n>>,<<v>>,<<i*1000>>,<<f>>`},
	{"INA219", "millis,Shunt Voltage (mV),Bus Voltage (V),Current_mA,Power_mW", "<<t*1000>>,1,<<v>>,<<i*1000>>,0"},
	{"fuel gauge", "Sample,DateTime,ElapsedTime,Temperature,Voltage,Current,AvgCurrent,ChgCurr,ChgVolt,CellVolt1", "<<n>>,<<@2006-01-02 15:04:05>>,<<t*1000>>,<<c>>,<<v*1000>>,<<i*-1000>>,0,2000,4200,1"},
	{"BMS", "Date,Time,Cell1 V,Cell2 V,Max Cell Voltage,PackVoltage,PackCurrent,Charge Current Limit,MOS Temp,Battery T1,SOC(%)",
		"<<@02/01/06>>,<<@3:04:05 PM>>,1.8,1.9,1.9,<<v>>,<<i*-1>>,50,44,<<c>>,80"},
	{"BMS, scaled", "ts;Total voltage (10mV);Current (0.1A);Temp (0.1°C)", "<<unix*1000>>;<<v*100>>;<<i*10>>;<<c*10>>"},
	{"solar", "Time,PV Voltage(V),PV Current(A),Battery Voltage(V),Battery Charge Current(A),Battery Discharge Current(A),Load Current(A)", "<<@Mon Jan _2 15:04:05 MST 2006>>,18,1,<<v>>,<<in>>,<<out>>,1"},
	{"vehicle", "time,vhc_speed,charging_signal,hv_voltage,hv_current,bcell_maxVoltage,bcell_maxTemp", "<<@20060102150405>>,0,3,<<v>>,<<i>>,4,<<c>>"},
	{"flight controller", "TimeUS,Instance,Volt,VoltR,Curr,CurrTot,Temp", "<<t*1e6>>,0,<<v>>,3.9,<<i>>,12,<<c>>"},
	{"phone", "timestamp,status,voltage_uV,current_uA,temp_C", "<<@2006-01-02T15:04:05Z>>,<<Not charging|Charging|Discharging>>,<<v*1e6>>,<<abs*1e6>>,<<c>>"},
	{"spreadsheet", "Date,Volts,Amps", "<<serial>>,<<v>>,<<i>>"},
	{"French", "Date;Heure;Tension batterie (V);Intensité (A);Température (°C)", "<<@02/01/2006>>;<<@15:04>>;<<v,>>;<<i,>>;<<c,>>"},
	{"German", "Zeit in min;Batteriespannung in mV;Stromstärke in A;Umgebungstemperatur;Zelltemperatur", "<<min>>;<<v*1000>>;<<i,>>;20;<<c,>>"},
	{"Spanish", "Tiempo (s),Corriente (A),Voltaje (V),Temperatura (ºC)", "<<t>>,<<i>>,<<v>>,<<c>>"},
	{"Russian", "Время, с;Ток, мА;Напряжение, В;Температура, °С", "<<t>>;<<i*1000>>;<<v,>>;<<c,>>"},
	{"Japanese", "経過時間[秒],電圧[V],電流[mA],温度[℃]", "<<t>>,<<v>>,<<i*1000>>,<<c>>"},
	{"Korean", "시간(s),전압(V),전류(A),온도(℃)", "<<t>>,<<v>>,<<i>>,<<c>>"},
	{"Victron", "", `{"PID": "0x203", "V": "<<v*1000>>", "VS": "12", "I": "<<i*-1000>>", "T": "<<c>>", "time": <<unix>>.0}`},
	{"JSON, nested", `: 1}`, `{"at":{"time":"<<@2006-01-02T15:04:05.000Z>>"},"battery":{"voltage":<<v>>,"current":<<i>>,"temps":[<<c>>,NaN]},"pv":{"voltage":18},"say":"\"}\u00e9",}`},
	{"JSON, array", "// export\n[", "  {\n    \"t\": <<t>>,\n    \"i\": <<i>>,\n    \"v\": <<v>>\n  },"},
	{"JSON, document", `{"device": {"id": 7}, "data": [`, `{"elapsed_s": <<t>>, "currentMa": <<i*1000>>, "voltageMv": <<v*1000>>},`},
}, moreStyles...)

func TestStyles(t *testing.T) {
	for _, style := range styles {
		t.Run(style.name, func(t *testing.T) {
			log := read(t, write(style.header, style.row), logfile.Config{})
			t.Log(log.Notes)
			checkPulses(t, log, temperaturePlaceholder.MatchString(style.row))
		})
	}
}
