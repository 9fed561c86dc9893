package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/poller"
)

// serveLine polls the meters on a line until ctx ends, then hangs up. If held is
// not nil, they are polled only while it returns true.
func (c *collector) serveLine(ctx context.Context, line string, held func() bool) {
	c.served.Inc()
	defer c.served.Dec()
	for _, m := range c.lines[line] {
		m.Device.HoldEvents = true // until they are stored, even if polls must fail
		meter, err := catalog.Open(m.Device)
		if err == nil {
			defer meter.Close()
			if held != nil {
				meter = leased{meter, held}
			}
			c.metrics.Add(m.Name, m.Device.Model, m.Groups)
			defer c.metrics.Remove(m.Name)
			err = c.poller.Add(poller.Target{Name: m.Name, Meter: meter, Line: line, Groups: m.Groups, NoEvents: m.NoEvents})
		}
		if err != nil {
			c.abort(fmt.Errorf("meter %q: %w", m.Name, err))
			return
		}
		defer func() { _ = c.poller.Remove(context.WithoutCancel(ctx), m.Name) }() // it was added, so this cannot fail
	}
	<-ctx.Done()
}

// leased is a meter that is left alone once the lease on its line has run out. A
// suspended process wakes with its polls overdue, and they could otherwise
// overtake the timer that ends the lease.
type leased struct {
	meters.Meter
	held func() bool
}

func (l leased) Read(ctx context.Context, names ...meters.Quantity) ([]meters.Reading, error) {
	if !l.held() {
		return nil, awaitRemoval(ctx)
	}
	return l.Meter.Read(ctx, names...)
}

func (l leased) Events(ctx context.Context, handle func(meters.Event) error) error {
	source, ok := l.Meter.(meters.EventSource)
	switch {
	case !ok:
		return errors.ErrUnsupported
	case !l.held():
		return awaitRemoval(ctx)
	}
	return source.Events(ctx, handle)
}

// awaitRemoval keeps a lost lease from being reported as a fault of the meter.
func awaitRemoval(ctx context.Context) error {
	<-ctx.Done()
	return ctx.Err()
}
