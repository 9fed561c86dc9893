package iecapp

import (
	"fmt"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
)

// The limits of a station's queue, in information objects.
const (
	maxQueue   = 8192 // for a listener; then the link pauses
	maxBacklog = 256  // with no listener; then the oldest are lost
)

// Kind is what an event reports.
type Kind uint8

// The kinds of event. Package station documents them.
const (
	Data Kind = iota
	Malformed
	Lost
	LinkUp
	LinkDown
)

// Event is one item for a listener.
type Event struct {
	Kind       Kind
	ASDU       asdu.ASDU
	Err        error
	Lost       int
	Generation uint64
	Received   time.Time

	serial uint64 // the mux's count when it arrived
}

func (e *Event) weight() int { return max(1, len(e.ASDU.Objects)) }

// queue holds a station's events until a handler has taken them.
type queue struct {
	events  []Event
	weight  int
	held    int // events at the end that the link must not acknowledge yet
	full    bool
	arrived Signal

	listening bool
	firm      int       // calls of Hold that are in force
	busySince time.Time // when the handler was given the first event

	// With no listener, the first events are those that the last listener left
	// behind. The backlog comes after them, and only it loses events.
	kept, keptWeight int
	lost             int
}

func (s *station) push(e Event) {
	q := &s.queue
	s.append(e)
	if q.listening || q.held > 0 {
		s.setHeld(q.held + 1)
		return
	}
	for q.kept < len(q.events) && (q.weight-q.keptWeight > maxBacklog || q.weight > maxQueue+maxBacklog) {
		oldest := q.events[q.kept].weight()
		q.lost += oldest
		q.weight -= oldest
		q.events = slices.Delete(q.events, q.kept, q.kept+1)
	}
}

// announce tells a listener about the link. There is nothing to acknowledge.
func (s *station) announce(e Event) {
	q := &s.queue
	if !q.listening || q.weight >= maxQueue+maxBacklog {
		return
	}
	s.append(e)
	if q.held > 0 {
		q.held++
	}
	s.setHeld(q.held)
}

func (s *station) append(e Event) {
	q := &s.queue
	e.Generation, e.Received, e.serial = s.generation(), time.Now(), s.mux.received
	if len(q.events) == 0 {
		q.busySince = e.Received
	}
	q.events = append(q.events, e)
	q.weight += e.weight()
	q.arrived.Notify()
}

// pop removes the event that the handler has taken.
func (s *station) pop() {
	q := &s.queue
	q.weight -= q.events[0].weight()
	q.events[0] = Event{}
	if len(q.events) == 1 {
		q.events = q.events[:0]
	} else {
		q.events = q.events[1:]
	}
	q.busySince = time.Now()
	s.setHeld(min(q.held, len(q.events)))
	s.mux.changed.Notify()
}

// keep exempts the present events from the backlog's limit.
func (q *queue) keep() { q.kept, q.keptWeight = len(q.events), q.weight }

// reportLoss puts a notice where the backlog lost events.
func (s *station) reportLoss() {
	q := &s.queue
	if q.lost == 0 {
		return
	}
	if q.kept == 0 || q.events[q.kept-1].Kind != Lost {
		q.events = slices.Insert(q.events, q.kept, Event{Kind: Lost, Generation: s.generation(), Received: time.Now()})
		q.weight++
		q.kept++
	}
	notice := &q.events[q.kept-1]
	notice.Lost += q.lost
	notice.Err = fmt.Errorf("%d objects were dropped while nobody listened", notice.Lost)
	q.lost = 0
}
