package ecm_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
)

func TestCellsEncodeAsTheirFiles(t *testing.T) {
	type site struct {
		Pointer, Absent *ecm.Cell
		Value           ecm.Cell
	}
	cell := must(ecm.NewCell(rich()))
	var file bytes.Buffer
	must(0, json.Compact(&file, []byte(cellText(cell))))
	text := must(json.Marshal(site{Pointer: cell, Value: *cell}))
	if want := `{"Pointer":` + file.String() + `,"Absent":null,"Value":` + file.String() + `}`; string(text) != want {
		t.Fatalf("got %s\nwant %s", text, want)
	}
	var got site
	must(0, json.Unmarshal(text, &got))
	for _, decoded := range []*ecm.Cell{got.Pointer, &got.Value} {
		if cellText(decoded) != cellText(cell) || decoded.SOC(3.7, 0) != cell.SOC(3.7, 0) {
			t.Errorf("decoded as %s", cellText(decoded))
		}
	}
}

func TestCellJSONFails(t *testing.T) {
	_, err := json.Marshal(new(ecm.Cell))
	wantError(t, err, battery.ErrConfig, "the cell is empty")

	cell := aircraft()
	good := cellText(cell)
	for _, bad := range []string{"{}", "null", strings.Replace(good, "capacity_ah", "capacity", 1), strings.Replace(good, `"capacity_ah": `, `"capacity_ah": -`, 1)} {
		_, want := ecm.ReadCell(strings.NewReader(bad))
		if err := json.Unmarshal([]byte(bad), cell); !errors.Is(err, battery.ErrFormat) || err.Error() != want.Error() || cellText(cell) != good {
			t.Errorf("error %v, want %v and the cell as it was", err, want)
		}
	}
}
