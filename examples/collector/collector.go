package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/gridpoll/gridpoll/examples/collector/internal/fleet"
	"github.com/gridpoll/gridpoll/examples/collector/internal/lease"
	"github.com/gridpoll/gridpoll/examples/collector/internal/metrics"
	"github.com/gridpoll/gridpoll/examples/collector/internal/publish"
	"github.com/gridpoll/gridpoll/meters/poller"
)

// At a stop, the outputs get this long to finish.
const flushTime = 3 * time.Second

// collector joins the poller to its outputs.
type collector struct {
	options
	log   *slog.Logger
	abort context.CancelCauseFunc // stops the collector with a failure

	lines  map[string][]fleet.Meter
	models map[string]string // by meter

	poller    *poller.Poller
	metrics   *metrics.Meters
	served    prometheus.Gauge
	publisher *publish.Publisher // nil without -nats
	printer   *printer           // nil without -json
}

// run collects until ctx ends or an output fails for good.
func (c *collector) run(ctx context.Context, meters []fleet.Meter, listener net.Listener, stdout io.Writer) (err error) {
	work, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	c.abort, c.lines, c.models = abort, map[string][]fleet.Meter{}, map[string]string{}
	for _, m := range meters {
		c.lines[m.Line], c.models[m.Name] = append(c.lines[m.Line], m), m.Device.Model
	}

	if c.json {
		c.printer = newPrinter(stdout)
	}
	if c.nats != "" {
		c.publisher, err = publish.Connect(publish.Config{
			URL: c.nats, Credentials: c.creds, Prefix: c.prefix, QueueBytes: c.queueMiB << 20, Logger: c.log,
		})
		if err != nil {
			return fmt.Errorf("-nats: %w", err)
		}
	}
	defer c.flush()
	if c.poller, err = poller.New(c.handlers()); err != nil {
		return err
	}
	defer c.poller.Close()
	server := c.newServer()
	defer server.Close()
	go func() { abort(server.Serve(listener)) }()

	c.log.Info("collecting", "meters", len(meters), "lines", len(c.lines), "metrics", "http://"+listener.Addr().String()+"/metrics")
	c.serveLines(work)
	if cause := context.Cause(work); !errors.Is(cause, context.Cause(ctx)) {
		return cause
	}
	c.log.Info("stopping")
	return nil
}

func (c *collector) newServer() *http.Server {
	c.metrics = metrics.NewMeters(c.poller.Health)
	c.served = prometheus.NewGauge(prometheus.GaugeOpts{Name: "gridpoll_lines_served", Help: "The lines that this collector is polling."})
	registry := prometheus.NewRegistry()
	registry.MustRegister(c.metrics, c.served, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	if c.publisher != nil {
		registry.MustRegister(metrics.NATS(c.publisher.Stats)...)
	}
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4}))
	mux.Handle("GET /{$}", http.RedirectHandler("/metrics", http.StatusFound))
	return &http.Server{Handler: mux, ReadTimeout: 10 * time.Second, WriteTimeout: time.Minute, IdleTimeout: 5 * time.Minute}
}

// serveLines polls all lines, or with -share this collector's part, until ctx ends.
func (c *collector) serveLines(ctx context.Context) {
	if c.share {
		host, _ := os.Hostname() // only a hint to operators
		lease.Share(ctx, lease.Config{
			Store: &lease.Bucket{JetStream: c.publisher.JetStream(), Name: strings.ToUpper(c.prefix) + "_LEASES"},
			Name:  host, Lines: slices.Collect(maps.Keys(c.lines)), Duration: c.lease, Serve: c.serveLine, Logger: c.log,
		})
		return
	}
	var lines sync.WaitGroup
	for line := range c.lines {
		lines.Go(func() { c.serveLine(ctx, line, nil) })
	}
	lines.Wait()
}

func (c *collector) flush() {
	ctx, cancel := context.WithTimeout(context.Background(), flushTime)
	defer cancel()
	if c.publisher != nil {
		c.publisher.Close(ctx)
	}
	if c.printer != nil {
		c.printer.finish(ctx)
	}
}
