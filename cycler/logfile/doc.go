// Package logfile reads and writes the logs that cyclers and battery monitors export.
package logfile
