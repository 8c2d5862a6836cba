package cli

// NoteMismatch explains the flag Mismatch, if so many of a log's estimates had it.
func (p *Program) NoteMismatch(count int) {
	if count > 0 {
		p.Notef("%d samples cannot come from this cell; check the sign of the current, and that -cell is the one that was logged, in Ah and ohms", count)
	}
}
