package main

import (
	"fmt"
	"io"
	"slices"
	"text/tabwriter"
)

// printRows writes a table with the common figures in columns, and any others after them.
func printRows(out io.Writer, rows []row) error {
	common := []quantity{estimateError, deviation, coverage}
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "case\terror\tdeviation\tcoverage\trestarted\toutliers\tgaps\tothers")
	for _, r := range rows {
		fmt.Fprint(w, r.name, "\t")
		for _, q := range common {
			if r.figures.index(q) < 0 {
				fmt.Fprint(w, "-\t")
			} else {
				fmt.Fprintf(w, "%.2f\t", r.figures.get(q))
			}
		}
		fmt.Fprintf(w, "%d\t%d\t%d\t", r.flagged.restarted, r.flagged.outliers, r.flagged.gaps)
		for _, f := range r.figures {
			if !slices.Contains(common, f.quantity) {
				fmt.Fprintf(w, "%s=%.2f ", f.name, f.value)
			}
		}
		if r.err != nil {
			fmt.Fprint(w, "FAILED")
		}
		fmt.Fprintln(w)
	}
	return w.Flush()
}

// printDifferences writes those that fail last, and returns how many they are.
func printDifferences(out io.Writer, differences []difference) (failures int) {
	for _, d := range differences {
		if !d.fails {
			fmt.Fprintf(out, "differs  %s  %s\n", d.name, d.text)
		}
	}
	for _, d := range differences {
		if d.fails {
			fmt.Fprintf(out, "FAIL     %s  %s\n", d.name, d.text)
			failures++
		}
	}
	return failures
}
