package main

import (
	"fmt"
	"runtime/debug"
)

// gaveUp is the panic of check, which attempt turns back into its error.
type gaveUp struct{ err error }

// check ends the present attempt on an error, as t.Fatal ends a test.
func check(err error) {
	if err != nil {
		panic(gaveUp{err})
	}
}

// must is check for a call that also returns a value.
func must[T any](value T, err error) T {
	check(err)
	return value
}

// attempt returns the error that work gave up on. Any other panic comes back with its stack.
func attempt(work func()) (err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case gaveUp:
			err = cause.err
		default:
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	work()
	return nil
}
