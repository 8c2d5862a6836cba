// Package electrode builds the open-circuit voltage of a cell from those of its
// two electrodes, and so tells how that voltage changes with age.
//
// An ageing cell does not merely shrink. Lost lithium slides one electrode's
// curve along the other's, and lost material shortens one of them. A [Balance]
// holds the three amounts that say where the curves lie. With q the lithium in
// the negative electrode, and all amounts in Ah,
//
//	OCV(q) = Upositive((Lithium - q) / PositiveCapacity) - Unegative(q / NegativeCapacity)
//
// Each U is a [Curve]. Make one from a half-cell test with [NewCurve], or borrow
// one of [Negatives] and [Positives]. [FitBalance] finds the balance behind a slow
// charge, a slow discharge or an OCV table, and [Degradation] compares two fits.
//
// Borrowed curves reproduce a cell's voltage well, but the amounts fitted with
// them are those of look-alike materials. Changes are more trustworthy than amounts.
package electrode
