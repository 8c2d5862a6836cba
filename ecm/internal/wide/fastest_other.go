//go:build !amd64 || purego

package wide

func fastest() *kernels { return &plain }

func prefetch([]Row) {}
