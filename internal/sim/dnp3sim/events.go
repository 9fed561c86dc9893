package dnp3sim

import (
	"slices"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// Event is a change that waits to be read.
type Event struct {
	Class            uint8 // 1 to 3
	Group, Variation uint8 // such as 32 and 3; the variation is used unless a read names one
	dnp3app.Object
	// ValueAs, if not nil, gives the value for a variation in place of Value.
	ValueAs func(variation uint8) float64

	id       uint64
	verbatim []byte // a header and its object, in place of all the rest
}

// buffers holds events, oldest first, until they are confirmed.
type buffers struct {
	events         []Event
	counts         map[bufferKey]int
	lastID         uint64
	added, dropped int
}

type bufferKey struct{ group, class uint8 }

func (e *Event) key() bufferKey { return bufferKey{e.Group, e.Class} }

func (b *buffers) clear() { b.events, b.counts = nil, nil }

func (b *buffers) classBits() (iin uint16) {
	for key, count := range b.counts {
		if count > 0 {
			iin |= 1 << key.class
		}
	}
	return iin
}

// AddEvent queues an event. If its buffer is full, one is lost and IINOverflow
// is set until events are next confirmed.
func (o *Outstation) AddEvent(e Event) {
	quirks := o.quirks()
	if quirks.NoClass3 {
		e.Class = min(e.Class, 2)
	}
	o.queue(e)
	o.mu.Lock()
	o.buffers.added++
	unknown := quirks.UnknownEvery > 0 && o.buffers.added%quirks.UnknownEvery == 0
	o.mu.Unlock()
	if unknown {
		o.AddVerbatim(e.Class, unknownObject)
	}
}

// AddVerbatim queues an event that is sent as it is: a header and its object.
func (o *Outstation) AddVerbatim(class uint8, octets []byte) {
	o.queue(Event{Class: class, Group: octets[0], Variation: octets[1], verbatim: octets})
}

// Dropped counts the events that overflows have cost.
func (o *Outstation) Dropped() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buffers.dropped
}

func (o *Outstation) queue(e Event) {
	capacity := 1000
	if o.config.Capacity != nil && e.verbatim == nil {
		capacity = o.config.Capacity(e)
	}
	if limit := o.quirks().EventCapacity; limit > 0 {
		capacity = min(capacity, limit)
	}
	o.update(func() {
		b := &o.buffers
		if b.counts == nil {
			b.counts = map[bufferKey]int{}
		}
		if b.counts[e.key()] >= capacity {
			o.iin |= dnp3app.IINOverflow
			b.dropped++
			oldest := slices.IndexFunc(b.events, func(old Event) bool { return old.key() == e.key() })
			if o.config.KeepOldest || oldest < 0 {
				return
			}
			b.events = slices.Delete(b.events, oldest, oldest+1)
			b.counts[e.key()]--
		}
		b.lastID++
		e.id = b.lastID
		b.events = append(b.events, e)
		b.counts[e.key()]++
	})
}

// Waiting counts the events that have not been confirmed.
func (o *Outstation) Waiting() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return len(o.buffers.events)
}

// ClearEvents drops the waiting events, as a change of the event setup may.
func (o *Outstation) ClearEvents() { o.update(o.buffers.clear) }

func (o *Outstation) waitingEvents() []Event {
	o.mu.Lock()
	defer o.mu.Unlock()
	return slices.Clone(o.buffers.events)
}

// release drops confirmed events. Their ids are in order.
func (o *Outstation) release(ids []uint64) {
	if len(ids) == 0 {
		return
	}
	o.update(func() {
		b := &o.buffers
		b.events = slices.DeleteFunc(b.events, func(e Event) bool {
			_, confirmed := slices.BinarySearch(ids, e.id)
			if confirmed {
				b.counts[e.key()]--
			}
			return confirmed
		})
		o.iin &^= dnp3app.IINOverflow
	})
}

// item returns the event in a variation, or in its own if that is 0.
func (e *Event) item(variation uint8) item {
	if variation == 0 {
		variation = e.Variation
	}
	it := item{e.Group, variation, dnp3app.Index16, e.Object, e.id, e.verbatim}
	if e.ValueAs != nil {
		it.Value = e.ValueAs(variation)
	}
	return it
}
