//go:build unix

package cli

import (
	"os/signal"
	"syscall"
)

// ignoreClosedPipes keeps a closed pipe from ending the program before it has removed its temporary files.
func ignoreClosedPipes() { signal.Ignore(syscall.SIGPIPE) }
