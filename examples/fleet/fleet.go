package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/battery/battery"
)

// settings are what all workers must agree on. The first to start stores them.
type settings struct {
	Cell       string // the name of the cells' type, which a refit keeps
	Partitions int
	Replicas   int
	Lease      time.Duration // for which a silent worker keeps its partitions
	Retention  time.Duration // of samples and estimates
	MaxPayload int           // the server's, which bounds a snapshot of version 1
}

const (
	maxPartitions = 4096
	minLease      = time.Second
	minPayload    = 1 << 20
)

func (s settings) validate() error {
	switch {
	case s.Partitions < 1 || s.Partitions > maxPartitions:
		return fmt.Errorf("%w: %d partitions, want 1 to %d", battery.ErrConfig, s.Partitions, maxPartitions)
	case s.Replicas < 1 || s.Replicas > 5:
		return fmt.Errorf("%w: %d replicas, want 1 to 5", battery.ErrConfig, s.Replicas)
	case s.Lease < minLease:
		return fmt.Errorf("%w: the lease is %v, want %v or more", battery.ErrConfig, s.Lease, minLease)
	case s.Retention < s.Lease:
		return fmt.Errorf("%w: the retention is %v, want more than the lease", battery.ErrConfig, s.Retention)
	case s.MaxPayload < minPayload:
		return fmt.Errorf("%w: the server's max_payload is %d, want %d or more", battery.ErrConfig, s.MaxPayload, minPayload)
	}
	return nil
}

// or fills the zero fields of s from other.
func (s settings) or(other settings) settings {
	return settings{
		cmp.Or(s.Cell, other.Cell), cmp.Or(s.Partitions, other.Partitions), cmp.Or(s.Replicas, other.Replicas),
		cmp.Or(s.Lease, other.Lease), cmp.Or(s.Retention, other.Retention), cmp.Or(s.MaxPayload, other.MaxPayload),
	}
}

// The kinds of message. Each has the subjects fleet.KIND.PARTITION.
const (
	samples   = "samples"
	estimates = "estimates"
	rejected  = "rejected"
)

func subject(kind string, partition int) string { return fmt.Sprintf("fleet.%s.%d", kind, partition) }

// streamName is for samples and estimates, which have a stream for each
// partition. So their load spreads over the cluster, and their sequences have no holes.
func streamName(kind string, partition int) string {
	return fmt.Sprintf("fleet-%s-%d", kind, partition)
}

const (
	rejectedStream = "fleet-rejected"
	snapshotBucket = "fleet-snapshots"
	leaseBucket    = "fleet-leases"
	settingsKey    = "settings"
)

// fleet is a connection to the streams and buckets.
type fleet struct {
	settings
	js        jetstream.JetStream
	snapshots jetstream.KeyValue
	leases    jetstream.KeyValue
}

// openFleet finds the streams and buckets, and makes those that are missing.
// Zero fields of wanted mean the stored settings, or else the defaults.
func openFleet(ctx context.Context, conn *nats.Conn, wanted settings) (*fleet, error) {
	js, err := jetstream.New(conn)
	if err != nil {
		return nil, err
	}
	f := &fleet{js: js}
	if err := retry(ctx, func() error { return f.agree(ctx, wanted) }); err != nil {
		return nil, err
	}
	err = retry(ctx, func() (err error) {
		f.leases, err = f.bucket(ctx, leaseBucket, f.Lease)
		return err
	})
	if err != nil {
		return nil, err
	}
	streams := []jetstream.StreamConfig{{Name: rejectedStream, Subjects: []string{"fleet." + rejected + ".*"}, MaxBytes: 64 << 20}}
	for number := range f.Partitions {
		for _, kind := range []string{samples, estimates} {
			streams = append(streams, jetstream.StreamConfig{
				Name: streamName(kind, number), Subjects: []string{subject(kind, number)}, MaxAge: f.Retention,
			})
		}
	}
	for _, config := range streams {
		config.Replicas = f.Replicas
		err := retry(ctx, func() error {
			_, err := js.Stream(ctx, config.Name)
			if errors.Is(err, jetstream.ErrStreamNotFound) {
				_, err = js.CreateStream(ctx, config)
			}
			return err
		})
		if err != nil {
			return nil, fmt.Errorf("stream %s: %w", config.Name, err)
		}
	}
	return f, nil
}

