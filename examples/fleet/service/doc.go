// Package service estimates the SOC and the capacity of a fleet of cells on NATS JetStream.
//
// # Work
//
//	worker, err := service.NewWorker(ctx, conn, service.Config{Cell: cell})
//	err = worker.Run(ctx)
//
// The first [Worker] makes the fleet's streams and buckets, and stores its
// [Settings] and its types of cell. Start more, in any process, and they share out
// the partitions. If one fails, another replays its partitions from their last
// snapshots and gives the same estimates.
//
// # Produce
//
//	producer, err := service.NewProducer(ctx, conn)
//	err = producer.Send(ctx, wire.Sample{Cell: "rack7/3", Sample: sample})
//	err = producer.Tell(ctx, wire.Command{Cell: "rack7/3", Op: wire.SetSOC, Value: 1})
//	answer, err := producer.Last(ctx, "rack7/3")
//
// A cell exists from its first sample or command. To follow every estimate, read
// the streams of [wire.States] with [wire.ParseEstimates].
//
// The connection is yours to open and to close. Give it nats.MaxReconnects(-1),
// so that it outlasts any outage. docs/fleet.md has the guarantees and the sizing.
package service
