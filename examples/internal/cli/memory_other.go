//go:build !linux

package cli

// spareAddressSpace has nothing to do on other systems.
func spareAddressSpace() {}
