package ecm

import (
	"fmt"
	"math/bits"
	"slices"
	"sync/atomic"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm/internal/wide"
)

// BankError tells which samples a [Bank] refused. It took all the others.
type BankError struct {
	Refused []RefusedSample // at least one, in the order of the samples
}

// RefusedSample is a sample that left its cell as it was.
type RefusedSample struct {
	Sample int   // its index among the samples
	Cell   int   // its cell's in the bank
	Err    error // what an [Estimator] would have returned
}

// Error tells of the first refusal, and counts the others.
func (e *BankError) Error() string {
	if len(e.Refused) == 0 {
		return "ecm: no sample was refused"
	}
	text := fmt.Sprintf("%v (cell %d", e.Refused[0].Err, e.Refused[0].Cell)
	if more := len(e.Refused) - 1; more > 0 {
		text += fmt.Sprintf("; %d more refused", more)
	}
	return text + ")"
}

// Unwrap lets [errors.Is] match the error of any refused sample.
func (e *BankError) Unwrap() []error {
	all := make([]error, len(e.Refused))
	for i, refused := range e.Refused {
		all[i] = refused.Err
	}
	return all
}

// Update gives samples[k] to the cell with index cells[k], and writes its
// estimate to estimates[k]. Cells may come in any order and more than once;
// rising indices are fastest. If cells is nil there is a sample for every
// index, and those of removed cells are ignored.
//
// A bad sample leaves its cell as it was and its estimate zero, and touches no
// other cell. The error is then a [*BankError]. After any other error nothing
// has changed. Update allocates only for an error, when it first calls on a
// further goroutine, and when more cells are unsettled than have lately been.
func (b *Bank) Update(estimates []battery.Estimate, cells []int, samples []battery.Sample) error {
	if len(cells)+len(samples)+len(estimates) == 0 && b.alone != nil {
		return nil // an empty batch, whose list may well be nil
	}
	if count := b.count(cells); len(samples) != count || len(estimates) != count {
		return invalid("there are %d samples and %d estimates for %d cells", len(samples), len(estimates), count)
	}
	workers, err := b.hire(min(b.config.Goroutines, len(samples)/leastShare))
	if err != nil {
		return err
	}
	b.job = bankJob{estimates, cells, samples, workers}
	for i, w := range workers {
		w.next.Store(int64(len(b.blocks) * i / len(workers)))
		w.end = len(b.blocks) * (i + 1) / len(workers)
	}
	b.runJob()
	b.job = bankJob{}

	var refused []RefusedSample
	for _, w := range workers {
		refused, w.refused = append(refused, w.refused...), nil
	}
	if refused == nil {
		return nil
	}
	slices.SortFunc(refused, func(a, b RefusedSample) int { return a.Sample - b.Sample })
	return &BankError{refused}
}

const (
	// leastShare is the number of samples that repays waking a goroutine.
	leastShare = 2048
	// claim is the number of blocks that a worker takes at a time.
	claim = 4
	// leastRun is the number of samples from which stepping a block where it
	// lies beats copying their cells to the stage.
	leastRun = wide.Lanes / 3
)

// runJob has the caller work too, and stay on its core, whose cache holds its share.
func (b *Bank) runJob() {
	helpers := b.job.workers[1:]
	b.helpers.Add(len(helpers))
	b.busy.Store(int32(len(helpers)))
	for _, w := range helpers {
		go w.help()
	}
	if len(helpers) > 0 {
		go func() {}() // the scheduler keeps the newest goroutine for this thread, which is busy
	}
	b.job.workers[0].work()
	for spin := 0; spin < mostSpins && b.busy.Load() > 0; spin++ {
		// A caller that slept would wake on a helper's core.
	}
	b.helpers.Wait()
}

// mostSpins lasts some tens of microseconds, in which a running helper ends its claim.
const mostSpins = 50_000

// hire returns so many workers, and at least one.
func (b *Bank) hire(count int) ([]*bankWorker, error) {
	if b.alone == nil {
		return nil, errNoBank()
	}
	for len(b.workers) < count {
		alone, err := newStandIn(b.cell, b.config)
		if err != nil {
			return nil, err
		}
		b.workers = append(b.workers, newBankWorker(b, len(b.workers), alone))
	}
	return b.workers[:max(1, count)], nil
}

// bankJob is one call of Update.
type bankJob struct {
	estimates []battery.Estimate
	cells     []int
	samples   []battery.Sample
	workers   []*bankWorker
}

// cell returns the index of the cell that sample k is for.
func (j *bankJob) cell(k int) int {
	if j.cells == nil {
		return k
	}
	return j.cells[k]
}

// bankWorker is one goroutine's part in an update. No two share a block.
type bankWorker struct {
	bank    *Bank
	number  int
	stepper *wide.Stepper
	alone   *standIn
	help    func() // made once, so that starting it does not allocate
	refused []RefusedSample

	// The blocks of its share that nobody has claimed.
	next atomic.Int64
	end  int

	// Scattered cells are gathered on the stage, stepped and put back.
	stage   wide.Block
	staged  laneSamples
	onStage int
}

