package iecapp

import (
	"context"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// Listen hands the station's events to handle until it refuses one, ctx ends or
// the line is closed. It returns handle's error as it is.
func (c *Client) Listen(ctx context.Context, handle func(Event) error) error {
	if err := ctx.Err(); err != nil {
		return c.Wrap("listen", err)
	}
	if err := c.attach(); err != nil {
		return c.Wrap("listen", err)
	}
	defer c.detach()

	var keeper sync.WaitGroup
	defer keeper.Wait()
	keep, stop := context.WithCancel(ctx)
	defer stop()
	keeper.Go(func() { c.link.Keep(keep) })

	for {
		c.station.mux.review()
		event, err := c.next(ctx)
		if err != nil {
			return c.finish(handle, err)
		}
		if err := handle(event); err != nil {
			return err
		}
		c.pop()
	}
}

// finish hands over the events that have been acknowledged, since the station
// will not send those again. Meanwhile no more are.
func (c *Client) finish(handle func(Event) error, why error) (err error) {
	m, q := c.station.mux, &c.station.queue
	c.Hold(func() {
		for err == nil {
			m.mu.Lock()
			if len(q.events) == q.held {
				m.mu.Unlock()
				err = c.Wrap("listen", why)
				return
			}
			event := q.events[0]
			m.mu.Unlock()
			if !event.aboutLink() {
				err = handle(event)
			}
			if err == nil {
				c.pop()
			}
		}
	})
	return err
}

func (c *Client) pop() {
	c.station.mux.mu.Lock()
	defer c.station.mux.mu.Unlock()
	c.station.pop()
}

// next waits for an event and leaves it in the queue. A closed line still gives
// up what it has queued, since some of that may have been acknowledged.
func (c *Client) next(ctx context.Context) (Event, error) {
	m, q := c.station.mux, &c.station.queue
	for ctx.Err() == nil {
		m.mu.Lock()
		if len(q.events) > 0 {
			defer m.mu.Unlock()
			return q.events[0], nil
		}
		arrived := q.arrived.Next()
		m.mu.Unlock()
		if m.profile.Line().Life().Err() != nil {
			return Event{}, gridpoll.ErrClosed
		}
		_ = Wait(ctx, m.profile.Line(), arrived, time.Time{}) // the loop looks at both causes
	}
	return Event{}, ctx.Err()
}

func (c *Client) attach() error {
	s := c.station
	s.mux.mu.Lock()
	defer s.mux.mu.Unlock()
	if s.queue.listening {
		return fail.Invalid("this station already has a listener")
	}
	s.clock.Zone = c.settings.Zone
	s.inherit()
	s.queue.listening, s.queue.told, s.queue.busySince = true, Data, time.Now()
	if s.mux.up { // a failure is announced when the listener has met it
		s.announce()
	}
	s.setHeld(s.queue.held)
	return nil
}

func (c *Client) detach() {
	s, q := c.station, &c.station.queue
	s.mux.mu.Lock()
	q.listening, q.leftAt, q.leftClear = false, time.Now(), q.held == 0
	s.setHeld(q.held)
	s.mux.changed.Notify()
	s.mux.mu.Unlock()
	s.mux.review()
}
