package ecm

import (
	"cmp"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm/internal/wide"
	"github.com/battery/battery/internal/core"
)

// BankConfig configures a [Bank]. The zero value is the one to use.
type BankConfig struct {
	// MaxGap and ModelError are those of an [EstimatorConfig], for every cell.
	MaxGap     float64
	ModelError ModelError
	// Goroutines is the most that one Update works on. 0 means GOMAXPROCS.
	// The results do not depend on it.
	Goroutines int
}

// BankCellConfig describes one cell of a [Bank]. The fields are those of an [EstimatorConfig].
type BankCellConfig struct {
	SOC, SOCStd float64 // a guess; both 0 means from the first voltage
	Capacity    float64 // Ah; 0 means a cell of any age
}

// Bank tracks many cells of one type. Each gives, to rounding, what an
// [Estimator] with default settings would, from any start and after any gap.
// Those whose SOC is settled are stored field by field in under 800 bytes, and
// stepped together in vector instructions in about a seventh of the time. One
// that is [battery.Ambiguous] takes up to 4 kB, and is stepped alone, as is the
// sample in every few points of SOC from which a cell learns its capacity.
//
// A cell is known by its index, which it keeps until it is removed. A bank
// belongs to one goroutine.
type Bank struct {
	cell   *Cell
	config BankConfig
	model  *wide.Model
	alone  *standIn

	records *records
	blocks  []wide.Block
	learnt  []*[wide.Lanes]core.Learnt // beside each block
	slab    []wide.Row                 // memory for the next blocks
	length  int
	filled  int // no index below it is vacant

	one struct { // the batch of a BankCell
		cell     [1]int
		sample   [1]battery.Sample
		estimate [1]battery.Estimate
	}
	workers []*bankWorker
	job     bankJob
	helpers sync.WaitGroup
	busy    atomic.Int32 // helpers that have not finished
}

// NewBank returns an empty bank for cells of the given type.
func NewBank(cell *Cell, config BankConfig) (*Bank, error) {
	if config.Goroutines < 0 {
		return nil, invalid("Goroutines is %d, want 0 or more", config.Goroutines)
	}
	config.Goroutines = cmp.Or(config.Goroutines, runtime.GOMAXPROCS(0))
	alone, err := newStandIn(cell, config)
	if err != nil {
		return nil, err
	}
	b := &Bank{cell: cell, config: config, alone: alone, model: wideModel(alone.Estimator), records: newRecords(alone.mixture)}
	b.workers = []*bankWorker{newBankWorker(b, 0, alone)}
	return b, nil
}

// Len returns the number of indices in use, those of removed cells included.
func (b *Bank) Len() int { return b.length }

// Add adds a cell that has had no sample yet. It takes the lowest free index.
func (b *Bank) Add(config BankCellConfig) (index int, err error) {
	if b.alone == nil {
		return 0, errNoBank()
	}
	if err := b.alone.begin(config.SOC, config.SOCStd, config.Capacity); err != nil {
		return 0, err
	}
	index = b.vacancy()
	block, lane := b.place(index)
	block[wide.Status][lane], block[wide.Capacity][lane] = statusNew, config.Capacity
	block[wide.Head][lane], block[wide.Head+1][lane] = config.SOC, config.SOCStd
	return index, nil
}

// Adopt adds a cell with all that an estimator of its type has learnt, its
// capacity included, and leaves the estimator as it was. The type may be a
// refit of the bank's. One that differs by more is refused, as its snapshot would be.
func (b *Bank) Adopt(e *Estimator) (index int, err error) {
	if b.alone == nil {
		return 0, errNoBank()
	}
	if e == nil || e.model == nil {
		return 0, invalid("the estimator is nil or empty; make one with NewEstimator")
	}
	if from, to := e.model, b.alone.model; from.layout != to.layout {
		return 0, invalid("the estimator's cell has the states %v, and the bank's has %v", from.StateNames(), to.StateNames())
	}
	if err := b.alone.core.Cell.Match(e.core.Cell.Fingerprint()); err != nil {
		return 0, invalid("the estimator does not suit the bank: %v", err)
	}
	if err := b.alone.imitate(e); err != nil {
		return 0, err
	}
	index = b.vacancy()
	b.put(index)
	return index, nil
}

// Estimator returns a copy of one cell as an estimator of its own, with the
// default method, for what only that can tell.
func (b *Bank) Estimator(index int) (*Estimator, error) {
	if err := b.check(index); err != nil {
		return nil, err
	}
	single, err := newStandIn(b.cell, b.config)
	if err == nil {
		err = single.take(b.records, b.seat(index))
	}
	if err != nil {
		return nil, err
	}
	return single.Estimator, nil
}

// Remove forgets a cell, and frees its index for the next that is added.
func (b *Bank) Remove(index int) error {
	if err := b.check(index); err != nil {
		return err
	}
	block, lane := b.place(index)
	b.records.release(block[wide.Status][lane])
	block[wide.Status][lane] = statusVacant
	b.filled = min(b.filled, index)
	return nil
}

func (b *Bank) place(index int) (block wide.Block, lane int) {
	return b.blocks[uint(index)/wide.Lanes], int(uint(index) % wide.Lanes)
}

func (b *Bank) seat(index int) seat {
	block, lane := b.place(index)
	return seat{block, lane, &b.learnt[uint(index)/wide.Lanes][lane]}
}

func (b *Bank) blockOrNil(number int) wide.Block {
	if number < len(b.blocks) {
		return b.blocks[number]
	}
	return nil
}

func (b *Bank) holds(index int) bool {
	if b == nil || index < 0 || index >= b.length {
		return false
	}
	block, lane := b.place(index)
	return block[wide.Status][lane] != statusVacant
}

func (b *Bank) check(index int) error {
	if !b.holds(index) {
		return noSuchCell(index)
	}
	return nil
}

func errNoBank() error { return invalid("the bank is empty; make one with NewBank") }

func noSuchCell(index int) error { return invalid("the bank has no cell %d", index) }

// take makes the stand-in that cell.
func (b *Bank) take(index int) error {
	if err := b.check(index); err != nil {
		return err
	}
	return b.alone.take(b.records, b.seat(index))
}

// put stores the stand-in as that cell.
func (b *Bank) put(index int) { b.alone.put(b.records, b.seat(index)) }

// vacancy returns the lowest free index.
func (b *Bank) vacancy() (index int) {
	for b.holds(b.filled) {
		b.filled++
	}
	if b.filled == b.length {
		b.makeRoom(b.length)
		b.length++
	}
	return b.filled
}

// makeRoom adds a block if index is the first past their end.
func (b *Bank) makeRoom(index int) {
	if index < len(b.blocks)*wide.Lanes {
		return
	}
	// Blocks are cut from slabs, as the allocator would pad each by an eighth.
	rows := wide.Rows(b.model.States())
	if len(b.slab) == 0 {
		b.slab = make([]wide.Row, rows*min(1+len(b.blocks), slabBlocks))
	}
	block := b.slab[:rows:rows]
	b.slab = b.slab[rows:]
	b.blocks, b.learnt = append(b.blocks, vacant(block)), append(b.learnt, new([wide.Lanes]core.Learnt))
}

const slabBlocks = 32

func (b *Bank) newBlock() wide.Block { return vacant(make(wide.Block, wide.Rows(b.model.States()))) }

func vacant(block wide.Block) wide.Block {
	for lane := range wide.Lanes {
		block[wide.Status][lane] = statusVacant
	}
	return block
}

// count returns the length of a list of cells, in which nil means all.
func (b *Bank) count(cells []int) int {
	if cells == nil {
		return b.length
	}
	return len(cells)
}
