package cli

import (
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// Printf adds to the program's report, on standard output. Control characters
// other than line ends are escaped, so the user's text is safe in it.
func (p *Program) Printf(format string, args ...any) {
	p.print(p.report, printable(fmt.Sprintf(format, args...)))
}

// Notef prints one line on standard error, after the program's name.
func (p *Program) Notef(format string, args ...any) {
	text := strings.ReplaceAll(strings.TrimSpace(fmt.Sprintf(format, args...)), "\n", "; ")
	p.print(p.stderr, p.Flags.Name()+": "+printable(text)+"\n")
}

// print writes text in place of any progress bar.
func (p *Program) print(w io.Writer, text string) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.showBar("")
	if text == "" {
		return
	}
	if _, err := io.WriteString(w, text); p.printErr == nil && w == p.stdout {
		p.printErr = err
	}
}

func printable(text string) string {
	var safe strings.Builder
	for _, r := range text {
		if r == '\n' || unicode.IsGraphic(r) {
			safe.WriteRune(r)
		} else {
			safe.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return safe.String()
}

// Table is a part of the report in columns. A column whose cells all start
// with a number is aligned on the right.
type Table struct {
	program *Program
	rows    [][]string
}

// Table starts a table with these headings.
func (p *Program) Table(headings ...string) *Table { return &Table{p, [][]string{headings}} }

// Add adds a row.
func (t *Table) Add(cells ...string) {
	row := make([]string, len(cells))
	for i, cell := range cells {
		row[i] = printable(strings.ReplaceAll(cell, "\n", " "))
	}
	t.rows = append(t.rows, row)
}

// Addf adds a row whose cells are separated by tabs.
func (t *Table) Addf(format string, args ...any) {
	t.Add(strings.Split(fmt.Sprintf(format, args...), "\t")...)
}

// Print prints the table.
func (t *Table) Print() {
	type column struct {
		width int
		text  bool
	}
	var columns []column
	for r, row := range t.rows {
		for i, cell := range row {
			if i == len(columns) {
				columns = append(columns, column{})
			}
			columns[i].width = max(columns[i].width, utf8.RuneCountInString(cell))
			digits := strings.TrimLeft(cell, "+-±<> ")
			if r > 0 && digits != "" && !unicode.IsDigit(rune(digits[0])) {
				columns[i].text = true
			}
		}
	}
	for _, row := range t.rows {
		var line strings.Builder
		for i, cell := range row {
			width := columns[i].width
			if columns[i].text {
				width = -width
			}
			fmt.Fprintf(&line, "%*s  ", width, cell)
		}
		t.program.Printf("%s\n", strings.TrimRight(line.String(), " "))
	}
}

// Progress returns a function for the Progress field of a long job's config.
// On a terminal it draws a bar on standard error; elsewhere it prints a line
// every ten seconds. A short job shows nothing. It is safe for concurrent use.
func (p *Program) Progress(label string) func(fraction float64) {
	return p.progress(printable(label), isTerminal(p.stderr), time.Now)
}

func (p *Program) progress(label string, terminal bool, now func() time.Time) func(float64) {
	const barLength = 30
	interval := 10 * time.Second
	if terminal {
		interval = 250 * time.Millisecond
	}
	due := now().Add(interval)
	return func(fraction float64) {
		p.mutex.Lock()
		defer p.mutex.Unlock()
		if !(fraction >= 0 && fraction < 1) {
			p.showBar("")
			return
		}
		if now().Before(due) {
			return
		}
		due = now().Add(interval)
		if percent := int(100 * fraction); terminal {
			p.showBar(fmt.Sprintf("%s [%-*s] %2d %%", label, barLength, strings.Repeat("#", int(barLength*fraction)), percent))
		} else {
			fmt.Fprintf(p.stderr, "%s: %s: %d %%\n", p.Flags.Name(), label, percent)
		}
	}
}

// showBar replaces the progress bar; "" clears it. The caller holds the mutex.
func (p *Program) showBar(bar string) {
	if bar != "" || p.barWidth > 0 {
		fmt.Fprintf(p.stderr, "\r%-*s\r", p.barWidth, bar)
		p.barWidth = utf8.RuneCountInString(bar)
	}
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice != 0
}
