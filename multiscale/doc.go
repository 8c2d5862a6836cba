// Package multiscale estimates what changes slowly in a cell.
package multiscale
