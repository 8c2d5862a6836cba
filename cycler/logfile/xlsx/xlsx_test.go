package xlsx_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/xuri/excelize/v2"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
	_ "github.com/battery/battery/cycler/logfile/xlsx"
)

const (
	firstSheet    = "xl/worksheets/sheet1.xml"
	sharedStrings = "xl/sharedStrings.xml"
)

type sheet struct {
	name    string
	formats map[string]string // by column
	rows    [][]any
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// workbook saves sheets whose tables start at B2.
func workbook(tb testing.TB, from1904 bool, sheets ...sheet) []byte {
	book := excelize.NewFile()
	must(tb, errors.Join(book.SetSheetName("Sheet1", sheets[0].name), book.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: &from1904})))
	for _, s := range sheets {
		_, err := book.NewSheet(s.name)
		must(tb, err)
		for i, row := range s.rows {
			must(tb, book.SetSheetRow(s.name, fmt.Sprint("B", i+2), &row))
		}
		for column, format := range s.formats {
			style, err := book.NewStyle(&excelize.Style{CustomNumFmt: &format})
			must(tb, errors.Join(err, book.SetColStyle(s.name, column, style)))
		}
	}
	file, err := book.WriteToBuffer()
	must(tb, err)
	return file.Bytes()
}

// samples is a discharge pulse that starts after an hour.
func samples(n int) (list []battery.Sample) {
	for k := range n {
		current := float64(k / 2 % 2)
		list = append(list, battery.Sample{Time: 3600 + 90.5*float64(k), Current: current, Voltage: 3.75 - current/16})
	}
	return list
}

func records(name string, samples []battery.Sample) sheet {
	s := sheet{name: name, rows: [][]any{{"Test_Time(s)", "Current(A)", "Voltage(V)"}}}
	for _, sample := range samples {
		s.rows = append(s.rows, []any{sample.Time, -sample.Current, sample.Voltage})
	}
	return s
}

func check(t *testing.T, file []byte, config logfile.Config, want []battery.Sample) *logfile.Log {
	t.Helper()
	log, err := logfile.ReadAll(bytes.NewReader(file), config)
	must(t, err)
	if diff := cmp.Diff(want, log.Samples); diff != "" {
		t.Errorf("%v\n%.800s", log.Notes, diff)
	}
	return log
}

func refuse(t *testing.T, file []byte, kind error, want string) {
	t.Helper()
	if _, err := logfile.ReadAll(bytes.NewReader(file), logfile.Config{}); !errors.Is(err, kind) || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %v with %q", err, kind, want)
	}
}

func TestFindsAndJoinsSheets(t *testing.T) {
	all := samples(16)
	info := sheet{name: "Info", rows: [][]any{{"Start time", time.Now()}, {"Nominal voltage", 3.7}}}
	steps := sheet{name: "Steps", rows: [][]any{{"Step", "Time", "Current", "Voltage"}, {1, 0, 0, 3.7}}}
	file := workbook(t, false, info, steps, records("Data", all[:10]), records("Data_2", all[10:]))
	if notes := fmt.Sprint(check(t, file, logfile.Config{}, all).Notes); !strings.Contains(notes, `"Data", "Data_2" as one log`) || !strings.Contains(notes, `not "Steps"`) {
		t.Error(notes)
	}
	check(t, file, logfile.Config{Sheet: "data_2"}, all[10:])
	refuse(t, workbook(t, false, records("A", all), records("B", all)), battery.ErrTimeOrder, `sheet "B", row 3`)
	refuse(t, workbook(t, false, info), battery.ErrFormat, `sheet "Info"`)
}

func TestTemperatureOnItsOwnSheet(t *testing.T) {
	want := samples(16)
	data, aux := sheet{name: "record", rows: [][]any{{"Record", "Test_Time(s)", "Current(A)", "Voltage(V)"}}}, sheet{name: "aux", rows: [][]any{{"Record", "T1(°C)"}}}
	for k, s := range want {
		if data.rows = append(data.rows, []any{k + 1, s.Time, s.Current, s.Voltage}); k != 5 {
			aux.rows, want[k].Temperature = append(aux.rows, []any{k + 1, 20 + k}), battery.Celsius(float64(20+k))
		}
	}
	check(t, workbook(t, false, data, aux), logfile.Config{}, want)
	check(t, workbook(t, false, data, aux), logfile.Config{Temperature: logfile.Column{Name: "T1"}}, want)
	aux.rows[0][0] = "Point"
	if notes := check(t, workbook(t, false, data, aux), logfile.Config{}, samples(16)).Notes; !notes[0].Doubt || !strings.Contains(notes[0].Text, `sheet "aux" has "T1(°C)"`) {
		t.Error(notes)
	}
}

func TestCellsAreReadAsStored(t *testing.T) {
	want := samples(400) // past the rows whose formats are looked at
	elapsed := sheet{name: "S", formats: map[string]string{"B": "mm:ss.0", "D": "0.0"}, rows: [][]any{{"Total Time", "I/A", "U/V"}}}
	wall := sheet{name: "S", formats: map[string]string{"B": "d/m/yy", "C": "h:mm"}, rows: [][]any{{"Day", "Time", "I/A", "U/V"}}}
	stamped := sheet{name: "S", formats: map[string]string{"B": "d-mmm h:mm"}, rows: [][]any{{"Time", "I/A", "U/V"}}}
	var fromFirst []battery.Sample
	for _, s := range want {
		days := (s.Time + 72000) / 86400
		elapsed.rows = append(elapsed.rows, []any{s.Time / 86400, s.Current, s.Voltage})
		wall.rows = append(wall.rows, []any{45000 + int(days), days - float64(int(days)), s.Current, s.Voltage})
		stamped.rows = append(stamped.rows, []any{45000 + days, s.Current, s.Voltage})
		s.Time -= want[0].Time
		fromFirst = append(fromFirst, s)
	}
	check(t, workbook(t, false, elapsed), logfile.Config{}, want)
	check(t, workbook(t, false, wall), logfile.Config{}, fromFirst)
	check(t, workbook(t, true, stamped), logfile.Config{}, fromFirst)
}

