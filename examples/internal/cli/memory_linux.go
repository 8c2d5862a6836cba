package cli

import (
	"math"
	"os"
	"runtime/debug"
	"syscall"
)

// spareAddressSpace makes the most of an address space that is capped, as by "ulimit -v".
//
// The libraries for workbooks and Brotli import net/http, which links the C library.
// That reserves 64 MiB for each thread although nothing here allocates from it, and
// only a variable at the start can stop it. So the program starts again with that set.
func spareAddressSpace() {
	const arenas = "MALLOC_ARENA_MAX"
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_AS, &limit); err != nil || limit.Cur > math.MaxInt64 {
		return
	}
	if _, isSet := os.LookupEnv(arenas); !isSet {
		if self, err := os.Executable(); err == nil {
			_ = syscall.Exec(self, os.Args, append(os.Environ(), arenas+"=1")) // if it fails, the program runs as it is
		}
	}
	// Go reserves much before it allocates anything, and never gives addresses back.
	const reserved = 1300 << 20
	if room := int64(limit.Cur) - reserved; room > 0 {
		debug.SetMemoryLimit(min(room/2, debug.SetMemoryLimit(-1)))
	}
}
