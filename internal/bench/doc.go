// Package bench holds the benchmarks, which use the public API only:
//
//	go test -bench . ./internal/bench
//
// Times are compared in units of BenchmarkUnrolled from the same run.
package bench
