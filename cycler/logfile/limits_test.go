package logfile_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile"
)

// refuseWithin checks that in is refused, while the memory taken from the system grows by so many MiB at most.
func refuseWithin(t *testing.T, in io.Reader, want string, most uint64) {
	t.Helper()
	var before, after runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&before)
	_, err := logfile.ReadAll(in, logfile.Config{})
	runtime.ReadMemStats(&after)
	if grown := (after.Sys - before.Sys) >> 20; !errors.Is(err, battery.ErrFormat) || !strings.Contains(err.Error(), want) || grown > most {
		t.Errorf("got %.300v after taking %d MiB, want %q within %d", err, grown, want, most)
	}
}

func TestContainersAreRefusedAtTheirLimits(t *testing.T) {
	if testing.Short() {
		t.Skip("reads hundreds of MiB")
	}
	// The archive lies at the end of a file that is mostly a hole.
	path := filepath.Join(t.TempDir(), "large.xlsx")
	book, err := os.Create(path)
	if err != nil {
		t.Fatal(err)
	}
	defer book.Close()
	_, startErr := book.WriteString("PK\x03\x04")
	_, endErr := book.WriteAt([]byte(zipped("xl/workbook.xml", "<a/>")), 300<<20)
	if _, err := book.Seek(0, io.SeekStart); errors.Join(startErr, endErr, err) != nil {
		t.Fatal(startErr, endErr, err)
	}
	refuseWithin(t, book, "the workbook is larger than the limit of 256 MiB", 16)

	var members []string
	for i := range 10_001 {
		members = append(members, strconv.Itoa(i), "x")
	}
	refuseWithin(t, strings.NewReader(zipped(members...)), "limit of 10000 files", 32)
	refuseWithin(t, strings.NewReader(zipped("a.csv", strings.Repeat(" ", 32<<20))), "250 times its size", 16)
	var huge bytes.Buffer
	archive := zip.NewWriter(&huge)
	if _, err := archive.CreateRaw(&zip.FileHeader{Name: "a.csv", UncompressedSize64: 1 << 40}); errors.Join(err, archive.Close()) != nil {
		t.Fatal(err)
	}
	refuseWithin(t, &huge, "limit of 8192 MiB", 16)

	refuseWithin(t, repeating(`{"time":[`, "1234.5678901,"), "JSON by column is larger than the limit of 32 MiB", 128)
	refuseWithin(t, repeating("PK\x03\x04", strings.Repeat("x", 4096)), "limit of 256 MiB", 400)
	refuseWithin(t, &endless{pending: []byte("time,name,value\n"), piece: func(dst []byte, n int) []byte {
		return fmt.Appendf(dst, "%d,sensor %[1]d,1\n", n)
	}}, "limit of 10000 quantities", 32)
	refuseWithin(t, repeating("time,name,value\n", "1,current,1\n"), "limit of 5000000 readings", 500)
}
