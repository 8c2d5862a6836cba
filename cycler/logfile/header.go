package logfile

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"

	"github.com/battery/battery/cycler/logfile/internal/field"
	"github.com/battery/battery/cycler/logfile/internal/label"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// codePages are tried in turn on text that is not UTF-8.
var codePages = []encoding.Encoding{
	charmap.Windows1252, charmap.Windows1250, charmap.Windows1251,
	simplifiedchinese.GBK, japanese.ShiftJIS, korean.EUCKR, traditionalchinese.Big5,
}

func decode(cell []byte, page encoding.Encoding) string {
	if page != nil {
		if text, err := page.NewDecoder().Bytes(cell); err == nil {
			cell = text
		}
	}
	return strings.TrimSpace(strings.ReplaceAll(strings.Trim(string(cell), "\ufeff"), `""`, `"`))
}

// header is a row taken as the names of columns.
type header struct {
	line   int
	names  []string
	labels []label.Label
	page   encoding.Encoding // nil for UTF-8

	qualified bool   // its names start with those of devices, from the row above
	battery   string // columns that mention it are preferred to all others
}

// newHeader reads names in whichever code page makes most sense of them.
func newHeader(row *table.Row) *header {
	cells, pages := row.Cells[:row.Width()], []encoding.Encoding{nil}
	if slices.ContainsFunc(cells, func(cell []byte) bool { return !utf8.Valid(cell) }) {
		pages = append(slices.Clone(codePages), nil) // a stray byte may spoil good UTF-8
	}
	var best *header
	for _, page := range pages {
		h := &header{line: row.Line, page: page, names: make([]string, len(cells)), labels: make([]label.Label, len(cells))}
		for i, cell := range cells {
			if h.names[i] = decode(cell, page); !isValue(cell) {
				h.labels[i] = label.Parse(h.names[i])
			}
		}
		if best == nil || h.sense() > best.sense() {
			best = h
		}
	}
	return best
}

// sense counts what is understood of the names.
func (h *header) sense() (points int) {
	for _, l := range h.labels {
		if l.Role == label.None {
			continue
		}
		if points += 2; l.Unit.Known() {
			points++
		}
		if !l.Has(label.Doubtful) {
			points++
		}
	}
	return points
}

// isValue reports a cell that starts like a number and has few letters.
func isValue(cell []byte) bool {
	if len(cell) == 0 || !strings.ContainsRune("0123456789+-.,", rune(cell[0])) {
		return false
	}
	others := 0
	for _, c := range cell {
		if c > '9' && c != ':' {
			others++
		}
	}
	return others <= 3 && field.HasDigit(cell)
}

// withUnits takes row as a row of units below the names. It returns nil if it
// is not one, and else any column whose name gives another unit.
func (h *header) withUnits(row *table.Row) (merged *header, conflict string) {
	merged, found := h.clone(), false
	for i, cell := range row.Cells[:min(len(row.Cells), len(h.names))] {
		text := decode(cell, h.page)
		unit, ok := label.ParseUnit(text)
		if !ok && isValue(cell) {
			return nil, ""
		}
		switch given := h.labels[i].Unit; {
		case ok && given.Role == unit.Role && given != unit:
			conflict = h.names[i]
		case !given.Known() && text != "":
			if l := label.Parse(h.names[i] + " [" + strings.Trim(text, "[]()") + "]"); ok || l.Role == label.None && h.labels[i].Coulombs == 0 {
				merged.labels[i] = l
			}
		}
		found = found || ok
	}
	if !found {
		return nil, ""
	}
	return merged, conflict
}

// joined returns the header whose names run on into those of below.
func (h *header) joined(below *header) *header {
	both := h.clone()
	for i, name := range below.names[:min(len(below.names), len(h.names))] {
		both.names[i] = strings.TrimSpace(h.names[i] + " " + name)
		both.labels[i] = label.Parse(both.names[i])
	}
	return both
}

// under returns the header with each name after that of its device in above, if
// only those tell two currents or voltages apart. Else it returns nil.
func (h *header) under(above *header) *header {
	repeats := false
	for i, l := range h.labels {
		repeats = repeats || (l.Role == label.Current || l.Role == label.Voltage) && slices.Index(h.names, h.names[i]) < i
	}
	if !repeats || len(above.names) > len(h.names) {
		return nil
	}
	both, device := h.clone(), ""
	both.qualified = true
	for i, name := range h.names {
		if i < len(above.names) && above.names[i] != "" { // a blank goes with the cell before, as if merged
			device = above.names[i]
		}
		if h.labels[i].Role != label.Time {
			both.names[i] = strings.TrimSpace(device + " " + name)
			both.labels[i] = label.Parse(both.names[i])
		}
	}
	return both
}

