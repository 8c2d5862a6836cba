//go:build !unix

package cli

// ignoreClosedPipes has nothing to do where a closed pipe raises no signal.
func ignoreClosedPipes() {}
