package iecapp

import (
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
)

// With this many objects counted against a listener's queue, the link pauses.
const maxQueue = 8192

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

	serial  uint64 // the mux's count when it arrived
	account account
}

func (e *Event) weight() int { return max(1, len(e.ASDU.Objects)) }

func (e *Event) aboutLink() bool { return e.Kind == LinkUp || e.Kind == LinkDown }

// account is the limit that an event counts against. What a handler has asked
// for or inherited must not fill the queue, or its calls would wait for itself.
type account uint8

const (
	counted   account = iota
	refreshed         // the data of an interrogation
	inherited         // from the backlog
	accounts
)

// queue holds a station's events until a handler has taken them.
type queue struct {
	events       []Event
	load         [accounts]int // in objects
	maxRefreshed int
	held         int // events at the end that the link must not acknowledge yet
	unconfirmed  int // events at the start that were held when a link was lost
	full         bool
	arrived      Signal

	listening bool
	told      Kind      // LinkUp or LinkDown, once the listener has been told either
	firm      int       // calls of Hold that are in force
	firmAt    time.Time // when that last changed
	busySince time.Time // when the handler was given the first event
	leftAt    time.Time // when the last listener left
	leftClear bool      // it left nothing unacknowledged

	// With no listener, events holds what the last one left behind. The backlog
	// comes after that, and only it loses events.
	backlog                   []Event
	backlogWeight, maxBacklog int
	lost                      int
}

func (s *station) push(e Event) {
	q := &s.queue
	s.stamp(&e)
	if q.listening || q.held > 0 || (len(q.backlog) == 0 && e.Received.Sub(q.leftAt) < handover) {
		q.add(e)
		s.setHeld(q.held + 1)
		return
	}
	q.backlog, q.backlogWeight = append(q.backlog, e), q.backlogWeight+e.weight()
	for len(q.backlog) > 0 && q.backlogWeight > q.maxBacklog-max(q.load[inherited]-q.maxBacklog, 0) {
		oldest := q.backlog[0].weight()
		q.lost, q.backlogWeight = q.lost+oldest, q.backlogWeight-oldest
		q.backlog[0], q.backlog = Event{}, q.backlog[1:]
	}
}

// announce tells a listener that the link has changed. There is nothing to acknowledge.
func (s *station) announce() {
	q, e := &s.queue, Event{Kind: LinkDown, Err: s.mux.cause}
	if s.mux.up {
		e.Kind = LinkUp
	}
	if !q.listening || q.told == e.Kind {
		return
	}
	q.told = e.Kind
	if n := len(q.events); q.full && n > 2 && q.events[n-1].aboutLink() && q.events[n-2].Kind == e.Kind {
		// A link that flaps behind a stalled handler must not grow the queue.
		q.events = q.events[:n-1]
		q.load[counted]--
		s.setHeld(max(q.held-1, 0))
		return
	}
	s.stamp(&e)
	q.add(e)
	s.setHeld(q.held + 1)
}

func (s *station) stamp(e *Event) {
	e.Generation, e.Received, e.serial = s.generation(), time.Now(), s.mux.received
}

func (q *queue) add(e Event) {
	if len(q.events) == 0 {
		q.busySince = time.Now()
	}
	if e.account == refreshed && q.load[refreshed] >= q.maxRefreshed {
		e.account = counted
	}
	q.events = append(q.events, e)
	q.load[e.account] += e.weight()
	q.arrived.Notify()
}

// pop removes the event that the handler has taken.
func (s *station) pop() {
	q := &s.queue
	q.load[q.events[0].account] -= q.events[0].weight()
	q.events[0] = Event{}
	if len(q.events) == 1 {
		q.events = q.events[:0]
	} else {
		q.events = q.events[1:]
	}
	q.busySince, q.unconfirmed = time.Now(), max(q.unconfirmed-1, 0)
	s.setHeld(min(q.held, len(q.events)))
	s.mux.changed.Notify()
}

// inherit gives the backlog to a new listener, behind a notice of what it lost.
func (s *station) inherit() {
	q := &s.queue
	if q.lost > 0 {
		if n := len(q.events); n == 0 || q.events[n-1].Kind != Lost {
			notice := Event{Kind: Lost, account: inherited}
			s.stamp(&notice)
			q.add(notice)
		}
		notice := &q.events[len(q.events)-1]
		notice.Lost += q.lost
		notice.Err = fmt.Errorf("%d objects were dropped while nobody listened", notice.Lost)
	}
	for _, e := range q.backlog {
		e.account = inherited
		q.add(e)
	}
	q.backlog, q.backlogWeight, q.lost = nil, 0, 0
}
