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
			if l := label.Parse(h.names[i] + " [" + strings.Trim(text, "[]()") + "]"); ok || l.Role == label.None {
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

func (h *header) clone() *header {
	return &header{line: h.line, page: h.page, names: slices.Clone(h.names), labels: slices.Clone(h.labels)}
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
		return h.recognized(role, config)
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
	// A lone T or s is the time if nothing else is.
	loneT, loneS := -1, -1
	if config.Time.Name == "" && !slices.ContainsFunc(h.labels, func(l label.Label) bool { return l.Role == label.Time }) {
		loneT, loneS = slices.Index(h.names, "T"), slices.Index(h.names, "s")
	}
	var list []*column
	for i, l := range h.labels {
		if i == loneT && !l.Unit.Known() {
			l.Role = label.Time
		}
		if i == loneS && loneT < 0 {
			l = label.Label{Role: label.Time, Unit: label.Second}
		}
		if l.Role == role && !slices.Contains(taken, i) {
			c := h.column(i)
			c.Label = l
			list = append(list, c)
		}
	}
	slices.SortStableFunc(list, func(a, b *column) int { return cmp.Compare(b.Rank, a.Rank) })
	const most = 32
	return list[:min(len(list), most)]
}

func (h *header) column(i int) *column {
	return &column{Label: h.labels[i], index: i, name: h.names[i], mark: '.'}
}

// lacks returns the needed roles that no column has.
func (h *header) lacks(config *Config) (missing []label.Role) {
	for _, role := range roles {
		choice := config.column(role)
		needed := choice.Name != "" || role <= label.Voltage && !choice.Omit
		if needed && len(h.candidates(role, config)) == 0 {
			missing = append(missing, role)
		}
	}
	return missing
}