// laneSamples holds the index of each lane's sample, or -1.
type laneSamples [wide.Lanes]int

func (l *laneSamples) clearFrom(lane int) {
	for ; lane < wide.Lanes; lane++ {
		l[lane] = -1
	}
}

func newBankWorker(b *Bank, number int, alone *standIn) *bankWorker {
	w := &bankWorker{bank: b, number: number, stepper: wide.NewStepper(b.model), alone: alone, stage: b.newBlock()}
	w.help = func() {
		w.work()
		b.busy.Add(-1)
		b.helpers.Done()
	}
	return w
}

func (w *bankWorker) work() {
	job := &w.bank.job
	if job.cells != nil {
		w.stepListed()
		return
	}
	// A worker's own share is likely in its cache. After it, it helps the others.
	for i := range job.workers {
		share := job.workers[(w.number+i)%len(job.workers)]
		for {
			first := int(share.next.Add(claim)) - claim
			if first >= share.end {
				break
			}
			for block := first; block < min(first+claim, share.end); block++ {
				w.stepWhole(block)
			}
		}
	}
}

// stepWhole steps a block whose samples lie in the order of its lanes.
func (w *bankWorker) stepWhole(index int) {
	b, first := w.bank, index*wide.Lanes
	block, end := b.blocks[index], min(first+wide.Lanes, b.length)
	samples, estimates := b.job.samples[first:end], b.job.estimates[first:end]
	w.stepper.SetAll(samples)
	w.stepper.Step(block, b.blockOrNil(index+1))
	for left := w.stepper.Results(estimates); left != 0; left &= left - 1 {
		lane := bits.TrailingZeros32(left)
		if estimates[lane] = (battery.Estimate{}); block[wide.Status][lane] != statusVacant {
			w.stepAlone(block, lane, first+lane)
		}
	}
}

// stepListed steps those of the listed cells that lie in this worker's blocks.
func (w *bankWorker) stepListed() {
	b, cells, workers := w.bank, w.bank.job.cells, uint(len(w.bank.job.workers))
	for k := 0; k < len(cells); {
		// A run is of rising indices within one block.
		block, end := uint(cells[k])/wide.Lanes, k+1
		for end < len(cells) && cells[end] > cells[end-1] && uint(cells[end])/wide.Lanes == block {
			end++
		}
		switch {
		case workers > 1 && block%workers != uint(w.number):
		case end-k >= leastRun && block < uint(len(b.blocks)):
			w.flush()
			var run laneSamples
			run.clearFrom(0)
			for ; k < end; k++ {
				run[uint(cells[k])%wide.Lanes] = k
			}
			w.step(b.blocks[block], b.blockOrNil(int(block+workers)), &run)
		default:
			for ; k < end; k++ {
				w.enter(k)
			}
		}
		k = end
	}
	w.flush()
}

// enter copies the cell of sample k to the stage.
func (w *bankWorker) enter(k int) {
	index := w.bank.job.cells[k]
	if !w.bank.holds(index) {
		w.refuse(k, noSuchCell(index))
		return
	}
	block, lane := w.bank.place(index)
	if w.onStage == wide.Lanes || block[wide.Status][lane] == statusStaged {
		w.flush()
	}
	w.stage.CopyLane(w.onStage, block, lane)
	block[wide.Status][lane] = statusStaged
	w.staged[w.onStage] = k
	w.onStage++
}

// flush steps the cells on the stage and puts them back.
func (w *bankWorker) flush() {
	if w.onStage == 0 {
		return
	}
	w.staged.clearFrom(w.onStage)
	w.step(w.stage, nil, &w.staged)
	for from, k := range w.staged[:w.onStage] {
		block, lane := w.bank.place(w.bank.job.cells[k])
		block.CopyLane(lane, w.stage, from)
	}
	w.onStage = 0
}

// step steps the lanes of a block that have a sample.
func (w *bankWorker) step(block, next wide.Block, samples *laneSamples) {
	job := &w.bank.job
	for lane, k := range samples {
		if k < 0 {
			w.stepper.Skip(lane)
		} else {
			w.stepper.Set(lane, &job.samples[k])
		}
	}
	w.stepper.Step(block, next)
	for lane, k := range samples {
		switch {
		case k < 0 || w.stepper.Result(&job.estimates[k], lane):
		case block[wide.Status][lane] == statusVacant:
			w.refuse(k, noSuchCell(job.cells[k]))
		default:
			w.stepAlone(block, lane, k)
		}
	}
}

// stepAlone gives sample k to a cell that the kernels left alone.
func (w *bankWorker) stepAlone(block wide.Block, lane, k int) {
	job := &w.bank.job
	at := w.bank.seat(job.cell(k))
	at.block, at.lane = block, lane // it may be on the stage
	var err error
	if job.estimates[k], err = w.alone.update(w.bank.records, at, job.samples[k]); err != nil {
		w.refuse(k, err)
	}
}

func (w *bankWorker) refuse(k int, err error) {
	job := &w.bank.job
	job.estimates[k] = battery.Estimate{}
	w.refused = append(w.refused, RefusedSample{k, job.cell(k), err})
}
