package dnp3

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll/dnp3/internal/session"
)

// Batch is what one response brought. The handler may keep its slices.
type Batch struct {
	// Events are in the outstation's order, and precede Static.
	Events []Point
	// Static holds present values, if any were asked for.
	Static []Point
	// Lost says that events have been lost since the previous batch: the
	// outstation's buffer overflowed, or there is something in Undecoded.
	Lost bool
	// Restarted says that the outstation has restarted since the previous batch.
	Restarted bool
	// Undecoded holds the rest of a response, from the header of an object that is
	// not known. Any events in it are confirmed with the others, and are lost.
	Undecoded []byte
}

func (b *Batch) isEmpty() bool { return len(b.Events)+len(b.Static) == 0 && !b.Lost && !b.Restarted }

// A Handler takes a batch. Its events are confirmed once it returns nil. If it
// returns an error they are not, so they come again.
//
// An outstation's events go to one handler at a time. It may call the client.
type Handler func(Batch) error

// A call that is stopped may take this long to confirm what its handler has accepted.
const stopWait = 500 * time.Millisecond

// errStopped ends the requests of a call whose handler has failed.
var errStopped = errors.New("the handler has failed")

// delivery runs a handler on the goroutine of Poll or Listen, while another
// goroutine makes their requests. So neither ever holds the other up.
type delivery struct {
	*Client
	handler Handler
	// unsolicited names the events that may come unasked.
	unsolicited *headerList

	jobs    chan job
	stopped chan struct{} // closed once no more jobs are taken
}

// job asks the handler's goroutine to hand over what is waiting.
type job struct {
	fragment session.Mark // a solicited one, whose events are to go too
	source   *headerList  // what asked for them
	static   []Point
	failure  error // in place of all that, for ListenConfig.OnError
	done     chan outcome
}

type outcome struct {
	busy    bool // another handler is at work, so the events were left
	brought bool // new events were handed over
}

func (c *Client) newDelivery(handler Handler, unsolicited *headerList) *delivery {
	return &delivery{
		Client: c, handler: handler, unsolicited: unsolicited,
		jobs: make(chan job), stopped: make(chan struct{}),
	}
}

// run hands events over until fetch returns its error, or the handler does.
func (d *delivery) run(ctx context.Context, fetch func(context.Context) error) (fetchErr, handlerErr error) {
	fetchErr, handlerErr = d.serve(ctx, fetch)
	if handlerErr == nil && d.station.Status().Queued {
		_, handlerErr = d.handOver(job{}) // the outstation will not send these again
	}
	if ctx.Err() != nil && d.station.Status().Behind > 0 && d.wire.Current() != nil {
		// A handler often ends the context itself, and what it took is confirmed then too.
		brief, cancel := context.WithTimeout(context.WithoutCancel(ctx), min(d.config.Timeout, stopWait)+2*d.config.Gap)
		defer cancel()
		// A read is taken as deferred after a quarter of its time-out, which must fit in.
		hasty, options := *d.Client, *d.options
		hasty.options, options.Timeout = &options, min(options.Timeout, 2*stopWait)
		_ = hasty.catchUp(brief)
	}
	return fetchErr, handlerErr
}

func (d *delivery) serve(ctx context.Context, fetch func(context.Context) error) (fetchErr, handlerErr error) {
	ctx, cancel := context.WithCancel(ctx)
	fetched := make(chan struct{})
	go func() {
		defer close(fetched)
		fetchErr = fetch(ctx)
	}()
	defer func() { // also after a panic
		close(d.stopped)
		cancel()
		<-fetched
	}()
	for handlerErr == nil {
		status, changed := d.station.Watch()
		waiting := status.Waiting && ctx.Err() == nil
		if waiting {
			changed = closedChannel() // so that jobs still get their turn
		}
		select {
		case j := <-d.jobs:
			var o outcome
			if o, handlerErr = d.handOver(j); handlerErr == nil {
				j.done <- o
			}
		case <-changed:
			if waiting {
				_, handlerErr = d.handOver(job{})
			}
		case <-fetched:
			return
		}
	}
	return
}

func closedChannel() <-chan struct{} {
	c := make(chan struct{})
	close(c)
	return c
}

// handOver gives the handler what is waiting, and what j adds to it.
func (d *delivery) handOver(j job) (o outcome, err error) {
	if j.failure != nil {
		d.config.Listen.OnError(j.failure)
		return o, nil
	}
	h := d.station.Take(j.fragment)
	if h == nil {
		if len(j.static) > 0 {
			err = d.handler(Batch{Static: j.static})
		}
		return outcome{busy: true}, err
	}
	accepted := false // a panic declines too
	defer func() { d.station.Done(accepted) }()
	batch := d.batchOf(h, j.static)
	if o.brought = len(h.Events) > 0; h.Unsolicited {
		j.source = d.unsolicited
	}
	if o.brought && j.source != nil {
		if earlier := d.station.source.Load(); h.Adds && earlier != nil {
			j.source = new(earlier.union(*j.source))
		}
		d.station.source.Store(j.source)
	}
	if !batch.isEmpty() {
		err = d.handler(batch)
	}
	accepted = err == nil
	return o, err
}

func (c *Client) batchOf(h *session.Handover, static []Point) Batch {
	batch := Batch{Lost: h.Lost, Restarted: h.Restarted}
	for i := range h.Events {
		switch e := &h.Events[i]; {
		case e.Undecoded:
			batch.Lost, batch.Undecoded = true, append(batch.Undecoded, e.Octets...)
			c.station.Wire().Warn(c.wrap("events", fmt.Errorf("%d octets from group %d on cannot be decoded", len(e.Octets), e.Octets[0])))
		case Variation{e.Group, e.Variation}.IsEvent():
			batch.Events = append(batch.Events, pointOf(e, c.config.Zone))
		default:
			batch.Static = append(batch.Static, pointOf(e, c.config.Zone))
		}
	}
	if batch.Static == nil {
		batch.Static = static
	} else {
		batch.Static = append(batch.Static, static...)
	}
	return batch
}

// submit has the handler's goroutine do a job, and waits for it or for abort. If
// that takes longer than handlerGrace, overdue is called, and returns how long to wait
// before calling it again, or zero.
func (d *delivery) submit(j job, abort <-chan struct{}, overdue func() time.Duration) (outcome, error) {
	var alarm <-chan time.Time
	if overdue != nil {
		alarm = time.After(handlerGrace)
	}
	j.done = make(chan outcome, 1)
	for jobs := d.jobs; ; {
		select {
		case jobs <- j:
			jobs = nil
		case o := <-j.done:
			return o, nil
		case <-abort:
			return outcome{}, errInterrupted
		case <-d.stopped:
			return outcome{}, errStopped
		case <-alarm:
			if patience := overdue(); patience > 0 {
				alarm = time.After(patience)
			}
		}
	}
}