// agree stores the settings if there are none, and otherwise adopts them.
func (f *fleet) agree(ctx context.Context, wanted settings) (err error) {
	conn := f.js.Conn()
	defaults := settings{Partitions: 16, Replicas: 1, Lease: 10 * time.Second, Retention: time.Hour, MaxPayload: int(conn.MaxPayload())}
	if conn.ConnectedClusterName() != "" {
		defaults.Replicas = 3
	}
	f.settings = wanted.or(defaults)
	if err := f.validate(); err != nil {
		return err
	}
	if f.snapshots, err = f.bucket(ctx, snapshotBucket, 0); err != nil {
		return err
	}
	text, err := json.Marshal(f.settings)
	if err != nil {
		return err
	}
	if _, err = f.snapshots.Create(ctx, settingsKey, text); !errors.Is(err, jetstream.ErrKeyExists) {
		return err
	}
	entry, err := f.snapshots.Get(ctx, settingsKey)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(entry.Value(), &f.settings); err != nil {
		return fmt.Errorf("the stored settings: %w", err)
	}
	if wanted.or(f.settings) != f.settings || f.MaxPayload > defaults.MaxPayload {
		return fmt.Errorf("%w: the fleet was made with %+v, which the flags or the server contradict", battery.ErrConfig, f.settings)
	}
	return f.validate()
}

func (f *fleet) bucket(ctx context.Context, name string, ttl time.Duration) (jetstream.KeyValue, error) {
	bucket, err := f.js.KeyValue(ctx, name)
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		bucket, err = f.js.CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: name, TTL: ttl, Replicas: f.Replicas})
	}
	if err != nil {
		return nil, fmt.Errorf("bucket %s: %w", name, err)
	}
	return bucket, nil
}

// another returns the fleet on a new connection, which the caller closes.
func (f *fleet) another(ctx context.Context) (*fleet, error) {
	options := f.js.Conn().Opts
	// The nodes that were given at the start may all be down by now.
	if url := f.js.Conn().ConnectedUrl(); url != "" {
		options.Servers = append(slices.Clone(options.Servers), url)
	}
	conn, err := options.Connect()
	if err != nil {
		return nil, err
	}
	other := &fleet{settings: f.settings}
	if other.js, err = jetstream.New(conn); err == nil {
		other.snapshots, err = other.js.KeyValue(ctx, snapshotBucket)
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	return other, nil
}

// publish returns once a message is stored. The stream drops a repeat of its
// id within two minutes, so trying again is safe.
func (f *fleet) publish(ctx context.Context, message *nats.Msg, id string) error {
	return retry(ctx, func() error {
		_, err := f.js.PublishMsg(ctx, message, jetstream.WithMsgID(id))
		return err
	})
}

// patience outlasts several elections of a stream's leader.
const patience = 90 * time.Second

// retry calls try until it succeeds, or fails in a way that waiting cannot mend.
func retry(ctx context.Context, try func() error) error {
	for deadline := time.Now().Add(patience); ; {
		if err := try(); !passing(err) || time.Now().After(deadline) || !sleep(ctx, 200*time.Millisecond) {
			return err
		}
	}
}

// passing reports whether err is one that a cluster gives while it changes leaders.
func passing(err error) bool {
	const unavailable, duplicateUnderWay = 10008, 10158
	var refusal *jetstream.APIError
	if errors.As(err, &refusal) {
		return refusal.ErrorCode == unavailable || refusal.ErrorCode == duplicateUnderWay || refusal.ErrorCode == 0
	}
	return errors.Is(err, context.DeadlineExceeded) || errors.Is(err, jetstream.ErrNoStreamResponse) ||
		errors.Is(err, nats.ErrNoResponders) || errors.Is(err, nats.ErrReconnectBufExceeded)
}

// sleep reports whether the time passed before ctx was done.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
