package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/battery/battery"
)

// embeddedOptions are those of a server with JetStream on a free port of loopback.
func embeddedOptions(directory string) *server.Options {
	return &server.Options{
		Host: "127.0.0.1", Port: server.RANDOM_PORT, MaxPayload: 8 << 20,
		JetStream: true, StoreDir: directory, NoLog: true, NoSigs: true,
	}
}

func startServer(options *server.Options) (*server.Server, error) {
	s, err := server.NewServer(options)
	if err != nil {
		return nil, err
	}
	if s.Start(); !s.ReadyForConnections(patience) {
		s.Shutdown()
		return nil, errors.New("the embedded server did not start")
	}
	return s, nil
}

// embed starts a server whose files last until stop is called.
func embed() (url string, stop func(), err error) {
	directory, err := os.MkdirTemp("", "fleet")
	if err != nil {
		return "", nil, err
	}
	s, err := startServer(embeddedOptions(directory))
	if err != nil {
		return "", nil, errors.Join(err, os.RemoveAll(directory))
	}
	return s.ClientURL(), func() {
		s.Shutdown()
		s.WaitForShutdown()
		_ = os.RemoveAll(directory) // it is temporary in any case
	}, nil
}

// demonstrate runs a simulation through a worker. Its clock runs from the first
// sample simulated until the last estimate is received and the last snapshot stored.
func demonstrate(ctx context.Context, out io.Writer, w *worker, sim *simulation, cells, seconds int) error {
	working, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	end, final := float64(sim.origin+int64(seconds)), map[string]battery.Estimate{}
	finished := errors.New("every cell has its last estimate")
	subscription, err := w.js.Conn().Subscribe("fleet."+estimates+".*", func(m *nats.Msg) {
		if len(final) == cells {
			return
		}
		err := eachEstimate(m.Data, func(name []byte, e battery.Estimate) {
			if e.Time == end {
				final[string(name)] = e
			}
		})
		if err != nil || len(final) == cells {
			stop(cmp.Or(err, finished))
		}
	})
	if err == nil {
		err = subscription.SetPendingLimits(-1, -1) // or a dropped message would be awaited for ever
	}
	if err != nil {
		return err
	}
	_, err = w.js.Conn().Subscribe("fleet."+rejected+".*", func(m *nats.Msg) { stop(errors.New(m.Header.Get(reasonHeader))) })
	if err != nil {
		return err
	}

	start, worked := time.Now(), make(chan error)
	go func() { worked <- w.run(working) }()
	if err := sim.publish(working, w.fleet, seconds); err != nil {
		stop(err)
	}
	if err := <-worked; err != nil || !errors.Is(context.Cause(working), finished) {
		return cmp.Or(err, context.Cause(working))
	}
	summarize(out, sim, final, time.Since(start))
	return nil
}

func summarize(out io.Writer, sim *simulation, final map[string]battery.Estimate, elapsed time.Duration) {
	var squares, deviations, covered float64
	for _, r := range sim.racks {
		for i, simulator := range r.cells {
			e := final[string(r.names[i])]
			miss := e.SOC - simulator.SOC()
			squares, deviations = squares+miss*miss, deviations+e.SOCStd*e.SOCStd
			if math.Abs(miss) <= 2*e.SOCStd {
				covered++
			}
		}
	}
	cells := float64(len(final))
	fmt.Fprintf(out, "Simulated: %d cells in %d racks, a sample a second for %d s, from an unknown SOC.\n\n", len(final), len(sim.racks), sim.second)
	fmt.Fprintf(out, "samples                %12.0f\n", cells*float64(sim.second))
	fmt.Fprintf(out, "time                   %12.2f s\n", elapsed.Seconds())
	fmt.Fprintf(out, "samples per second     %12.0f\n", cells*float64(sim.second)/elapsed.Seconds())
	fmt.Fprintf(out, "last SOC error, rms    %12.2f points\n", 100*math.Sqrt(squares/cells))
	fmt.Fprintf(out, "last deviation, rms    %12.2f points\n", 100*math.Sqrt(deviations/cells))
	fmt.Fprintf(out, "within two deviations  %12.1f %%\n", 100*covered/cells)
}