func (h *header) clone() *header {
	c := *h
	c.names, c.labels = slices.Clone(h.names), slices.Clone(h.labels)
	return &c
}

// find returns the index of the column with this name or number, or -1.
func (h *header) find(name string) int {
	name = strings.TrimSpace(name)
	if i := slices.Index(h.names, name); i >= 0 {
		return i
	}
	if i := slices.IndexFunc(h.names, func(n string) bool { return strings.EqualFold(n, name) }); i >= 0 {
		return i
	}
	if number, err := strconv.Atoi(name); err == nil {
		if number < 1 || number > len(h.names) {
			return -1
		}
		return number - 1
	}
	wanted := label.Parse(name)
	return slices.IndexFunc(h.labels, func(l label.Label) bool {
		return l.Key == wanted.Key && l.Key != "" && (!wanted.Unit.Known() || l.Unit == wanted.Unit)
	})
}

// candidates returns the columns that may hold a role, the likeliest first.
func (h *header) candidates(role label.Role, config *Config) []*column {
	switch choice := config.column(role); {
	case choice.Omit:
		return nil
	case choice.Name == "":
		const most = 32
		list := h.recognized(role, config)
		return list[:min(len(list), most)]
	}
	i := h.find(config.column(role).Name)
	if i < 0 {
		return nil
	}
	c := h.column(i)
	if c.Role, c.Traits = role, c.Traits&^label.Doubtful; c.Unit.Role != role {
		c.Unit = label.Unit{}
	}
	return []*column{c}
}

// recognized returns the columns whose names suggest a role and that config gives no other.
func (h *header) recognized(role label.Role, config *Config) []*column {
	var taken []int
	for _, other := range roles {
		if name := config.column(other).Name; name != "" {
			taken = append(taken, h.find(name))
		}
	}
	var list []*column
	for i, l := range h.inContext(config) {
		if l.Role == role && !slices.Contains(taken, i) {
			c := h.column(i)
			c.Label = l
			list = append(list, c)
		}
	}
	if own := slices.DeleteFunc(slices.Clone(list), func(c *column) bool { return h.battery == "" || !label.Mentions(c.name, h.battery) }); len(own) > 0 && role != label.Time {
		list = own
	}
	slices.SortStableFunc(list, func(a, b *column) int { return cmp.Compare(b.Rank, a.Rank) })
	return list
}

// subscripted are temperatures as papers write them, which may mean other things in a log.
var subscripted = map[string]string{"Ts": "T surface", "Tc": "T cell", "Ta": "T ambient", "Tf": "T ambient"}

// inContext returns the labels, with the symbols whose meaning depends on the other columns.
func (h *header) inContext(config *Config) []label.Label {
	labels, timed := slices.Clone(h.labels), config.Time.Name != "" || config.Period > 0
	for i, l := range labels {
		timed = timed || l.Role == label.Time && h.names[i] != "Ts"
	}
	for i, name := range h.names {
		if meaning, ok := subscripted[name]; ok && timed && !labels[i].Unit.Known() {
			labels[i] = label.Parse(meaning)
			labels[i].Traits |= label.Doubtful
			labels[i].Rank -= 20
		}
	}
	if !slices.ContainsFunc(labels, func(l label.Label) bool { return l.Role == label.Voltage }) && slices.Contains(h.names, "C3") {
		for i, name := range h.names { // C1, C2, C3 and so on are cells
			if number, isCell := strings.CutPrefix(name, "C"); isCell && labels[i].Role == label.None {
				labels[i] = label.Parse("Cell " + number)
			}
		}
	}
	switch loneT, loneS := slices.Index(h.names, "T"), slices.Index(h.names, "s"); {
	case timed || slices.Contains(h.names, "Ts"):
	case loneT >= 0 && !labels[loneT].Unit.Known():
		labels[loneT].Role = label.Time
	case loneT < 0 && loneS >= 0:
		labels[loneS] = label.Label{Role: label.Time, Unit: label.Second}
	}
	return labels
}

func (h *header) column(i int) *column {
	return &column{Label: h.labels[i], index: i, name: h.names[i], mark: '.'}
}

// lacks returns the needed roles that no column has.
func (h *header) lacks(config *Config) (missing []label.Role) {
	for _, role := range roles {
		choice := config.column(role)
		needed := choice.Name != "" || role <= label.Voltage && !choice.Omit && (role != label.Time || config.Period == 0)
		if needed && len(h.candidates(role, config)) == 0 {
			missing = append(missing, role)
		}
	}
	return missing
}
