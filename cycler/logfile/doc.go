// Package logfile reads the logs that cyclers and battery monitors export, and
// writes the Battery Data Format.
//
//	log, err := logfile.ReadFile("export.txt", logfile.Config{})
//	...
//	for _, note := range log.Notes {
//		fmt.Fprintln(os.Stderr, note)
//	}
//	for _, sample := range log.Samples {
//		estimate, err := estimator.Update(sample)
//		...
//	}
//
// There is no format to choose. The reader finds the header below any preamble,
// and the columns by the meaning and unit of their names. It takes delimited or
// aligned text in any usual encoding and locale, and JSON by row or column, plain or
// compressed with gzip or bzip2. For Excel workbooks, also import
// [github.com/battery/battery/cycler/logfile/xlsx]. A [Reader] streams a
// log of any length in constant memory.
//
// Samples are in the library's units, with discharge positive, whatever the file
// uses. A voltage that is missing is NaN, and a temperature 0.
//
// # Checks, notes and errors
//
// A header can be wrong, so the data are held against it: the current's sign
// against the voltage's response, elapsed time against the wall clock, and each
// temperature against what an unplugged sensor reads. Every assumption and repair
// is returned as a [Note], and [Config] overrides it. What stays ambiguous is an
// error that names the line and the cause, and matches [battery.ErrFormat],
// [battery.ErrTimeOrder] or another [battery.ErrData].
//
// # Limits
//
// A line or JSON object may have 1 MiB and 4,096 columns, and a preamble 10,000
// lines. Compressed input may unpack to 8 GiB and, beyond its first 16 MiB, to
// 250 times its size.
//
// The rules in full are in docs/logs.md.
package logfile
