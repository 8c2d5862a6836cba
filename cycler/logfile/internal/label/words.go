package label

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// Traits are what the words of a label say.
type Traits uint32

// The traits that callers act on.
const (
	Wall      Traits = 1 << iota // a clock of the calendar
	Dated                        // named as a date
	Total                        // over the whole test
	Step                         // over one step or cycle
	Charge                       // in one direction only
	Discharge                    // in the other
	Ambient                      // around the cell
	Auxiliary                    // a spare input
	Cell                         // of one cell
	Surface                      // on the cell
	Symbol                       // named by a letter
	Doubtful                     // named by its unit alone, or with words that are not known

	timeWord
	currentWord
	voltageWord
	temperatureWord
	modeWord
	pack     // the battery as a whole
	extreme  // the least or greatest of several
	indirect // averaged, or measured elsewhere in the circuit
	device   // of the instrument
	shunt    // which carries the battery's current, and has a voltage and temperature of its own
	foreign  // a set point, a limit or another quantity
	filler
)

// vocabulary holds words in lower case and without accents.
var vocabulary = func() map[string]Traits {
	table := make(map[string]Traits)
	for _, entry := range []struct {
		traits Traits
		words  string
	}{
		{timeWord, "time times zeit dauer duration temps duree tiempo tempo tijd tid czas cas aika zaman время 时间 時間 시간"},
		{timeWord | Total, "elapsed runtime uptime laufzeit"},
		{timeWord | Wall, "stamp ts zeitstempel uhrzeit clock heure hora ora horodatage epoch unix utc gmt dpt rtc 时刻 時刻 时间戳"},
		{timeWord | Wall | Dated, "date datum fecha дата 日期 日付 日時 날짜 일시"},
		{Wall, "real absolute abs wall local 绝对 絕對 实际"},
		{Wall | device, "system sys pc host 系统"},
		{currentWord, "current curr cur amperage strom stromstarke courant intensite corriente intensidad corrente stroom prad akım akim proud virta ток 电流 電流 전류"},
		{voltageWord, "voltage voltages vol vlt potential spannung tension tensione tensao voltaje spanning spenning gerilim napiecie napeti jannite напряжение 电压 電壓 電圧 전압"},
		{voltageWord | Cell, "ecell"},
		{voltageWord | Symbol, "ewe vf vt vb ub"},
		{currentWord | Symbol, "im ib"},
		{temperatureWord | Symbol, "tb"},
		{temperatureWord, "temperature temperatures temp tempr tmp temperatur temperatura temperatuur teplota lampotila sıcaklık thermocouple thermistor ntc температура 温度 溫度 온도"},
		{modeWord, "state status mode md condition command action direction type name instruction operation zustand modus etat estado stato режим 状态 狀態 状態 モード 모드 类型 模式 名称 상태"},
		{Total, "total test cumulative cum run running prog progr program programm experiment gesamt ecoule 总 總 累计 测试 測試 経過 試験"},
		{Step, "step cycle cyc segment relative rel schritt zyklus etape paso 工步 循环 相对 ステップ"},
		{Charge, "charge charging chg lade 充电 充電"},
		{Discharge, "discharge discharging dchg dsg dischg entlade 放电 放電"},
		{pack, "battery batt bat pack terminal stack string module main sum bms hv batterie akku bateria batteria accu батареи 电池 電池 배터리"},
		{Cell, "cell cells zell zelle zellen cellule celda cella 电芯 单体 セル"},
		{Surface, "surface surf skin case can body oberflache oberflachen 表面"},
		{Ambient, "ambient amb chamber env environment environmental ev room air oven outside outdoor oat umgebung umgebungs kammer ambiante ambiente 环境 環境 周囲"},
		{Auxiliary, "aux auxiliary 辅助 通道"},
		{extreme, "max min maximum minimum highest lowest high low peak 最高 最低 最大 最小"},
		{indirect, "avg ave average mean load charger output input out bus filtered raw estimated model 平均"},
		{device, "circuit cpu mcu pcb board mos mosfet fet ic chip heatsink station controller inverter motor coolant supply"},
		{shunt, "shunt"},
		{foreign, "set setpoint setting target demand request requested limit lim cutoff threshold nominal rated control ctrl range soll " +
			"start starting end ending oneset onset initial final delta diff difference interval period remaining left offset error std rate " +
			"dv di dt dq open ocv oc ocp ref reference anode cathode negative positive electrode overpotential phase pv solar panel grid ac " +
			"capacity cap energy power resistance density soc count counter index zone gain alarm flag ampl amplitude " +
			"设定 起始 开始 结束 截止 终止 容量 能量 功率 差"},
		{filler, "measured meas actual act ist value values data log logged in of the and de du la del der sensor monitor probe channel ch dc net function " +
			"x averaged volume iso sample record now inst instant work we"},
	} {
		for _, word := range strings.Fields(entry.words) {
			table[fold(word)] |= entry.traits
		}
	}
	return table
}()

