package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/gridpoll/gridpoll/examples/collector/internal/deliver"
	"github.com/gridpoll/gridpoll/examples/collector/internal/fleet"
	"github.com/gridpoll/gridpoll/examples/collector/internal/status"
	"github.com/gridpoll/gridpoll/examples/collector/internal/store"
	"github.com/gridpoll/gridpoll/meters/poller"
)

// At a stop, the outputs get this long to finish.
const flushTime = 3 * time.Second

// collector joins the poller to the store and the outputs.
type collector struct {
	*options
	log    *slog.Logger
	stdout io.Writer
	abort  context.CancelCauseFunc // stops the collector with a failure

	// What the parts read and add to.
	store    *store.Store // in memory without -data
	board    *status.Board
	outputs  *deliver.Hub
	registry *prometheus.Registry
	checks   []check
	mux      *http.ServeMux
	server   *http.Server // a part may wrap its Handler
	listener net.Listener // a part may wrap it
	scheme   string       // of the listener, unless it is http

	loader       fleet.Loader
	reloadFailed atomic.Bool
	roster       roster
	serveLines   func(context.Context)
	linesServed  atomic.Int32
	unserved     func() int
	poller       *poller.Poller
	unopened     sync.Map // error by line
	members      sync.Map // *member by name
	counters     sync.Map // guard.State by name
}

// run collects until ctx ends or an output fails for good.
func (c *collector) run(ctx context.Context, meters []fleet.Meter) (err error) {
	work, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	c.abort, c.unserved = abort, func() int { return 0 }
	c.serveLines = func(ctx context.Context) { c.serveAll(ctx, func(string) bool { return false }) }

	if c.store, err = c.openStore(len(meters)); err != nil {
		return fmt.Errorf("-data: %w", err)
	}
	defer func() { err = errors.Join(err, c.store.Close()) }()
	c.outputs = c.newHub()
	defer c.flush()
	c.board = status.NewBoard(func(name string) (poller.Health, bool) { return c.poller.Health(name) })
	c.setFleet(meters)
	c.prepareServer()
	for _, p := range c.parts {
		if err := p.start(c); err != nil {
			return err
		}
	}
	if c.poller, err = poller.New(c.handlers()); err != nil {
		return err
	}
	defer c.poller.Close()
	defer c.server.Close()
	go func() { abort(c.server.Serve(c.listener)) }()

	url := cmp.Or(c.scheme, "http") + "://" + c.listener.Addr().String() + "/"
	c.log.Info("collecting", "meters", len(meters), "lines", len(c.roster.lineNames()), "metrics", url+"metrics", "page", url)
	go c.reloadOnRequest(work)
	c.serveLines(work)
	if cause := context.Cause(work); !errors.Is(cause, context.Cause(ctx)) {
		return cause
	}
	c.log.Info("stopping")
	return nil
}

// openStore keeps a little history in memory if there is no -data.
func (c *collector) openStore(meters int) (*store.Store, error) {
	config := c.data
	if config.Dir == "" {
		config = store.Config{MaxBytes: 16<<20 + int64(meters)*8<<10, Keep: 2 * day, KeepLong: 35 * day}
	}
	config.Logger = c.log
	return store.Open(config)
}

func (c *collector) newHub() *deliver.Hub {
	config := deliver.Config{QueueBytes: c.queueMiB << 20, Logger: c.log, Abort: c.abort}
	if c.store.OnDisk() {
		config.Store = c.store
	}
	return deliver.NewHub(config)
}

func (c *collector) setFleet(meters []fleet.Meter) {
	c.board.SetFleet(meters)
	c.roster.set(meters)
}

func (c *collector) flush() {
	ctx, cancel := context.WithTimeout(context.Background(), flushTime)
	defer cancel()
	_ = c.store.Sync(ctx) // closing the store reports a failure
	c.outputs.Close(ctx)
}
