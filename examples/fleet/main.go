// Fleet estimates the SOC and the capacity of many cells whose samples arrive on NATS JetStream.
//
//	fleet                       simulate a fleet on an embedded server, and print a summary
//	fleet -nats URL             work on a cluster, sharing the partitions with other workers
//	fleet -nats URL -simulate   publish a simulated fleet's samples there
//	fleet -nats URL -tell JSON  send it a command, such as {"cell": "rack7/3", "command": "reset"}
//	fleet -nats URL -last CELL  print a cell's last estimate
//
// The work is in the packages service and wire, which your own program can import.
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
	"strings"
	"syscall"

	"github.com/battery/battery/examples/fleet/internal/embedded"
	"github.com/battery/battery/examples/fleet/service"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the program at once
	err := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	if errors.Is(err, service.ErrCellChanged) {
		err = fmt.Errorf("%w; give the fleet's cell, or -migrate to change it", err)
	}
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "fleet:", strings.ReplaceAll(err.Error(), "\n", "; "))
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	o, err := parse(args, stdout)
	if err != nil {
		return err
	}
	demonstration := o.url == ""
	if demonstration {
		var stop func()
		if o.url, stop, err = embedded.Temporary(); err != nil {
			return err
		}
		defer stop()
		o.metrics, o.simulate = cmp.Or(o.metrics, "127.0.0.1:0"), false
	}
	log := slog.New(slog.NewTextHandler(stderr, &slog.HandlerOptions{Level: logLevel(demonstration || o.simulate)}))
	o.config.Logger = log
	conn, err := connect(o, log)
	if err != nil {
		return fmt.Errorf("connecting: %w", err)
	}
	defer conn.Close()

	switch {
	case o.tell != "":
		return tell(ctx, conn, o.tell)
	case o.last != "":
		return printLast(ctx, stdout, conn, o.last)
	case o.simulate:
		if _, err := service.NewWorker(ctx, conn, o.config); err != nil { // which makes the fleet if there is none
			return err
		}
		return o.simulated.Publish(ctx, stdout, conn)
	}

	metrics, err := listenForMetrics(cmp.Or(o.metrics, "127.0.0.1:9464"))
	if err != nil {
		return fmt.Errorf("-metrics: %w", err)
	}
	defer metrics.Close()
	worker, err := service.NewWorker(ctx, conn, o.config)
	if err != nil {
		return err
	}
	metrics.registry.MustRegister(worker.Metrics())
	if demonstration {
		fmt.Fprintf(stdout, "Running on %s, with metrics at http://%s/metrics.\n", o.url, metrics.Addr)
		return o.simulated.Run(ctx, stdout, conn, worker)
	}
	settings := worker.Settings()
	log.Info("working", "id", worker.ID(), "partitions", settings.Partitions, "replicas", settings.Replicas, "metrics", metrics.Addr)
	return worker.Run(ctx)
}

// logLevel leaves the output of a simulation to its summary.
func logLevel(simulating bool) slog.Level {
	if simulating {
		return slog.LevelWarn
	}
	return slog.LevelInfo
}
