// Package ecm models a cell as an equivalent circuit.
package ecm
