package papers

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/internal/lifelog"
	"github.com/battery/battery/kalman"
	"github.com/battery/battery/multiscale"
)

// Life is the log of an ageing cell that is discharged at one current.
type Life struct {
	OCV      ecm.Table // of the new cell
	Capacity float64   // nominal, in Ah
	Log      []battery.Sample
	// References holds the times to estimate at, each with the true capacity in Ah.
	// Nil means those of the discharges, with no truth.
	References Trace
}

const (
	// As in the paper, a few discharges are picked evenly, and the first ones choose the hyperparameters.
	zhouDischarges, zhouTraining = 16, 10
	zhouRows                     = 80   // the most voltages of a discharge that are used
	longestStep                  = 1000 // s, within a discharge
)

// picked returns discharges from all over the log, each from the row before its load.
func (l Life) picked() ([][]battery.Sample, error) {
	var all [][]battery.Sample
	for from := 0; from < len(l.Log)-1; {
		to, drawn := from+1, 0.0
		for ; to < len(l.Log) && l.Log[to].Current > 0.1*l.Capacity && l.Log[to].Time-l.Log[to-1].Time < longestStep; to++ {
			drawn += l.Log[to].Current * (l.Log[to].Time - l.Log[to-1].Time) / 3600
		}
		last := len(l.References) - 1
		if drawn > 0.3*l.Capacity && l.Log[from].Current <= 0.1*l.Capacity && !math.IsNaN(l.Log[from].Voltage+l.Log[from+1].Voltage) &&
			(last < 0 || l.Log[from].Time <= l.References[last].Time) {
			all = append(all, l.Log[from:to])
		}
		from = max(to-1, from+1)
	}
	if len(all) < zhouDischarges {
		return nil, fmt.Errorf("%w: the log has %d long discharges, and %d are needed", battery.ErrData, len(all), zhouDischarges)
	}
	picked := make([][]battery.Sample, zhouDischarges)
	for i := range picked {
		picked[i] = all[i*(len(all)-1)/(zhouDischarges-1)]
	}
	return picked, nil
}

// thinned keeps at most zhouRows rows, each with the mean current since the one before.
func thinned(log []battery.Sample) (rows []kalman.Observation[zhouInput]) {
	last, charge, stride := log[0].Time, 0.0, (len(log)-2)/zhouRows+1
	for i := 1; i < len(log); i++ {
		s := log[i]
		charge += s.Current * (s.Time - log[i-1].Time)
		if dt := s.Time - last; (len(log)-1-i)%stride == 0 && dt > 0 {
			rows = append(rows, kalman.Observation[zhouInput]{Elapsed: dt, Input: zhouInput{current: charge / dt}, Output: []float64{s.Voltage}})
			last, charge = s.Time, 0
		}
	}
	return rows
}

// zhouFit is the paper's model, fitted to a life.
type zhouFit struct {
	Life
	model      *zhouModel
	busy       sync.Mutex // the model has scratch space, and trials may run at once
	logs       [][]battery.Sample
	discharges []discharge
}

func (f *zhouFit) age(time float64) float64 {
	first, last := f.logs[0][0].Time, f.logs[zhouDischarges-1][0].Time
	return max(time-first, 0) / (last - first)
}

func (l Life) fit(ctx context.Context) (f *zhouFit, err error) {
	f = &zhouFit{Life: l}
	if f.logs, err = l.picked(); err != nil {
		return nil, err
	}
	cell, err := ecm.NewCell(ecm.Parameters{Capacity: l.Capacity, OCV: l.OCV, Resistance: ecm.Constant(1e-3)})
	if err != nil {
		return nil, err
	}
	for _, log := range f.logs {
		f.discharges = append(f.discharges, discharge{f.age(log[0].Time), cell.SOC(log[0].Voltage, 0), thinned(log)})
		if l.References == nil {
			f.References = append(f.References, Point{Time: log[0].Time, Truth: math.NaN()})
		}
	}
	rested, loaded := f.logs[0][0], f.logs[0][1]
	f.model, err = fitZhou(ctx, cell, (rested.Voltage-loaded.Voltage)/(loaded.Current-rested.Current), f.discharges[:zhouTraining])
	return f, err
}

// wanted returns the references to score after the first so many discharges: all of them, or those to forecast.
func (f *zhouFit) wanted(count int) Trace {
	return slices.DeleteFunc(slices.Clone(f.References), func(p Point) bool { return count < zhouDischarges && p.Time < f.logs[count][0].Time })
}

// paper estimates by Algorithm 1 from the first so many discharges.
func (f *zhouFit) paper(ctx context.Context, count int) (Trace, error) {
	trace, all := f.wanted(count), slices.Clone(f.discharges[:count])
	for _, p := range trace {
		all = append(all, discharge{age: f.age(p.Time)})
	}
	slices.SortStableFunc(all, func(a, b discharge) int { return cmp.Compare(a.age, b.age) })
	f.busy.Lock()
	defer f.busy.Unlock()
	estimates, err := f.model.capacities(ctx, all)
	next := 0
	for i, e := range estimates {
		if all[i].rows == nil {
			trace[next].Estimate, trace[next].Std = e.Estimate, e.Std
			next++
		}
	}
	return trace, err
}

// health estimates by multiscale.Health from the same discharges.
func (f *zhouFit) health(ctx context.Context, count int) (Trace, error) {
	cell := multiscale.HealthCell{SOC: f.OCV.SOC, Voltage: f.OCV.Values, Capacity: f.Capacity}
	health, err := multiscale.FitHealth(ctx, cell, slices.Concat(f.logs[:count]...), multiscale.HealthConfig{})
	if err != nil {
		return nil, err
	}
	trace := f.wanted(count)
	for i := range trace {
		c, err := health.Capacity(trace[i].Time)
		if err != nil {
			return nil, err
		}
		trace[i].Estimate, trace[i].Std = c.Capacity, c.CapacityStd
	}
	return trace, nil
}

// ZhouStudy compares Algorithm 1 with multiscale.Health on a life, which is loaded when it is first needed.
func ZhouStudy(life func() Life) Study {
	s := Study{Name: "zhou", Title: "Zhou et al.: the capacity over a life, from 16 discharges or forecast from the first 10", Unit: "%", Relative: true}
	var once sync.Once
	var fit *zhouFit
	var failure error
	add := func(name string, estimate func(*zhouFit, context.Context, int) (Trace, error), count int) {
		s.Trials = append(s.Trials, seeded(name, 1, func(ctx context.Context, _ int) (Trace, error) {
			if once.Do(func() { fit, failure = life().fit(ctx) }); failure != nil {
				return nil, failure
			}
			return estimate(fit, ctx, count)
		}))
	}
	add("whole/paper", (*zhouFit).paper, zhouDischarges)
	add("whole/health", (*zhouFit).health, zhouDischarges)
	add("forecast/paper", (*zhouFit).paper, zhouTraining)
	add("forecast/health", (*zhouFit).health, zhouTraining)
	return s
}

// zhouStudy runs on a simulated cell that is discharged from full to empty, as the paper's cell A is.
func zhouStudy() Study {
	return ZhouStudy(func() Life {
		l := Life{Capacity: lifelog.Nominal, Log: lifelog.Usage{Cycles: zhouDischarges, Top: 1, Current: 1.7, Step: 10}.Log()}
		l.OCV.SOC, l.OCV.Values = lifelog.Table()
		for i := range 31 {
			age := lifelog.Life * 1.001 * float64(i) / 30
			l.References = append(l.References, Point{Time: age, Truth: lifelog.Capacity(age)})
		}
		return l
	})
}
