// Package p2d is the Doyle-Fuller-Newman (pseudo-two-dimensional) model of a
// lithium-ion cell, and an observer that runs it in real time.
package p2d
