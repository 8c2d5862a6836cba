package service

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"time"
	"unicode/utf8"

	"github.com/battery/battery"
	"github.com/battery/battery/ecm"
	"github.com/battery/battery/examples/fleet/wire"
)

// Config configures a [Worker]. The first worker of a fleet needs a Cell, and all
// else is optional.
type Config struct {
	Settings

	// Cell is the default type: that of every cell that has not been told another.
	// Nil means the one that the fleet has stored.
	Cell *ecm.Cell
	// Types are further types, by the names that [wire.SetType] uses. New ones are
	// added to those that the fleet has stored, and reach every running worker.
	Types map[string]*ecm.Cell
	// Migrate lets Cell and Types replace stored types that differ from them. The
	// cells of such a type keep their estimates if the new one is a refit, and
	// otherwise begin afresh. Without it a difference is [ErrCellChanged].
	Migrate bool

	// Checkpoint is the time between a partition's snapshots, at most half of the
	// retention. 0 means 30 s, or that half if it is less.
	Checkpoint time.Duration
	// Logger is told of failures, limits and migrations. Nil means silence.
	Logger *slog.Logger
}

// Settings are what all workers must agree on. The first stores them. A zero
// field means the stored value, or in a new fleet the default.
type Settings struct {
	Partitions int           // at most 4096; by default 16
	Replicas   int           // copies of each stream; by default 3 on a cluster, else 1
	Lease      time.Duration // for which a silent worker keeps its partitions; by default 10 s
	Retention  time.Duration // of samples and estimates; by default an hour
}

// ErrCellChanged is a type of cell that differs from the one that the fleet has
// stored under its name. It also matches [battery.ErrConfig].
var ErrCellChanged = fmt.Errorf("%w: the cell has changed", battery.ErrConfig)

const (
	maxPartitions = 4096
	maxReplicas   = 5
	minLease      = time.Second
	minPayload    = 1 << 20
)

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", battery.ErrConfig, fmt.Sprintf(format, args...))
}

func defaultSettings(clustered bool) Settings {
	s := Settings{Partitions: 16, Replicas: 1, Lease: 10 * time.Second, Retention: time.Hour}
	if clustered {
		s.Replicas = 3
	}
	return s
}

// or fills the zero fields of s from other.
func (s Settings) or(other Settings) Settings {
	return Settings{
		cmp.Or(s.Partitions, other.Partitions), cmp.Or(s.Replicas, other.Replicas),
		cmp.Or(s.Lease, other.Lease), cmp.Or(s.Retention, other.Retention),
	}
}

func (s Settings) validate() error {
	switch {
	case s.Partitions < 1 || s.Partitions > maxPartitions:
		return invalid("%d partitions, want 1 to %d", s.Partitions, maxPartitions)
	case s.Replicas < 1 || s.Replicas > maxReplicas:
		return invalid("%d replicas, want 1 to %d", s.Replicas, maxReplicas)
	case s.Lease < minLease:
		return invalid("the lease is %v, want %v or more", s.Lease, minLease)
	case s.Retention < s.Lease:
		return invalid("the retention is %v, want more than the lease of %v", s.Retention, s.Lease)
	}
	return nil
}

// checkpoint returns the time between snapshots under these settings.
func (s Settings) checkpoint(wanted time.Duration) (time.Duration, error) {
	wanted = cmp.Or(wanted, min(30*time.Second, s.Retention/2))
	if wanted < time.Millisecond || wanted > s.Retention/2 {
		return 0, invalid("the checkpoint is %v, want from 1ms to half of the retention, which is %v", wanted, s.Retention)
	}
	return wanted, nil
}

// beat is the time between heartbeats, and between renewals of a lease.
func (s Settings) beat() time.Duration { return s.Lease / 5 }

// cells returns all the types that c gives, by name.
func (c *Config) cells() (map[string]*ecm.Cell, error) {
	var faults []error
	for name, cell := range c.Types {
		switch {
		case name == "" || len(name) > wire.MaxName || !utf8.ValidString(name):
			faults = append(faults, invalid("a type is named %+.80q, want 1 to %d bytes of UTF-8", name, wire.MaxName))
		case name == wire.DefaultType:
			faults = append(faults, invalid("a further type is named %q, which is the default cell's name", name))
		case cell == nil:
			faults = append(faults, invalid("the type %+q is nil", name))
		}
	}
	all := map[string]*ecm.Cell{}
	if maps.Copy(all, c.Types); c.Cell != nil {
		all[wire.DefaultType] = c.Cell
	}
	return all, errors.Join(faults...)
}
