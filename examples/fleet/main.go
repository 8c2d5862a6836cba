// Fleet estimates the SOC of many cells whose samples arrive on NATS JetStream.
//
//	fleet                       simulate a fleet on an embedded server, and print a summary
//	fleet -nats URL             work on a cluster, sharing the partitions with other workers
//	fleet -nats URL -simulate   publish a simulated fleet's samples there
//
// It uses only the library's public API, so that it can be copied as it is.
// docs/fleet.md describes the messages, the guarantees and the sizing.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/battery/battery/ecm"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the program at once
	if err := run(ctx, os.Args[1:], os.Stdout, os.Stderr); err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "fleet:", strings.ReplaceAll(err.Error(), "\n", "; "))
		os.Exit(1)
	}
}

// options are the command line.
type options struct {
	url, creds, nkey       string
	tlsCert, tlsKey, tlsCA string
	cell, metrics          string
	settings               settings
	checkpoint             time.Duration
	simulate               bool
	cells, seconds         int
}

func parse(args []string, help io.Writer) (o options, err error) {
	flags := flag.NewFlagSet("fleet", flag.ContinueOnError)
	flags.StringVar(&o.url, "nats", "", "`URL`s of a cluster, with commas between; without them, a demonstration runs")
	flags.StringVar(&o.creds, "creds", "", "NATS credentials `FILE`")
	flags.StringVar(&o.nkey, "nkey", "", "NKey seed `FILE`")
	flags.StringVar(&o.tlsCert, "tlscert", "", "client certificate `FILE`")
	flags.StringVar(&o.tlsKey, "tlskey", "", "`FILE` of that certificate's key")
	flags.StringVar(&o.tlsCA, "tlsca", "", "`FILE` of the authorities to trust")
	flags.StringVar(&o.cell, "cell", "aircraft-lfp", "`NAME|FILE`: a built-in cell or a cell file")
	flags.StringVar(&o.metrics, "metrics", "", "`ADDRESS` of /metrics (default 127.0.0.1:9464; a free port in the demonstration)")
	flags.DurationVar(&o.checkpoint, "checkpoint", 30*time.Second, "time between a partition's snapshots")
	flags.IntVar(&o.settings.Partitions, "partitions", 0, "number of partitions (default 16)")
	flags.IntVar(&o.settings.Replicas, "replicas", 0, "copies of each stream (default 3 on a cluster, else 1)")
	flags.DurationVar(&o.settings.Lease, "lease", 0, "time for which a silent worker keeps its partitions (default 10s)")
	flags.DurationVar(&o.settings.Retention, "retention", 0, "time for which samples and estimates are kept (default 1h)")
	flags.BoolVar(&o.simulate, "simulate", false, "with -nats: publish simulated samples, and do no other work")
	flags.IntVar(&o.cells, "cells", 20_000, "simulated cells")
	flags.IntVar(&o.seconds, "seconds", 300, "simulated seconds")
	flags.SetOutput(io.Discard)
	switch err := flags.Parse(args); {
	case errors.Is(err, flag.ErrHelp):
		flags.SetOutput(help)
		flags.Usage()
		return o, err
	case err != nil:
		return o, err
	case flags.NArg() > 0:
		return o, fmt.Errorf("%q is not a flag; see -help", flags.Arg(0))
	case o.checkpoint < time.Millisecond || o.checkpoint > 24*time.Hour:
		return o, fmt.Errorf("-checkpoint is %v, want 1ms to 24h", o.checkpoint)
	case o.cells < 1 || o.cells > maxSimulated:
		return o, fmt.Errorf("-cells is %d, want 1 to %d", o.cells, maxSimulated)
	case o.seconds < 1 || o.seconds > maxSeconds:
		return o, fmt.Errorf("-seconds is %d, want 1 to %d", o.seconds, maxSeconds)
	case (o.tlsCert == "") != (o.tlsKey == ""):
		return o, errors.New("-tlscert and -tlskey go together")
	}
	return o, nil
}

