package main

import (
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/gridpoll/gridpoll/examples/collector/internal/energycsv"
	"github.com/gridpoll/gridpoll/examples/collector/internal/metrics"
	"github.com/gridpoll/gridpoll/examples/collector/internal/status"
)

func (c *collector) prepareServer() {
	c.registry = prometheus.NewRegistry()
	c.registry.MustRegister(
		metrics.Meters(c.board), metrics.Outputs(c.outputs.Health),
		metrics.Gauge("lines_served", "The lines that this collector is polling.", func() float64 { return float64(c.linesServed.Load()) }),
		metrics.Gauge("lines_unserved", "The lines that no collector is known to be polling.", func() float64 { return float64(c.unserved()) }),
		metrics.Flag("healthy", "1 while /healthz answers 200.", func() bool { return len(c.problems()) == 0 }),
		metrics.Flag("fleet_reload_failed", "1 while the fleet file was bad at the latest reload.", c.reloadFailed.Load),
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	if c.store.OnDisk() {
		c.registry.MustRegister(metrics.Store(c.store))
	}
	c.checks = append(c.checks, check{"store", c.store.Err}, check{"lines", c.openingError})

	c.mux = http.NewServeMux()
	c.mux.Handle("GET /metrics", promhttp.HandlerFor(c.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4}))
	c.mux.HandleFunc("GET /healthz", c.serveHealth)
	c.mux.Handle("GET /energy.csv", energycsv.New(c.store, c.board))
	c.server = &http.Server{Handler: c.mux, ReadTimeout: 10 * time.Second, WriteTimeout: time.Minute, IdleTimeout: 5 * time.Minute}
}

// check is something that must hold for the collector to be healthy.
type check struct {
	name string
	err  func() error
}

// problems says what is wrong with the collector itself, a sentence each. A meter
// that is down is not among them: starting the collector again would not help.
func (c *collector) problems() (problems []string) {
	for _, check := range c.checks {
		if err := check.err(); err != nil {
			problems = append(problems, check.name+": "+err.Error())
		}
	}
	for _, h := range c.outputs.Health() {
		if err := h.Err(); err != nil {
			problems = append(problems, "output "+h.Name+": "+err.Error())
		}
	}
	return problems
}

func (c *collector) serveHealth(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	if problems := c.problems(); len(problems) > 0 {
		http.Error(w, strings.Join(problems, "\n"), http.StatusServiceUnavailable)
		return
	}
	count := map[status.State]int{}
	for _, m := range c.board.Meters() {
		count[m.State()]++
	}
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	fmt.Fprintf(w, "ok: %d of %d meters online\n", count[status.Online], count[status.Online]+count[status.Offline]+count[status.Starting])
}
