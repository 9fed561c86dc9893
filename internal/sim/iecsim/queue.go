package iecsim

import (
	"slices"
	"time"
)

// class is where an outgoing ASDU waits, in order of priority.
type class int

const (
	urgent class = iota
	reply        // kept by the connection that asked; its queue stays empty
	class1
	class2
	classes
)

var allClasses = []class{urgent, reply, class1, class2}

// queue holds ASDUs until they are acknowledged.
type queue struct {
	units [][]byte
	taken int // sent to the owner and not yet acknowledged
}

func (s *Station) enqueue(c class, units ...[]byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.queues[c].units = append(s.queues[c].units, units...)
	s.notify()
}

// Pending returns how many queued ASDUs are not yet acknowledged.
func (s *Station) Pending() (n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, q := range s.queues {
		n += len(q.units)
	}
	return n
}

// Discard empties the queues, as a loss of power does.
func (s *Station) Discard() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.handOver(s.owner)
	s.queues = [classes]queue{}
}

// watch returns a channel that is closed once there may be more to take.
func (s *Station) watch() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.changed == nil {
		s.changed = make(chan struct{})
	}
	return s.changed
}

func (s *Station) notify() {
	if s.changed != nil {
		close(s.changed)
		s.changed = nil
	}
}

// handOver gives the queues to r, which starts from the oldest ASDU that is
// not acknowledged.
func (s *Station) handOver(r *reader) {
	if s.owner != nil {
		// Its acknowledgements no longer refer to the heads of the queues.
		for i := range s.owner.unacked {
			s.owner.unacked[i] = reply
		}
	}
	for c := range s.queues {
		s.queues[c].taken = 0
	}
	s.owner = r
	s.notify()
}

// reader is one link's view of what a station has to send. The station's lock
// guards it.
type reader struct {
	*Station
	replies [][]byte
	unacked []class // where each ASDU in flight came from
}

// request passes an ASDU to the application and queues its replies.
func (r *reader) request(b []byte) error {
	replies, delay, err := r.answer(b)
	if delay > 0 {
		time.AfterFunc(delay, func() { r.reply(replies, true) })
	} else {
		r.reply(replies, false)
	}
	return err
}

func (r *reader) reply(replies [][]byte, late bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.replies = append(r.replies, replies...); late {
		r.notify()
	}
}

// claim takes the queues from any other link.
func (r *reader) claim() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.owner != r {
		r.handOver(r)
	}
}

// release gives up on what is in flight. Queued data will be sent again.
func (r *reader) release() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.owner == r {
		r.handOver(nil)
	}
	r.unacked = nil
}

// has reports whether take would succeed.
func (r *reader) has(from ...class) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.ContainsFunc(from, r.waiting)
}

func (r *reader) waiting(c class) bool {
	if c == reply {
		return len(r.replies) > 0
	}
	return (r.owner == r || r.owner == nil) && r.queues[c].taken < len(r.queues[c].units)
}

// take returns the next ASDU of the first class that has one.
func (r *reader) take(from ...class) (b []byte, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	i := slices.IndexFunc(from, r.waiting)
	if i < 0 {
		return nil, false
	}
	c := from[i]
	r.unacked = append(r.unacked, c)
	if c == reply {
		b, r.replies = r.replies[0], r.replies[1:]
		return b, true
	}
	q := &r.queues[c]
	r.owner = r
	q.taken++
	return q.units[q.taken-1], true
}

// acknowledge drops the n oldest ASDUs in flight, or as many as there are.
func (r *reader) acknowledge(n int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	n = min(n, len(r.unacked))
	for _, c := range r.unacked[:n] {
		if q := &r.queues[c]; c != reply {
			q.units[0] = nil
			q.units, q.taken = q.units[1:], q.taken-1
		}
	}
	r.unacked = slices.Delete(r.unacked, 0, n)
}
