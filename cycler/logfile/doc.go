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
// aligned text in any usual encoding and locale, JSON by row or column, and MATLAB
// files, plain or in gzip, bzip2 or zip. For Excel workbooks, also import
// [github.com/battery/battery/cycler/logfile/xlsx], and for Parquet
// [github.com/battery/battery/cycler/logfile/parquet].
//
// A [Reader] streams a log of any length in constant memory, and [ReadFiles] joins
// the files of one history. A table may have a column for each quantity or a row
// for each reading, the voltage of each cell of a pack, or several batteries.
//
// Samples are in the library's units, with discharge positive, whatever the file
// uses. A voltage that is missing is NaN, and a temperature 0.
//
// # Checks, notes and errors
//
// A header can be wrong or silent, so the reader checks it against the data. The
// voltage's response checks the current's sign and decides between similar columns.
// Typical values and any charge counter check the units. The wall clock checks the
// elapsed time, and each temperature is compared with what an unplugged sensor reads.
//
// Every assumption and repair is returned as a [Note], and [Config] overrides it.
// A note with Doubt set means that the samples may be wrong. A choice that the reader cannot
// settle is an error. It names the cause and the setting that settles it, and matches
// [battery.ErrFormat], [battery.ErrTimeOrder] or another [battery.ErrData].
//
// # Limits
//
// A line or JSON object may have 1 MiB and 4,096 columns, and a preamble 10,000
// lines. Compressed input may unpack to 8 GiB and, beyond its first 16 MiB, to
// 250 times its size. A MATLAB file may unpack to 256 MiB.
//
// The rules in full are in docs/logs.md.
package logfile
