package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/lease"
	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/meters"
)

// sharing is how the leases stand.
type sharing struct {
	mu       sync.Mutex
	unserved int
	since    time.Time // from when some have been
	failure  error     // of the latest round
}

// shareThrough makes the collector serve only the lines that it holds a lease on.
func (c *collector) shareThrough(bucket lease.Store, duration time.Duration) {
	toLease := func() []string { return slices.DeleteFunc(c.roster.lineNames(), dialsIn) }
	s := &sharing{unserved: len(toLease()), since: time.Now()}
	c.unserved = func() int {
		s.mu.Lock()
		defer s.mu.Unlock()
		return s.unserved
	}
	c.checks = append(c.checks, check{"leases", func() error { return s.err(duration) }})
	c.serveLines = func(ctx context.Context) {
		var unleased sync.WaitGroup
		defer unleased.Wait()
		unleased.Go(func() { c.serveAll(ctx, func(name string) bool { return !dialsIn(name) }) })
		host, _ := os.Hostname() // only a hint to operators
		lease.Share(ctx, lease.Config{
			Store: bucket, Name: host, Reload: toLease, Duration: duration, Serve: c.serveLine, Report: s.report, Logger: c.log,
		})
	}
}

// dialsIn reports whether a line's device chooses its collector itself. Each
// collector then listens for it, and it needs no lease to have one master.
func dialsIn(name string) bool { return strings.HasPrefix(name, "listen://") }

func (s *sharing) report(unserved int, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.unserved == 0 {
		s.since = time.Now()
	}
	s.unserved, s.failure = unserved, err
}

// err lets a line be unserved for as long as it takes to hand it over.
func (s *sharing) err(patience time.Duration) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.unserved > 0 && s.failure != nil:
		return fmt.Errorf("leases cannot be renewed, so lines are not polled (%d): %w", s.unserved, s.failure)
	case s.unserved > 0 && time.Since(s.since) > patience:
		return fmt.Errorf("some lines have no collector (%d)", s.unserved)
	}
	return nil
}

// leased is a meter that is left alone once the lease on its line has run out. A
// suspended process wakes with its polls overdue, and they could otherwise
// overtake the timer that ends the lease.
type leased struct {
	meters.Meter
	held func() bool
}

func (l leased) Read(ctx context.Context, names ...meters.Quantity) (readings []meters.Reading, err error) {
	err = l.while(ctx, func(ctx context.Context) (err error) {
		readings, err = l.Meter.Read(ctx, names...)
		return err
	})
	return readings, err
}

func (l leased) Events(ctx context.Context, handle func(meters.Event) error) error {
	source, ok := l.Meter.(meters.EventSource)
	if !ok {
		return errors.ErrUnsupported
	}
	return l.while(ctx, func(ctx context.Context) error { return source.Events(ctx, handle) })
}

// while checks the lease before a call, and before each request that it sends.
func (l leased) while(ctx context.Context, call func(context.Context) error) error {
	if l.held() {
		if err := call(line.Permitted(ctx, l.held)); err == nil || l.held() {
			return err
		}
	}
	return awaitRemoval(ctx)
}

// awaitRemoval keeps a lost lease from being reported as a fault of the meter.
func awaitRemoval(ctx context.Context) error {
	<-ctx.Done()
	return ctx.Err()
}
