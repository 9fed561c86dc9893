package master

import (
	"context"
	"iter"
	"time"
)

// A watcher that falls further behind misses the oldest changes.
const maxIINChanges = 16

// report is what a station has to tell those who watch it.
type report struct {
	known            bool // a response has been seen
	restarts, losses uint64
	lastFrame        time.Time
	unasked          bool // unsolicited events have come since it was last cleared

	iins       [maxIINChanges]uint16 // a ring
	iinChanges uint64
}

func (r *report) record(iin uint16) {
	r.known, r.iins[r.iinChanges%maxIINChanges] = true, iin
	r.iinChanges++
}

// Status is a station's state at one moment.
type Status struct {
	IIN uint16
	// These count lost connections, restarts, and losses of events.
	Disconnects, Restarts, Losses uint64
	LastFrame                     time.Time

	Waiting  bool      // there are events for any handler
	Queued   bool      // some of them will not be sent again
	News     bool      // there are such events, or a loss or a restart to tell of
	Handling bool      // a handler is at work
	Since    time.Time // when it began, if that was on an unsolicited response
	Outpaced bool      // unsolicited events wait until Behind is 0
	Left     bool      // it reports nothing unasked until it is polled, or gives up waiting
	Behind   int       // handled events to be read again; see session.Events.Behind
}

// Status returns the station's state.
func (s *Station) Status() Status {
	s.wire.mu.Lock()
	defer s.wire.mu.Unlock()
	return s.status()
}

// Watch returns the station's state, and a channel that is closed when anything
// but LastFrame may have changed.
func (s *Station) Watch() (Status, <-chan struct{}) {
	s.wire.mu.Lock()
	defer s.wire.mu.Unlock()
	return s.status(), s.nextChange()
}

func (s *Station) status() Status {
	status := Status{
		IIN: s.IIN(), Disconnects: s.wire.line.Generation(), Restarts: s.report.restarts, Losses: s.report.losses,
		LastFrame: s.report.lastFrame, Waiting: s.events.IsWaiting(), Queued: s.events.IsQueued(),
		News: s.events.HasNews(), Outpaced: s.events.IsOutpaced(), Left: s.events.IsLeft(), Behind: s.events.Behind(),
	}
	if h := s.events.Handling(); h != nil {
		if status.Handling = true; h.Unsolicited {
			status.Since = h.Began
		}
	}
	return status
}

// TakeUnasked reports whether unsolicited events have come since the previous call.
func (s *Station) TakeUnasked() (unasked bool) {
	s.wire.mu.Lock()
	defer s.wire.mu.Unlock()
	unasked, s.report.unasked = s.report.unasked, false
	return unasked
}

// IINs yields the latest indications, once there are any, and then each change,
// until ctx ends or the line is closed.
func (s *Station) IINs(ctx context.Context) iter.Seq[uint16] {
	return func(yield func(uint16) bool) {
		w, r := s.wire, &s.report
		w.mu.Lock()
		next := max(r.iinChanges, 1) - 1
		w.mu.Unlock()
		for ctx.Err() == nil {
			w.mu.Lock()
			next = max(next, max(r.iinChanges, maxIINChanges)-maxIINChanges)
			iin, ready, changed := r.iins[next%maxIINChanges], next < r.iinChanges, s.nextChange()
			w.mu.Unlock()
			if ready {
				if next++; !yield(iin) {
					return
				}
				continue
			}
			select {
			case <-changed:
			case <-ctx.Done():
			case <-w.line.Life().Done():
				return
			}
		}
	}
}
