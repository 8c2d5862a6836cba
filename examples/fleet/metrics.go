package main

import (
	"net"
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

type metrics struct {
	registry                  *prometheus.Registry
	taken, refused, setAside  prometheus.Counter
	snapshots, restarts, lost prometheus.Counter
	cells, backlog            *prometheus.GaugeVec // of the partitions that the worker holds
}

func newMetrics() *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	counter := func(name, help string) prometheus.Counter {
		return promauto.With(registry).NewCounter(prometheus.CounterOpts{Namespace: "fleet", Name: name, Help: help})
	}
	gauge := func(name, help string) *prometheus.GaugeVec {
		return promauto.With(registry).NewGaugeVec(prometheus.GaugeOpts{Namespace: "fleet", Name: name, Help: help}, []string{"partition"})
	}
	return &metrics{
		registry:  registry,
		taken:     counter("samples_total", "Samples that gave an estimate, replays included."),
		refused:   counter("refused_samples_total", "Samples that were set aside."),
		setAside:  counter("rejected_messages_total", "Messages that were set aside, whole or in part."),
		snapshots: counter("snapshots_total", "Snapshots stored."),
		restarts:  counter("restarts_total", "Failures after which a partition starts again from its snapshot."),
		lost:      counter("lost_messages_total", "Messages that left their stream before they were read."),
		cells:     gauge("cells", "Cells in each partition that this worker holds."),
		backlog:   gauge("backlog_messages", "Messages that followed the last one applied."),
	}
}

func (m *metrics) count(r result) {
	m.taken.Add(float64(r.taken))
	m.refused.Add(float64(r.refused))
	if r.reason != nil {
		m.setAside.Inc()
	}
}

func (m *metrics) observe(p *partition, backlog uint64) {
	m.cells.WithLabelValues(strconv.Itoa(p.number)).Set(float64(len(p.index)))
	m.backlog.WithLabelValues(strconv.Itoa(p.number)).Set(float64(backlog))
}

func (m *metrics) forget(number int) {
	m.cells.DeleteLabelValues(strconv.Itoa(number))
	m.backlog.DeleteLabelValues(strconv.Itoa(number))
}

// listen serves /metrics until the server is closed. The server's Addr is the one bound.
func (m *metrics) listen(address string) (*http.Server, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{}))
	server := &http.Server{Addr: listener.Addr().String(), Handler: routes, ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = server.Serve(listener) }() // it ends by Close
	return server, nil
}
