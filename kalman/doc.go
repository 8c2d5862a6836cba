// Package kalman holds filters and smoothers for any state-space model.
package kalman
