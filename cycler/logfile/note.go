package logfile

import "fmt"

// Note tells of an assumption or a repair made in reading. Show it to the user.
type Note struct {
	Line int    // the first line concerned, counted from 1; 0 for the log as a whole
	Text string // one line, safe to print
}

// String returns the text, after the line number if there is one.
func (n Note) String() string {
	if n.Line == 0 {
		return n.Text
	}
	return fmt.Sprintf("line %d: %s", n.Line, n.Text)
}
