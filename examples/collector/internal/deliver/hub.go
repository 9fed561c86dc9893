package deliver

import (
	"context"
	"fmt"
	"log/slog"
	"sync"

	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/examples/collector/internal/store"
)

// Config describes a [Hub].
type Config struct {
	// Store, if not nil, is where the outputs read. The caller adds to it.
	Store *store.Store
	// QueueBytes bounds the polls that wait for each output without a store.
	QueueBytes int
	Logger     *slog.Logger
	// Abort is told of an output that is broken.
	Abort func(error)
}

// Hub feeds the outputs. Once they are added, it is safe for concurrent use.
type Hub struct {
	config  Config
	outputs []attached
	life    context.Context
	stop    context.CancelFunc
	closing chan struct{}
	lanes   sync.WaitGroup
}

type attached struct {
	Output
	name             string
	readings, events *lane
	// Without a store:
	pollQueue  *pollQueue
	eventQueue *eventQueue
}

// NewHub returns a hub without outputs.
func NewHub(config Config) *Hub {
	h := &Hub{config: config, closing: make(chan struct{})}
	h.life, h.stop = context.WithCancel(context.Background())
	return h
}

// Add starts to feed an output, and will close it. The name is its key in the
// store and its label in metrics, so it never changes.
func (h *Hub) Add(name string, out Output) error {
	a := attached{Output: out, name: name}
	var polls, events backlog
	if h.config.Store == nil {
		a.pollQueue, a.eventQueue = &pollQueue{queue: record.Queue{Limit: h.config.QueueBytes}}, &eventQueue{}
		polls, events = a.pollQueue, a.eventQueue
	} else {
		var err error
		if polls, events, err = h.config.Store.Cursors(name); err != nil {
			out.Close(h.life)
			return fmt.Errorf("the output %s: %w", name, err)
		}
	}
	a.readings, a.events = h.startLane(a, record.Readings, polls), h.startLane(a, record.Events, events)
	h.outputs = append(h.outputs, a)
	return nil
}

func (h *Hub) startLane(a attached, kind record.Kind, from backlog) *lane {
	l := &lane{
		out: a.Output, from: from, abort: h.config.Abort, log: h.config.Logger.With("output", a.name, "kind", kind),
		mayDrop: kind == record.Readings && h.config.Store == nil,
	}
	h.lanes.Go(func() { l.run(h.life, h.closing) })
	return l
}

// Empty reports whether there is no output.
func (h *Hub) Empty() bool { return len(h.outputs) == 0 }

// QueuePoll is for a hub without a store. It does not block.
func (h *Hub) QueuePoll(r record.Record) {
	for _, a := range h.outputs {
		a.pollQueue.push(r)
	}
}

// QueueEvent is for a hub without a store. It returns nil once every output has
// the event. If ctx ends first, the event stays on its way.
func (h *Hub) QueueEvent(ctx context.Context, r record.Record) error {
	var receipts []<-chan struct{}
	for _, a := range h.outputs {
		receipts = append(receipts, a.eventQueue.push(r))
	}
	for _, delivered := range receipts {
		select {
		case <-delivered:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// Health is the state of one output.
type Health struct {
	Name             string
	Readings, Events Flow
}

// Err says why the output is not moving, or is nil.
func (h Health) Err() error {
	if h.Events.Err != nil {
		return h.Events.Err
	}
	return h.Readings.Err
}

// Health returns the state of each output, in the order in which they were added.
func (h *Hub) Health() []Health {
	all := make([]Health, len(h.outputs))
	for i, a := range h.outputs {
		all[i] = Health{a.name, a.readings.flow(), a.events.flow()}
	}
	return all
}

// Close delivers what waits until ctx ends, and closes the outputs.
func (h *Hub) Close(ctx context.Context) {
	defer h.stop()
	defer context.AfterFunc(ctx, h.stop)()
	close(h.closing)
	h.lanes.Wait()
	for _, a := range h.outputs {
		a.Close(ctx)
		polls, events := a.readings.flow().Waiting, a.events.flow().Waiting
		switch {
		case polls+events == 0:
		case h.config.Store != nil:
			h.config.Logger.Info("records wait in the store for the next start", "output", a.name, "polls", polls, "events", events)
		default:
			h.config.Logger.Warn("readings were not stored before the stop", "output", a.name, "polls", polls, "events", events)
		}
	}
}