const (
	maxSimulated = 2_000_000
	cellsPerRack = 400
)

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	o, err := parse(args, stdout)
	if err != nil {
		return err
	}
	cell, err := loadCell(o.cell)
	if err != nil {
		return err
	}
	o.settings.Cell = cmp.Or(cell.Parameters().Name, "unnamed")
	demonstration := o.url == ""
	if demonstration {
		var stop func()
		if o.url, stop, err = embed(); err != nil {
			return err
		}
		defer stop()
		o.metrics = cmp.Or(o.metrics, "127.0.0.1:0")
	}
	log := slog.New(slog.NewTextHandler(stderr, nil))
	ctx, closed := context.WithCancelCause(ctx)
	defer closed(nil)
	conn, err := connect(o, log, closed)
	if err != nil {
		return fmt.Errorf("connecting: %w", err)
	}
	defer conn.Close()
	f, err := openFleet(ctx, conn, o.settings)
	if err != nil {
		return err
	}
	if o.checkpoint > f.Retention/2 {
		return fmt.Errorf("-checkpoint is %v, want at most half of the retention, %v", o.checkpoint, f.Retention)
	}

	var sim *simulation
	if demonstration || o.simulate {
		if sim, err = newSimulation(cell, o.cells, cellsPerRack, time.Now().Unix()-int64(o.seconds)); err != nil {
			return err
		}
		if !demonstration {
			if err = sim.publish(ctx, f, o.seconds); err == nil {
				fmt.Fprintf(stdout, "Published %d s of %d simulated cells.\n", o.seconds, o.cells)
			}
			return err
		}
	}
	w := newWorker(f, cell, o.checkpoint, newMetrics(), log)
	metrics, err := w.metrics.listen(cmp.Or(o.metrics, "127.0.0.1:9464"))
	if err != nil {
		return fmt.Errorf("-metrics: %w", err)
	}
	defer metrics.Close()
	if demonstration {
		fmt.Fprintf(stdout, "Running on %s, with metrics at http://%s/metrics.\n", o.url, metrics.Addr)
		return demonstrate(ctx, stdout, w, sim, o.cells, o.seconds)
	}
	log.Info("working", "id", w.id, "partitions", f.Partitions, "replicas", f.Replicas, "metrics", metrics.Addr)
	if err = w.run(ctx); conn.IsClosed() {
		return context.Cause(ctx)
	}
	return err
}

func loadCell(nameOrFile string) (*ecm.Cell, error) {
	if slices.Contains(ecm.BuiltinNames(), nameOrFile) {
		return ecm.Builtin(nameOrFile)
	}
	file, err := os.Open(nameOrFile)
	if err != nil {
		return nil, fmt.Errorf("-cell is neither one of %v nor a file: %w", ecm.BuiltinNames(), err)
	}
	defer file.Close()
	return ecm.ReadCell(file)
}

// connect returns a connection that outlasts any outage. If it is closed all
// the same, as when its credentials are revoked, it calls closed.
func connect(o options, log *slog.Logger, closed func(error)) (*nats.Conn, error) {
	all := []nats.Option{
		nats.Name("fleet"), nats.MaxReconnects(-1), nats.Timeout(20 * time.Second), nats.NoCallbacksAfterClientClose(),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) { log.Warn("disconnected", "error", err) }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { log.Warn("from NATS", "error", err) }),
		nats.ClosedHandler(func(c *nats.Conn) { closed(cmp.Or(c.LastError(), nats.ErrConnectionClosed)) }),
	}
	if o.creds != "" {
		all = append(all, nats.UserCredentials(o.creds))
	}
	if o.nkey != "" {
		option, err := nats.NkeyOptionFromSeed(o.nkey)
		if err != nil {
			return nil, err
		}
		all = append(all, option)
	}
	if o.tlsCert != "" {
		all = append(all, nats.ClientCert(o.tlsCert, o.tlsKey))
	}
	if o.tlsCA != "" {
		all = append(all, nats.RootCAs(o.tlsCA))
	}
	return nats.Connect(o.url, all...)
}
