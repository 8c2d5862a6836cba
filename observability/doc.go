// Package observability tells what measurements can and cannot reveal.
package observability
