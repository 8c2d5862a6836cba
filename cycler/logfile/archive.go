package logfile

import (
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/battery/battery"
	"github.com/battery/battery/cycler/logfile/internal/table"
)

// maxJoined is the most samples that the logs of one archive may have, if there are several.
const maxJoined = 5_000_000

// readArchive streams an archive's only log, or joins its several as one history.
func readArchive(members []table.Member, config Config, prefix string) (*Reader, error) {
	var notes notebook
	pieces, err := findLogs(members, config, &notes)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", prefix, err)
	}
	if only := pieces[0]; len(pieces) == 1 {
		r, err := only.open(only.config, prefix+": "+quoteFile(only.name))
		if err == nil {
			r.stages.notes.file = only.name
			r.stages.notes.include(notes.notes...)
		}
		return r, err
	}
	h := &history{pieces: pieces, notes: notes, room: maxJoined, archive: true}
	log, err := h.read()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", prefix, err)
	}
	return &Reader{whole: log, findings: findings{timing: h.pieces[0].timing}, samples: log.Samples, cells: log.perCell(), err: io.EOF}, nil
}

// findLogs returns the members that are logs, at least one.
func findLogs(members []table.Member, config Config, notes *notebook) ([]*piece, error) {
	names := make([]string, len(members))
	for i, m := range members {
		names[i] = m.Name
	}
	if chosen := slices.DeleteFunc(slices.Clone(members), func(m table.Member) bool {
		return !strings.EqualFold(m.Name, config.Sheet) && !strings.EqualFold(path.Base(m.Name), config.Sheet)
	}); len(chosen) > 0 {
		members, config.Sheet = chosen, ""
	}
	var pieces []*piece
	failures := make([]error, len(members))
	for i, m := range members {
		if len(members) > 1 || config.Sheet != "" {
			failures[i] = probe(m, config)
		}
		if failures[i] == nil {
			pieces = append(pieces, &piece{name: m.Name, config: config, open: func(config Config, prefix string) (*Reader, error) {
				file, err := m.Open()
				if err != nil {
					return nil, fmt.Errorf("%s: %w", prefix, err)
				}
				return readTables(file, config, prefix)
			}})
		}
	}
	// What is named like the logs and cannot be read would leave a hole in the history.
	for i, m := range members {
		alike := slices.ContainsFunc(pieces, func(p *piece) bool { return strings.EqualFold(path.Ext(p.name), path.Ext(m.Name)) })
		switch isOther := errors.As(failures[i], new(notALog)); {
		case failures[i] == nil:
		case !isOther && (alike || len(pieces) == 0 || !errors.Is(failures[i], table.ErrUnsupported)):
			return nil, fmt.Errorf("%s: %w", quoteFile(m.Name), failures[i])
		default:
			notes.include(Note{File: m.Name, Count: 1, Text: "not a log; skipped it", Doubt: alike})
		}
	}
	switch {
	case len(pieces) > 0:
		return pieces, nil
	case config.Sheet != "":
		return nil, fmt.Errorf("%w: no member or sheet %s among %s", battery.ErrConfig, quote(config.Sheet), quoteAll(names, 20))
	}
	largest := 0
	for i, m := range members {
		if m.Size > members[largest].Size {
			largest = i
		}
	}
	return nil, fmt.Errorf("no log among %s; the largest, %s: %w", quoteAll(names, 10), quoteFile(members[largest].Name), failures[largest])
}

// probe returns why a member has no table to read.
func probe(m table.Member, config Config) error {
	file, err := m.Open()
	if err != nil {
		return err
	}
	if config.Sheet != "" && !file.HasSheets() {
		return notALog{battery.ErrConfig}
	}
	s, err := newStages(file, config)
	if err == nil {
		s.release()
	}
	return err
}