// fold lowers the case and drops accents.
func fold(text string) string {
	return norm.NFC.String(strings.Map(func(r rune) rune {
		if r >= 0x300 && r <= 0x36f {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFD.String(text)))
}

func isIdeographic(r rune) bool { return r >= 0x2e80 && unicode.IsLetter(r) }

// tokens splits text at punctuation, and between letters, ideographs and digits.
func tokens(text string) []string {
	var list []string
	start, previous := 0, 0
	for i, r := range text + " " {
		class := 0
		switch {
		case unicode.IsDigit(r):
			class = 1
		case isIdeographic(r):
			class = 2
		case unicode.IsLetter(r) || r == '°' || r == '%':
			class = 3
		}
		if class != previous {
			if previous != 0 {
				list = append(list, text[start:i])
			}
			start, previous = i, class
		}
	}
	return list
}

// words splits a token into folded words: at its capitals, as in "PackVoltage",
// or else into known words, as in "testtime", "vbat" and "电池电压".
func words(token string) []string {
	whole := fold(token)
	if isKnown(whole) {
		return []string{whole}
	}
	if first, _ := utf8.DecodeRuneInString(token); isIdeographic(first) {
		return ideographicWords(whole)
	}
	for _, suffix := range [...]string{"mA", "mV", "uA", "mAh"} {
		if stem, ok := strings.CutSuffix(token, suffix); ok && stem != "" {
			return append(words(stem), fold(suffix))
		}
	}
	previous := ' '
	for i, r := range token {
		if unicode.IsUpper(r) && unicode.IsLower(previous) && !isKnown(fold(token[max(i-1, 0):])) {
			return append(words(token[:i]), words(token[i:])...)
		}
		previous = r
	}
	if parts := compound(whole, 3); parts != nil {
		return parts
	}
	return []string{whole}
}

func isKnown(word string) bool {
	_, isUnit := units[word]
	return isUnit || vocabulary[word] != 0
}

// compound splits word into at most n known words of three letters or more,
// or one of them and a symbol. It returns nil if it cannot.
func compound(word string, n int) []string {
	const shortest = 3
	if len(word) >= shortest && isKnown(word) {
		return []string{word}
	}
	for cut := len(word) - 1; cut > 0 && n > 1; cut-- {
		head, tail := word[:cut], word[cut:]
		switch {
		case len(head) >= shortest && vocabulary[head] != 0:
			if _, isUnit := units[tail]; isUnit && len(tail) > 1 || symbolRole(tail) != None {
				return []string{head, tail}
			}
			if rest := compound(tail, n-1); rest != nil {
				return append([]string{head}, rest...)
			}
		case symbolRole(head) != None && len(tail) > 1 && vocabulary[tail] != 0:
			return []string{head, tail}
		}
	}
	return nil
}

// ideographicWords takes the longest known word at each place.
func ideographicWords(text string) []string {
	const longest = 4
	var list []string
	for runes := []rune(text); len(runes) > 0; {
		n := min(len(runes), longest)
		for n > 1 && !isKnown(string(runes[:n])) {
			n--
		}
		list, runes = append(list, string(runes[:n])), runes[n:]
	}
	return list
}

// symbolRole is what a letter stands for. T may also be time.
func symbolRole(word string) Role {
	switch word {
	case "i":
		return Current
	case "v", "u":
		return Voltage
	case "t":
		return Temperature
	}
	return None
}

// Direction is what a cell of a mode column says of the current.
type Direction int8

// The directions.
const (
	Unknown Direction = iota
	Resting
	Charging
	Discharging
)

// ParseFlag reads a cell that says whether the cell is charging.
func ParseFlag(flag string) Direction {
	switch fold(flag) {
	case "1", "true", "yes":
		return Charging
	case "0", "false", "no":
		return Discharging
	}
	return Unknown
}

// ParseDirection reads a mode such as "D", "CC_DChg", "Charge CV" or "Pause".
func ParseDirection(mode string) Direction {
	mode = fold(mode)
	hasAny := func(parts string) bool {
		for part := range strings.FieldsSeq(parts) {
			if strings.Contains(mode, part) {
				return true
			}
		}
		return false
	}
	switch mode {
	case "c", "cc-c", "c_cc", "c_cv", "c_cccv", "ccc", "cvc", "cha", "chr", "ch", "lad":
		return Charging
	case "d", "cc-d", "d_cc", "d_cv", "d_cp", "d_cr", "ccd", "cpd", "dis", "ela":
		return Discharging
	case "r", "pau", "ocv":
		return Resting
	}
	switch {
	case hasAny("rest pause idle still wait ruhe repos 搁置 静置 休止") || strings.HasPrefix(mode, "not"):
		return Resting
	case hasAny("disch dch dsch dsg entlad decharg descarg scaric разряд 放电 放電 방전"):
		return Discharging
	case hasAny("charg chg chrg laden ladung carga caric заряд 充电 充電 충전"):
		return Charging
	}
	return Unknown
}