// unzip returns the parts of a file by name.
func unzip(tb testing.TB, file []byte) map[string]string {
	archive, err := zip.NewReader(bytes.NewReader(file), int64(len(file)))
	must(tb, err)
	parts := map[string]string{}
	for _, part := range archive.File {
		in, err := part.Open()
		must(tb, err)
		text, err := io.ReadAll(in)
		must(tb, err)
		parts[part.Name] = string(text)
	}
	return parts
}

// rezip packs parts, with one of them replaced.
func rezip(tb testing.TB, parts map[string]string, method uint16, name, text string) []byte {
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	add := func(name, text string) {
		w, err := archive.CreateHeader(&zip.FileHeader{Name: name, Method: method})
		must(tb, err)
		_, err = io.WriteString(w, text)
		must(tb, err)
	}
	for other, text := range parts {
		if other != name {
			add(other, text)
		}
	}
	add(name, text)
	must(tb, archive.Close())
	return file.Bytes()
}

func TestDamageIsRefused(t *testing.T) {
	file := workbook(t, false, records("Data", samples(16)))
	parts := unzip(t, file)
	edit := func(name, old, text string) []byte {
		if !strings.Contains(parts[name], old) {
			t.Fatalf("no %s in %s", old, name)
		}
		return rezip(t, parts, zip.Deflate, name, strings.Replace(parts[name], old, text, 1))
	}
	for want, damaged := range map[string][]byte{
		"not a valid zip":         file[:len(file)/2],
		"a binary workbook":       rezip(t, nil, zip.Deflate, "xl/workbook.bin", "\x83\x01"),
		"unexpected EOF":          rezip(t, parts, zip.Deflate, firstSheet, parts[firstSheet][:len(parts[firstSheet])*3/4]),
		"checksum":                bytes.Replace(rezip(t, parts, zip.Store, "x", ""), []byte("3.6875"), []byte("3.6975"), 1),
		"follows row":             edit(firstSheet, `<row r="18"`, `<row r="2000000000"`),
		"index out of range":      edit(firstSheet, `t="s"><v>0<`, `t="s"><v>-1<`),
		"limit of 4096 columns":   edit(firstSheet, `r="D18"`, `r="XFD18"`),
		"or of 64 levels":         edit(firstSheet, `<sheetData>`, strings.Repeat("<a>", 100)),
		"limit of 32767 char":     edit(sharedStrings, "Voltage(V)", strings.Repeat("x", 200_000)),
		"limit of 250 times its ": rezip(t, parts, zip.Deflate, "xl/media/bomb", strings.Repeat("\x00", 32<<20)),
	} {
		refuse(t, damaged, battery.ErrFormat, want)
	}
}

func TestLargeWorkbookLeavesNoFiles(t *testing.T) {
	if testing.Short() {
		t.Skip("unpacks 130 MiB")
	}
	want, folder := samples(6000), t.TempDir()
	file := rezip(t, unzip(t, workbook(t, false, records("Data", want))), zip.Store, "xl/media/picture", strings.Repeat("x", 130<<20))
	t.Setenv("TMPDIR", folder)
	check(t, file, logfile.Config{}, want)
	if left, _ := os.ReadDir(folder); len(left) > 0 {
		t.Errorf("left %v", left)
	}
}

func TestDeclaredSizesAreNotTrusted(t *testing.T) {
	for size, want := range map[uint64]string{1 << 40: "limit of 1024 MiB", 1<<64 - 1: "limit of 1024 MiB", 3: "not a valid zip"} {
		var file bytes.Buffer
		archive := zip.NewWriter(&file)
		w, err := archive.CreateRaw(&zip.FileHeader{Name: "xl/workbook.xml", CompressedSize64: 7, UncompressedSize64: size})
		must(t, err)
		_, err = io.WriteString(w, "<a></a>")
		must(t, errors.Join(err, archive.Close()))
		refuse(t, file.Bytes(), battery.ErrFormat, want)
	}
}

// FuzzWorkbook changes one part at a time, since a changed archive only fails its checksum.
func FuzzWorkbook(f *testing.F) {
	data := records("Data", samples(4))
	data.formats = map[string]string{"B": "[h]:mm:ss"}
	parts := unzip(f, workbook(f, false, data))
	names := []string{firstSheet, sharedStrings, "xl/workbook.xml", "xl/styles.xml", "xl/_rels/workbook.xml.rels"}
	for i, name := range names {
		f.Add(uint8(i), parts[name])
	}
	f.Fuzz(func(t *testing.T, part uint8, text string) {
		_, err := logfile.ReadAll(bytes.NewReader(rezip(t, parts, zip.Store, names[int(part)%len(names)], text)), logfile.Config{})
		if err != nil && !errors.Is(err, battery.ErrFormat) && !errors.Is(err, battery.ErrData) {
			t.Errorf("%v is of no known kind", err)
		}
	})
}
