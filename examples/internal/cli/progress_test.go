package cli

import (
	"io"
	"strings"
	"testing"
	"time"
)

func TestProgress(t *testing.T) {
	const bar = "fit [###############               ] 50 %"
	for _, c := range []struct {
		terminal bool
		elapsed  time.Duration
		want     string
	}{
		{true, 100 * time.Millisecond, ""},
		{true, time.Second, "\r" + bar + "\r\r" + strings.Repeat(" ", len(bar)) + "\r"},
		{false, 9 * time.Second, ""},
		{false, 11 * time.Second, "program: fit: 50 %\n"},
	} {
		var stderr strings.Builder
		var clock time.Time
		report := New("program", nil, io.Discard, &stderr).progress("fit", c.terminal, func() time.Time { return clock })
		report(0)
		clock = clock.Add(c.elapsed)
		report(0.5)
		report(0.6)
		report(1)
		if stderr.String() != c.want {
			t.Errorf("%+v: got %q", c, stderr.String())
		}
	}
}
