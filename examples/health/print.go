package main

import (
	"fmt"
	"math"

	"github.com/battery/battery"
	"github.com/battery/battery/examples/internal/cli"
)

func (r *report) print(p *cli.Program) {
	emptied, charges := 0, 0
	for _, s := range r.segments {
		if s.Empty {
			emptied++
		} else if s.Charge < 0 {
			charges++
		}
	}
	p.Printf("%s\nDischarges used: %d, of which %d ran to empty. Charges used: %d. The last is on day %.1f.\n", r.title, len(r.segments)-charges, emptied, charges, r.lastDay())
	p.Printf("Capacity is at a mean of %.3g A, and resistance at %.3g A", r.conditions.Current, r.current)
	if r.conditions.Temperature != 0 {
		p.Printf(", both at %.0f °C", r.conditions.Temperature-battery.Celsius(0))
	}
	p.Printf(".\n\n")

	table := p.Table("day", "capacity (Ah)", "±", fmt.Sprintf("resistance at SOC %.2f (mΩ)", r.stages[0].resistance[50].SOC), "±", "")
	confounded := false
	for _, s := range r.stages {
		remark := ""
		if s.day > r.lastDay()+0.5 {
			remark = "forecast"
		}
		table.Addf("%.0f\t%.4g\t%.2g\t%.4g\t%.2g\t%s", s.day, s.Capacity, s.CapacityStd, 1000*s.resistance[50].Resistance, 1000*s.resistance[50].ResistanceStd, remark)
		confounded = confounded || s.Confounded
	}
	table.Print()

	r.printTemperatures(p)
	r.printModes(p)

	// A trend is not carried on for longer than it was seen.
	if seen := r.lastDay() - r.segments[0].Age/day; r.crossing[1] > r.lastDay()+seen {
		p.Printf("\nDown to %.4g Ah: not known. The trend does not get there in another %.0f days, and a log of that length says little of later ones.\n", r.threshold, seen)
	} else {
		p.Printf("\nDown to %.4g Ah: %s (5 %%: %s; 95 %%: %s).\n", r.threshold, dayText(r.crossing[1]), dayText(r.crossing[0]), dayText(r.crossing[2]))
	}
	if confounded {
		p.Printf("This log cannot separate capacity from resistance and the shape of the OCV, so the estimate leans on the\n" +
			"nominal capacity and on typical cells. An occasional discharge from full to empty would settle it.\n")
	}
}

func (r *report) printTemperatures(p *cli.Program) {
	if r.temperatures == nil {
		return
	}
	p.Printf("\nOn day %.0f, at %.3g A:\n", r.lastDay(), r.conditions.Current)
	table := p.Table("°C", "capacity (Ah)", "±", "resistance at SOC 0.5 (mΩ)", "±")
	for _, t := range r.temperatures {
		table.Addf("%.0f\t%.4g\t%.2g\t%.4g\t%.2g", t.celsius, t.Capacity, t.CapacityStd, 1000*t.Resistance, 1000*t.ResistanceStd)
	}
	table.Print()
}

func (r *report) printModes(p *cli.Program) {
	const mostRows = 9
	if r.noModes != nil {
		p.Notef("no degradation modes: %v", r.noModes)
	}
	if r.modes == nil {
		return
	}
	p.Printf("\nLost since the first of %d slow curves, in per cent, with %v against %v:\n", len(r.modes), r.modes[0].Fit.Positive, r.modes[0].Fit.Negative)
	table, rows := p.Table("day", "lithium", "±", "negative", "±", "positive", "±", "misfit (mV)"), min(len(r.modes)-1, mostRows)
	for i := range rows {
		m := r.modes[(i+1)*(len(r.modes)-1)/rows]
		table.Addf("%.0f\t%.1f\t%.1f\t%.1f\t%.1f\t%.1f\t%.1f\t%.1f", m.Age/day,
			100*m.Lithium, 100*m.LithiumStd, 100*m.Negative, 100*m.NegativeStd, 100*m.Positive, 100*m.PositiveStd, 1000*m.Fit.RMS)
	}
	table.Print()
}

func dayText(d float64) string {
	if math.IsInf(d, 1) {
		return "not in sight"
	}
	return fmt.Sprintf("day %.0f", d)
}
