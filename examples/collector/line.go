package main

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/fleet"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/poller"
)

// A line that cannot be opened is tried again after this long. The fleet has been
// checked, so it can only be waiting for another line to let go of its port.
const reopenPause = time.Second

// serveAll polls the roster's lines until ctx ends. It leaves out any that are leased.
func (c *collector) serveAll(ctx context.Context, isLeased func(line string) bool) {
	type service struct {
		stop    context.CancelFunc
		stopped chan struct{}
	}
	serving := map[string]service{}
	for {
		changed := c.roster.changed.Next()
		var ending []service
		for line, s := range serving {
			if ctx.Err() != nil || c.roster.on(line) == nil {
				s.stop()
				ending = append(ending, s)
				delete(serving, line)
			}
		}
		for _, s := range ending {
			<-s.stopped
		}
		if ctx.Err() != nil && len(serving) == 0 {
			return
		}
		for _, line := range c.roster.lineNames() {
			if _, running := serving[line]; !running && !isLeased(line) {
				life, stop := context.WithCancel(ctx)
				s := service{stop, make(chan struct{})}
				serving[line] = s
				go func() {
					defer close(s.stopped)
					c.serveLine(life, line, nil)
				}()
			}
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}

// serveLine polls the roster's meters on a line until ctx ends, then hangs up. If
// held is not nil, they are polled only while it returns true.
func (c *collector) serveLine(ctx context.Context, line string, held func() bool) {
	c.linesServed.Add(1)
	defer c.linesServed.Add(-1)
	defer c.unopened.Delete(line)
	var running []*member
	for ctx.Err() == nil {
		changed := c.roster.changed.Next()
		kept, gone, fresh := reconcile(running, c.roster.on(line))
		c.stopMeters(gone, len(kept) == 0)
		started, err := c.startMeters(ctx, fresh, held)
		var again <-chan time.Time
		if running = slices.Concat(kept, started); err == nil {
			c.unopened.Delete(line)
		} else {
			again = time.After(reopenPause)
			if _, known := c.unopened.Swap(line, err); !known {
				c.log.Warn("the line cannot be opened yet", "line", line, "error", err)
			}
		}
		select {
		case <-again:
		case <-changed:
		case <-ctx.Done():
		}
	}
	c.stopMeters(running, true)
}

// openingError returns why some line cannot be opened, or nil.
func (c *collector) openingError() error {
	for _, err := range c.unopened.Range {
		return err.(error)
	}
	return nil
}

// reconcile sorts the members into those that go on, which get their new entries,
// and those that must stop, and returns the entries that must start.
func reconcile(running []*member, wanted []fleet.Meter) (kept, gone []*member, fresh []*fleet.Meter) {
	byName := map[string]*member{}
	for _, m := range running {
		byName[m.name] = m
	}
	for i := range wanted {
		entry := &wanted[i]
		if m := byName[entry.Name]; m != nil && m.entry.Load().PolledAlike(*entry) {
			m.entry.Store(entry)
			kept = append(kept, m)
			delete(byName, m.name)
		} else {
			fresh = append(fresh, entry)
		}
	}
	for _, m := range byName {
		gone = append(gone, m)
	}
	return kept, gone, fresh
}

// startMeters opens all the meters before it polls any, since a shared connection
// brings the events of all at once. It starts all or none.
func (c *collector) startMeters(ctx context.Context, entries []*fleet.Meter, held func() bool) ([]*member, error) {
	var opened []*member
	for _, entry := range entries {
		m, err := c.open(ctx, entry)
		if m == nil {
			c.stopMeters(opened, false)
			return nil, err
		}
		opened = append(opened, m)
	}
	for _, m := range opened {
		entry, meter := m.entry.Load(), m.meter
		if m.held = held; held != nil {
			meter = leased{meter, held}
		}
		groups := slices.Clone(entry.Groups)
		for i := range groups {
			groups[i].Retry, groups[i].AtStart = true, groups[i].Align
		}
		c.members.Store(m.name, m)
		c.board.Start(m.name, groups)
		if err := c.poller.Add(poller.Target{Name: m.name, Meter: meter, Line: entry.Line, Groups: groups, NoEvents: entry.NoEvents}); err != nil {
			c.stopMeters(opened, false)
			return nil, fmt.Errorf("meter %q: %w", m.name, err)
		}
	}
	return opened, nil
}

// open returns neither a member nor an error if ctx ends first.
func (c *collector) open(ctx context.Context, entry *fleet.Meter) (*member, error) {
	turn := c.roster.gateOf(entry.Name)
	if turn.Enter(ctx) != nil {
		return nil, nil //nolint:nilerr // a stop is no failure
	}
	device := entry.Device
	device.HoldEvents = true // until they are stored, even if polls must fail
	meter, err := catalog.Open(device)
	if err != nil {
		turn.Leave()
		return nil, fmt.Errorf("meter %q: %w", entry.Name, err)
	}
	return c.newMember(entry, meter), nil
}

// stopMeters closes the meters while their handlers still hold their events. On a
// shared IEC connection, a handler that gave up first would let the others
// acknowledge what it had not stored.
func (c *collector) stopMeters(members []*member, hangsUp bool) {
	for _, m := range members {
		m.stopping.Store(true)
	}
	for _, m := range members {
		_ = m.meter.Close() // there is nothing left to do about it
	}
	var removals sync.WaitGroup
	for _, m := range members {
		m.release(hangsUp)
		removals.Go(func() {
			_ = c.poller.Remove(context.Background(), m.name) // it fails only for one that was never added
			c.members.Delete(m.name)
			c.board.Stop(m.name)
			c.roster.gateOf(m.name).Leave()
		})
	}
	removals.Wait()
}
