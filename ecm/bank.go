package ecm

import (
	"cmp"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/battery/battery/ecm/internal/wide"
	"github.com/battery/battery/internal/lookup"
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
	Capacity    float64 // Ah; 0 means that of its type
}

// Bank tracks many cells of one type. Each behaves, to rounding, as an
// [Estimator] with the method [EKF] would, but they are stored field by field
// and stepped together in vector instructions, in about a seventh of the time.
//
// A cell is known by its index, which it keeps until it is removed. A bank
// belongs to one goroutine.
type Bank struct {
	cell   *Cell
	config BankConfig
	model  *wide.Model
	alone  *standIn

	blocks []wide.Block
	slab   []wide.Row // memory for the next blocks
	length int
	filled int // no index below it is vacant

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
	b := &Bank{cell: cell, config: config, alone: alone, model: wideModel(alone.Estimator)}
	b.workers = []*bankWorker{newBankWorker(b, 0, alone)}
	return b, nil
}

// wideModel lays an estimator's model out for the kernels.
func wideModel(e *Estimator) *wide.Model {
	m, cell, noise := e.model, e.model.cell, &e.model.noise
	lower, upper := make([]float64, m.states), make([]float64, m.states)
	m.Bounds(lower, upper)
	var hysteresis *lookup.Curves
	if cell.hasHysteresis {
		hysteresis = &cell.hysteresis
	}
	return wide.NewModel(wide.Constants{
		MaxGap: e.limits.MaxGap, MaxCurrent: e.limits.MaxCurrent, MaxVoltage: e.limits.MaxVoltage,
		UnsteadyTime: unsteadyTime, UnsteadyMemory: unsteadyMemory, UnsteadyVoltage: unsteadyVoltage, UnsteadyCharge: unsteadyCharge,
		Gate: gate, GateLimit: bankGateLimit,
		Efficiency: cell.p.Efficiency, HysteresisWidth: cell.p.HysteresisWidth,
		LowSOC: lower[0], HighSOC: upper[0], LeastResistance: lower[m.layout.Resistance],
		Noise: noise.Noise, LoadNoise: noise.LoadNoise, NoiseTime: noise.NoiseTime,
		Offset: noise.Offset, OffsetSpan: noise.OffsetSpan,
		Polarization: noise.Polarization, Lasting: lastingShare * noise.Polarization, FactorDoubt: factorDoubt,
		SOC: noise.SOC, Capacity: noise.Capacity, Counting: noise.Counting, CurrentBias: noise.CurrentBias,
		HysteresisDrift: hysteresisDrift, ResistanceDrift: resistanceDrift * noise.Resistance, BiasTime: biasTime,
		KneeOffset: kneeOffsets * noise.Offset, KneePersistence: kneePersistence,
		RestartOffset: m.restartOffset(), DepletedSOC: depletedSOC,
	}, &cell.circuit, &cell.ocv, hysteresis)
}

// bankGateLimit is kalman's default, which an Estimator uses.
const bankGateLimit = 5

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
	return b.insert(), nil
}

// Adopt adds a cell with all that an estimator of its type has learnt, its
// capacity included, and leaves the estimator as it was.
//
// On a flat OCV this is the best start: run a [Mixture] until its estimates
// are no longer [battery.Ambiguous]. Any sooner, and the bank takes the mean
// and covariance of its hypotheses.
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
	if err := b.alone.imitate(e); err != nil {
		return 0, err
	}
	return b.insert(), nil
}

// Estimator returns a copy of one cell as an estimator of its own, with the
// method [EKF], for what only that can tell.
func (b *Bank) Estimator(index int) (*Estimator, error) {
	if err := b.check(index); err != nil {
		return nil, err
	}
	single, err := newStandIn(b.cell, b.config)
	if err == nil {
		err = single.load(b.place(index))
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
	block[wide.Status][lane] = statusVacant
	b.filled = min(b.filled, index)
	return nil
}

// A cell's status is its filter's count of outliers in a row, or one of these.
const (
	statusReckoning = -1 - iota
	statusVacant
	statusStaged // during an update: it has been copied to a worker's stage
)

func (b *Bank) place(index int) (block wide.Block, lane int) {
	return b.blocks[uint(index)/wide.Lanes], int(uint(index) % wide.Lanes)
}

func (b *Bank) blockOrNil(number int) wide.Block {
	if number < len(b.blocks) {
		return b.blocks[number]
	}
	return nil
}

func (b *Bank) holds(index int) bool {
	if index < 0 || index >= b.length {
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
	return b.alone.load(b.place(index))
}

// insert stores the stand-in as a new cell.
func (b *Bank) insert() (index int) {
	for b.holds(b.filled) {
		b.filled++
	}
	if b.filled == b.length {
		b.blocks = b.withRoom(b.blocks, b.length)
		b.length++
	}
	b.alone.store(b.place(b.filled))
	return b.filled
}

// withRoom adds a block if index is the first past their end.
func (b *Bank) withRoom(blocks []wide.Block, index int) []wide.Block {
	if index < len(blocks)*wide.Lanes {
		return blocks
	}
	// Blocks are cut from slabs, as the allocator would pad each by an eighth.
	rows := wide.Rows(b.model.States())
	if len(b.slab) == 0 {
		b.slab = make([]wide.Row, rows*min(1+len(blocks), slabBlocks))
	}
	block := b.slab[:rows:rows]
	b.slab = b.slab[rows:]
	return append(blocks, vacant(block))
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
