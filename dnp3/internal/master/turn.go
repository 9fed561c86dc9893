package master

import (
	"context"
	"errors"
	"hash/maphash"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// A change waits this long first, so that the reader gets to see whether the
// connection was closed while idle. Afterwards the outcome would be unknown.
const hangUpWait = time.Millisecond

// kind is what a turn is for.
type kind uint8

const (
	query  kind = iota // harmless to repeat
	read               // a query that the outstation may defer
	change             // sent once
)

// Turn is one call's use of the wire. It may give the wire up and take it again.
type Turn struct {
	station  *Station
	ctx      context.Context
	options  *Options
	kind     kind
	priority line.Priority
	block    line.Block

	conn             *line.Conn
	hasWire, hasRead bool // the line's turn, and the station's reading lock
	optional         bool // the request is our own, and its silence is no failure
	behindBarrier    bool // the request has waited for one already
	progress         turnProgress
	attempts         attempts

	serial uint64    // of its latest request
	sentAt time.Time // when that request's last octet left
	before evidence  // at that time
}

// turnProgress is how far the call has got.
type turnProgress struct {
	committed bool // something that alters the outstation may have reached it
	answered  bool // the latest request has had its whole answer
}

var blockSeed = maphash.MakeSeed()

// Query returns a turn for requests that are harmless to repeat. Call End afterwards.
func (s *Station) Query(ctx context.Context, options *Options) Turn {
	return Turn{station: s, ctx: ctx, options: options, block: s.health.Block}
}

// Read is Query for a read of the given objects.
func (s *Station) Read(ctx context.Context, options *Options, objects []byte) Turn {
	return Turn{station: s, ctx: ctx, options: options, kind: read, block: s.health.For(maphash.Bytes(blockSeed, objects))}
}

// Change returns a turn for requests that alter the outstation. Call End afterwards.
func (s *Station) Change(ctx context.Context, options *Options, priority line.Priority) Turn {
	return Turn{station: s, ctx: ctx, options: options, kind: change, priority: priority, block: s.health.Block}
}

// Committed reports whether something that alters the outstation may have reached it.
func (t *Turn) Committed() bool { return t.progress.committed }

// CanGoOn reports whether the turn has the wire and an outstation that has just
// answered, with nobody waiting to send a control.
func (t *Turn) CanGoOn() bool {
	return t.hasWire && t.progress.answered && t.ctx.Err() == nil && !t.station.wire.line.ControlWaits()
}

// SentAt returns when the latest request's last octet left.
func (t *Turn) SentAt() time.Time { return t.sentAt }

// Context returns the call's context.
func (t *Turn) Context() context.Context { return t.ctx }

// Begin starts an attempt: it connects, and takes the wire.
//
// Reads of one outstation also keep their order while one waits without the wire.
// An outstation defers only the latest read, so the others would displace it.
func (t *Turn) Begin() error {
	s := t.station
	if err := t.admit(); err != nil {
		return err
	}
	if t.kind == read && !t.hasRead {
		if err := t.awaitReads(); err != nil {
			return err
		}
	}
	if err := t.takeWire(); err != nil || t.kind != change {
		return err
	}
	if err := s.wire.line.Sleep(t.ctx, hangUpWait); err != nil || t.conn.Err() == nil {
		return err
	}
	t.Release()
	return t.takeWire()
}

func (t *Turn) admit() error {
	s, a := t.station, &t.attempts
	a.generation, a.wasOpen = s.wire.line.Generation(), s.wire.line.Current() != nil
	if a.begun || t.kind == change {
		return nil
	}
	if s.IsBroadcast() {
		return fail.Invalid("a broadcast gets no answer")
	}
	if err := t.block.Admit(t.ctx); err != nil {
		return err
	}
	s.wire.mu.Lock()
	a.begun, a.timeoutsBefore = true, s.timeouts
	s.wire.mu.Unlock()
	return nil
}

func (t *Turn) awaitReads() error {
	s := t.station
	select {
	case s.reading <- struct{}{}:
		t.hasRead = true
		return nil
	default:
	}
	if line.IsUrgent(t.ctx) {
		return nil
	}
	// Callers that wait together share one failed attempt to connect.
	if _, err := s.wire.line.Connect(t.ctx); err != nil {
		return err
	}
	err := s.wire.acquire(t.ctx, s.reading)
	t.hasRead = err == nil
	return err
}

func (t *Turn) takeWire() error {
	w := t.station.wire
	for {
		conn, err := w.line.Begin(t.ctx, t.priority)
		if err != nil {
			return err
		}
		t.conn, t.hasWire = conn, true
		if !w.halfDuplex {
			return nil
		}
		waited, err := t.awaitAbandoned()
		if err != nil || !waited || t.kind == change || !w.line.ControlWaits() {
			return err
		}
		t.Release() // the control has waited long enough
	}
}

// awaitAbandoned waits for an answer whose caller has left, so as not to collide with it.
func (t *Turn) awaitAbandoned() (waited bool, err error) {
	w := t.station.wire
	for ; ; waited = true {
		w.mu.Lock()
		rest := time.Until(w.abandoned)
		if rest <= 0 {
			w.asked, w.abandoned = nil, time.Time{}
		}
		w.mu.Unlock()
		if rest <= 0 {
			return waited, nil
		}
		if err := t.sleep(rest); err != nil {
			return waited, err
		}
	}
}

// Release gives up the wire, once it has sent what is owed. The outstation's other
// reads keep waiting.
func (t *Turn) Release() {
	if !t.hasWire {
		return
	}
	s, w := t.station, t.station.wire
	w.mu.Lock()
	if w.abandoned.IsZero() {
		w.asked = nil
	}
	s.inbox.shrink()
	owes := len(w.owed) > 0
	w.mu.Unlock()
	if owes {
		w.sendOwed()
	}
	t.hasWire = false
	w.line.Release()
}

// End gives up the wire, and lets the outstation's next read go ahead.
func (t *Turn) End() {
	if t.Release(); t.hasRead {
		t.hasRead = false
		<-t.station.reading
	}
}

// Resume takes the wire again. It reports whether the outstation has had no other
// request meanwhile, so that the exchange can go on.
func (t *Turn) Resume() (bool, error) {
	s, w, conn := t.station, t.station.wire, t.conn
	if !t.hasWire {
		if err := t.takeWire(); err != nil {
			return false, err
		}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.asked = s
	return s.inbox.serial == t.serial && t.conn == conn, nil
}

// attempts is what a query has tried so far.
type attempts struct {
	begun          bool
	retries        int
	timeoutsBefore int       // the station's, when the call began
	heldSince      time.Time // when the outstation first held the read back
	dropped        bool      // the outstation seemed to have forgotten the read
	arrived        unusable  // in place of an answer
	redialled      bool

	// As the latest attempt began.
	generation uint64
	wasOpen    bool
}

// Retry reports whether an attempt that ended with err is to be repeated, and then
// gives up the wire, so that controls get between.
func (t *Turn) Retry(err error) bool {
	if err == nil || !t.attempts.begun {
		return false
	}
	if errors.Is(err, errHeld) {
		if t.attempts.heldSince.IsZero() {
			t.attempts.heldSince = time.Now()
		}
		t.Release()
		return time.Since(t.attempts.heldSince) < t.options.Limits.Hold
	}
	again := t.mayRetry(err)
	if again {
		t.End()
	}
	return again
}

func (t *Turn) mayRetry(err error) bool {
	s, a := t.station, &t.attempts
	switch {
	case errors.Is(err, errCleared):
		return true
	case errors.Is(err, gridpoll.ErrTimeout):
		// Calls that wait together share their retries, or each would find the
		// outstation silent that much later.
		s.wire.mu.Lock()
		if s.timeouts <= a.timeoutsBefore {
			a.timeoutsBefore = 0
		}
		spent := max(a.retries, s.timeouts-a.timeoutsBefore-1)
		s.wire.mu.Unlock()
		if spent >= t.options.Retries || t.block.Silent() {
			t.block.MissedFor(err, t.options.Timeout)
			return false
		}
	case !errors.Is(err, gridpoll.ErrDisconnected), s.wire.line.Generation() == a.generation:
		return false // a dial that failed is not repeated here
	case a.wasOpen && !a.redialled && s.wire.line.Stats().BytesReceived == t.before.received:
		a.redialled = true // it was closed while idle, and the request crossed that
		return true
	case a.retries >= t.options.Retries:
		return false
	}
	a.retries++
	return true
}

// GiveWay lets a waiting control go first, between two of the turn's requests.
func (t *Turn) GiveWay() error {
	if t.conn.Err() == nil && !t.station.wire.line.ControlWaits() {
		return nil
	}
	t.Release()
	return t.takeWire()
}
