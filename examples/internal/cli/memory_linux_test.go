package cli

import (
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"testing"
)

// A second process has its address space capped at 2 GB, starts threads, and must still have room for 400 MiB.
func TestRoomUnderACappedAddressSpace(t *testing.T) {
	const variable = "CLI_TEST_CAPPED"
	if testing.Short() {
		t.Skip("the race detector needs more addresses than that")
	}
	if os.Getenv(variable) == "" {
		child := exec.Command("sh", "-c", `unset MALLOC_ARENA_MAX; ulimit -v 2097152; exec "$0" -test.v -test.run=^TestRoomUnderACappedAddressSpace$`, os.Args[0])
		child.Env = append(os.Environ(), variable+"=1", "GOMAXPROCS=2")
		if out, err := child.CombinedOutput(); err != nil || !strings.Contains(string(out), "arenas: 1") {
			t.Errorf("%v: %.500s", err, out)
		}
		return
	}
	spareAddressSpace()
	var started sync.WaitGroup
	for range 6 {
		started.Add(1)
		go func() {
			runtime.LockOSThread()
			started.Done()
			<-t.Context().Done()
		}()
	}
	started.Wait()
	runtime.KeepAlive(make([]byte, 400<<20))
	t.Log("arenas:", os.Getenv("MALLOC_ARENA_MAX"))
}
