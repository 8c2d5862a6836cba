//go:build !purego

package wide

import "golang.org/x/sys/cpu"

func fastest() *kernels {
	if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		return &avx2
	}
	return &plain
}

// prefetch asks for the rows to be drawn into the cache.
//
//go:noescape
func prefetch(rows []Row)
