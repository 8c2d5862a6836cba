package logfile

// Config overrides what a [Reader] would find out for itself. The zero value overrides nothing.
type Config struct{}
