package logfile

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/battery/battery"
)

// ReadFiles reads several files of one battery's history, given in any order, as one log.
//
// Their wall clocks place them or, if they have none, their elapsed times. Rows
// that two files share are read once. A file too quiet to show its sign, units
// or columns takes them from another with the same header. Files that overlap
// with different rows, or that no clock puts in order, are an error.
func ReadFiles(paths []string, config Config) (*Log, error) {
	if len(paths) == 1 {
		return ReadFile(paths[0], config)
	}
	log, err := readFiles(paths, config)
	if err != nil {
		return nil, fmt.Errorf("logfile: %w", err)
	}
	return log, nil
}

func readFiles(paths []string, config Config) (*Log, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	if len(paths) == 0 {
		return nil, fmt.Errorf("%w: no files to read", battery.ErrConfig)
	}
	config.Lookahead = cmp.Or(config.Lookahead, wholeLookahead)
	h := &history{room: math.MaxInt}
	for _, path := range paths {
		h.pieces = append(h.pieces, &piece{name: path, config: config})
	}
	return h.read()
}

// piece is one file of a history.
type piece struct {
	name   string
	config Config
	open   func(config Config, prefix string) (*Reader, error) // nil if name is a path

	log *Log
	err error
	findings
}

// findings is what reading a file has shown, beside its samples.
type findings struct {
	header   string
	settings Config // that would read another file as this one was read
	strength strength
	unsure   bool // nothing declares its sign, and the voltage hardly shows it
	unsigned bool
	peak     float64 // A
	timing
}

// history joins the files of one battery.
type history struct {
	pieces  []*piece
	notes   notebook
	room    int // for samples
	archive bool
}

func (h *history) read() (*Log, error) {
	for _, p := range h.pieces {
		if err := h.load(p, p.config); err != nil {
			return nil, err
		}
	}
	if err := h.agree(); err != nil {
		return nil, err
	}
	return h.join()
}

// load reads a piece, or keeps the reason why not. It returns only what ends all reading.
func (h *history) load(p *piece, config Config) error {
	if p.log != nil {
		h.room += len(p.log.Samples)
	}
	r, done, err := p.start(config)
	if p.log, p.err = nil, err; err != nil {
		return nil
	}
	defer done()
	if p.log, p.err = r.rest(h.room); p.err != nil {
		return nil
	}
	if h.room -= len(p.log.Samples); h.room < 0 {
		r.stages.release()
		return fmt.Errorf("%w: its logs have more than the limit of %d rows in all; unpack them, or choose one", battery.ErrFormat, maxJoined)
	}
	if p.config, p.findings = config, r.findings; r.stages != nil {
		p.findings = r.stages.findings()
	}
	return nil
}

func (p *piece) start(config Config) (r *Reader, done func(), err error) {
	if p.open != nil {
		r, err = p.open(config, quoteFile(p.name))
		return r, func() {}, err
	}
	f, err := os.Open(p.name)
	if err != nil {
		return nil, nil, err
	}
	if r, err = newReader(f, config, p.name); err != nil {
		f.Close()
		return nil, nil, err
	}
	return r, func() { f.Close() }, nil
}

func (s *stages) findings() findings {
	l := s.scanner.layout
	f := findings{header: strings.Join(l.names, "\n"), strength: s.signer.strength, unsigned: s.signer.unsigned, peak: s.signer.peak, timing: s.timing()}
	f.unsure = !s.signer.format.firm && f.strength < likely
	if f.settings.Sign = DischargePositive; s.signer.direction == charges {
		f.settings.Sign = ChargePositive
	} else if s.signer.direction == 0 || s.signer.byModes {
		f.settings.Sign = AutoSign
	}
	if l.charging == nil {
		f.settings.Current.Name = l.current.name
	}
	if l.voltage != nil && !l.summed && l.opposite == nil {
		f.settings.Voltage.Name = l.voltage.name
	}
	if s.scaler.guessed.current {
		f.settings.Current.Unit = l.current.Unit.Symbol
	}
	if s.scaler.guessed.voltage {
		f.settings.Voltage.Unit = l.voltage.Unit.Symbol
	}
	if s.clock.guessed {
		f.settings.Time.Unit = l.elapsed.Unit.Symbol
	}
	return f
}

// agree reads again, with the settings of the most telling file that has its
// header, each file that failed or was read otherwise on weaker evidence.
func (h *history) agree() error {
	var leads []piece
	for _, p := range slices.SortedStableFunc(slices.Values(h.pieces), func(a, b *piece) int {
		return cmp.Or(cmp.Compare(b.strength, a.strength), cmp.Compare(b.peak, a.peak))
	}) {
		if p.err == nil && p.header != "" && !slices.ContainsFunc(leads, func(lead piece) bool { return lead.header == p.header }) {
			leads = append(leads, *p)
		}
	}
	for _, p := range h.pieces {
		failure := p.err
		for _, lead := range leads {
			config := p.borrow(&lead.findings)
			if failure == nil && (p.header != lead.header || config == p.config) {
				continue
			}
			original := p.config
			if err := h.load(p, config); err != nil {
				return err
			}
			if p.err == nil && p.header == lead.header && (failure == nil || !p.unsigned) {
				h.count(Note{File: p.name, Count: 1, Text: "too little in it shows its sign, units or columns; took those of " + quoteFile(lead.name)})
				failure = nil
				break
			}
			if failure == nil {
				return p.err
			}
			p.config, p.findings = original, findings{}
		}
		if failure != nil {
			return failure
		}
	}
	return h.agreeOnDates()
}

// borrow returns the piece's config with those of lead's settings that the caller left open and the piece found otherwise.
func (p *piece) borrow(lead *findings) Config {
	config, own, settings := p.config, p.settings, lead.settings
	take := func(set *string, own, theirs string) {
		if *set == "" && own != theirs {
			*set = theirs
		}
	}
	take(&config.Time.Unit, own.Time.Unit, settings.Time.Unit)
	take(&config.Voltage.Unit, own.Voltage.Unit, settings.Voltage.Unit)
	take(&config.Voltage.Name, own.Voltage.Name, settings.Voltage.Name)
	take(&config.Current.Name, own.Current.Name, settings.Current.Name)
	if p.err != nil || own.Current.Unit != "" { // else it is given, or no current flows
		take(&config.Current.Unit, own.Current.Unit, settings.Current.Unit)
	}
	weaker := own.Sign != AutoSign && p.strength < sure && (own.Sign != settings.Sign || p.unsure && !lead.unsure)
	if config.Sign == AutoSign && (p.err != nil || weaker) {
		config.Sign = settings.Sign
	}
	return config
}
