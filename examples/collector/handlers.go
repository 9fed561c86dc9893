package main

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/guard"
	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/energy"
	"github.com/gridpoll/gridpoll/meters/poller"
)

func (c *collector) handlers() poller.Config {
	config := poller.Config{OnResult: c.onResult, OnStatus: c.onStatus, OnEventError: c.onEventError}
	// Without a place to keep events, acknowledging them would lose them.
	if c.store.OnDisk() || !c.outputs.Empty() {
		config.OnEvent = c.onEvent
	}
	return config
}

// member is for the handlers, which are called only for one that is listed.
func (c *collector) member(name string) *member {
	m, _ := c.members.Load(name)
	return m.(*member)
}

func (c *collector) onStatus(_ context.Context, h poller.Health) {
	switch c.board.StateChanged(); {
	case c.member(h.Meter).stopping.Load():
	case h.Status == poller.Online:
		c.log.Info("meter online", "meter", h.Meter)
	default:
		c.log.Warn("meter offline", "meter", h.Meter, "error", h.Err)
	}
}

func (c *collector) onEventError(_ context.Context, meter string, err error) {
	if !c.member(meter).stopping.Load() {
		c.log.Warn("event stream failed", "meter", meter, "error", err)
	}
}

func (c *collector) onResult(ctx context.Context, result poller.Result) {
	m := c.member(result.Meter)
	entry := m.entry.Load()
	group := entry.Groups[slices.IndexFunc(entry.Groups, func(g poller.Group) bool { return g.Name == result.Group })]
	if result.Err != nil && m.stopping.Load() {
		return
	}
	c.logPoll(m, group, result)
	if result.Err != nil {
		if m.failed = true; m.overflow != nil {
			m.overflow.interrupted()
		}
		c.board.Record(result, nil)
		return
	}
	if identity, ok := m.identify(ctx); ok {
		c.board.Identify(m.name, identity)
	}

	r := record.OfPoll(entry.Source(), group.Interval, result)
	settings := guard.Settings{MaxRate: entry.Billing.MaxPower, Limit: entry.Billing.Limit, Zone: entry.Zone()}
	updates := m.counters.Add(settings, result.Start.Add(result.Latency), m.serial, r.Readings)
	r.AddCounters(updates)
	c.logCounters(m, updates)
	c.board.Record(result, updates)
	c.store.AddPoll(r, updates, m.counters)
	if !c.store.OnDisk() {
		c.outputs.QueuePoll(r)
	}
}

// logPoll tells of readings that are late or lost. A meter that is offline has had
// its line in the log.
func (c *collector) logPoll(m *member, group poller.Group, result poller.Result) {
	switch {
	case result.Err != nil:
		if h, _ := c.poller.Health(m.name); result.Retries == 0 && h.Status != poller.Offline && m.mayWarn(group.Name, group.Interval) {
			c.log.Warn("poll failed, and is retried until the next is due", "meter", m.name, "group", group.Name, "due", result.Due, "error", result.Err)
		}
	case result.Retries > 0 && group.Align:
		c.log.Info("poll succeeded late", "meter", m.name, "group", group.Name, "due", result.Due, "retries", result.Retries)
	case result.Skipped > 0 && group.Align && m.mayWarn(group.Name, group.Interval):
		c.log.Warn("polls were missed", "meter", m.name, "group", group.Name, "polls", result.Skipped)
	}
}

func (c *collector) logCounters(m *member, updates []guard.Update) {
	for _, u := range updates {
		for _, mark := range u.Marks {
			if mark.Change != energy.Counted && mark.Change != energy.First && m.mayWarn("\x00"+string(u.Quantity)+mark.Change.String(), 0) {
				c.log.Warn("an energy register has jumped", "meter", m.name, "quantity", u.Quantity, "change", mark.Change, "at", mark.Time)
			}
		}
	}
}

// onEvent returns nil, and so acknowledges the event, once it is safe.
func (c *collector) onEvent(_ context.Context, meter string, event meters.Event) error {
	m, arrived := c.member(meter), time.Now()
	source := m.entry.Load().Source()
	if event.Kind == meters.Loss {
		c.log.Warn("the meter has lost events", "meter", meter)
	}
	err := c.keepEvent(m.patience, record.OfEvent(source, m.ids.Of(meter, event), event))
	if err == nil && m.overflow != nil && m.overflow.handled(event, arrived) {
		c.log.Warn("the meter's buffer was full, so it has probably lost events", "meter", meter)
		err = c.keepEvent(m.patience, record.Loss(source))
	}
	if errors.Is(context.Cause(m.patience), errPastKeeping) {
		return nil
	}
	return err
}

// keepEvent waits until the event is on disk, or without a disk in every output.
// If ctx ends first, the event stays on its way.
func (c *collector) keepEvent(ctx context.Context, r record.Record) error {
	stored := c.store.AddEvent(r)
	if !c.store.OnDisk() {
		return c.outputs.QueueEvent(ctx, r)
	}
	select {
	case <-stored:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
