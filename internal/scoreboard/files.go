package main

import (
	"fmt"
	"os"
	"path/filepath"
)

// load returns the recording and the page of the docs as they are stored.
func (b *board) load() (recorded recording, page string, err error) {
	text, err := os.ReadFile(filepath.Join(b.root, recordingPath))
	if err != nil {
		return nil, "", err
	}
	if recorded, err = parseRecording(string(text)); err != nil {
		return nil, "", fmt.Errorf("%s: %w", recordingPath, err)
	}
	text, err = os.ReadFile(filepath.Join(b.root, docsPath))
	return recorded, string(text), err
}

// compare holds the rows against the recording, and the recording against the cases and the docs.
func (b *board) compare(rows []row) (differences []difference, err error) {
	recorded, page, err := b.load()
	if err != nil {
		return nil, err
	}
	for _, r := range rows {
		if r.figures != nil {
			differences = append(differences, recorded.compare(r)...)
		}
	}
	for _, name := range recorded.orphans(b.groups) {
		differences = append(differences, difference{name, "the case is recorded, but missing", true})
	}
	if fresh, err := withTables(page, b.groups, recorded); err != nil {
		differences = append(differences, difference{docsPath, err.Error(), true})
	} else if fresh != page {
		differences = append(differences, difference{docsPath, "its tables are not those of " + recordingPath, true})
	}
	return differences, nil
}

// save records the rows and rewrites the tables. A case that was not run keeps its figures.
func (b *board) save(rows []row) error {
	recorded, page, err := b.load()
	if err != nil {
		return err
	}
	for _, name := range recorded.orphans(b.groups) {
		delete(recorded, name)
	}
	for _, r := range rows {
		recorded[r.name] = r.figures
	}
	text := recorded.String()
	// The tables are made from the figures as rounded in the file, which is all that a check has.
	if recorded, err = parseRecording(text); err != nil {
		return err
	}
	if err := writeFile(filepath.Join(b.root, recordingPath), []byte(text)); err != nil {
		return err
	}
	if page, err = withTables(page, b.groups, recorded); err != nil {
		return err
	}
	return writeFile(filepath.Join(b.root, docsPath), []byte(page))
}
