package master

import (
	"errors"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3/internal/session"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// Request is one request to an outstation.
type Request struct {
	Function dnp3app.Function
	Objects  []byte
	// Stamp, if not nil, is called just before the request leaves, and may change
	// Objects in place.
	Stamp func()
	// Resend has a further attempt keep the number of the one before, unless
	// another request has come between.
	Resend bool

	// Of a read: what it asks for.
	Events session.Fetch
	Static bool
}

var errDoubtful = fail.BadReply("the answer may be that of an earlier request, since every sequence number is in use")

// Exchange sends a request whose answer is one fragment, or none. The result is
// valid until the turn sends again or gives up the wire.
func (t *Turn) Exchange(r Request) (dnp3app.Fragment, error) {
	if err := t.Send(r); err != nil || !t.ExpectsAnswer(r.Function) {
		return dnp3app.Fragment{}, err
	}
	answer, err := t.Await()
	if err != nil {
		return answer, err
	}
	s := t.station
	s.wire.mu.Lock()
	defer s.wire.mu.Unlock()
	switch {
	case s.exchange.IsDoubtful(answer):
		return dnp3app.Fragment{}, errDoubtful
	case !answer.Control.Has(dnp3app.FIN):
		return answer, fail.BadReply("the answer to function %d has several fragments", r.Function)
	}
	return answer, nil
}

// ExpectsAnswer reports whether the outstation answers a function.
func (t *Turn) ExpectsAnswer(function dnp3app.Function) bool {
	return function.Answered() && !t.station.IsBroadcast()
}

// Send sends a request, in as many frames as it takes.
func (t *Turn) Send(r Request) error {
	if session.IsAction(r.Function) {
		if err := t.getInStep(r.Function); err != nil {
			return err
		}
	}
	t.progress.answered, t.before = false, t.station.wire.evidence()
	t.station.wire.line.Count.Requests.Add(1)
	size := dnp3app.RequestHeaderSize + len(r.Objects)
	for offset := 0; offset < size; offset += dnp3link.MaxSegment {
		if err := t.sendSegment(&r, offset); err != nil {
			return err
		}
	}
	return nil
}

// alters reports whether the outstation acts on a function for good.
func alters(function dnp3app.Function) bool {
	switch function {
	case dnp3app.Read, dnp3app.Select, dnp3app.DelayMeasure, dnp3app.RecordTime, dnp3app.FileInfo:
		return false
	default:
		return true
	}
}

// Lines that begin with a control take their first numbers in rotation.
var (
	rotationStart = rand.Uint32()
	rotation      atomic.Uint32
)

// getInStep keeps a line's first control from passing for a retry. An outstation
// may remember the same request, number and all, from an earlier line; it would
// then answer again and do nothing.
//
// A delay measurement displaces that memory, and unlike a read is never deferred.
// Any answer will do. It gets nearly a whole time-out, since a slow outstation may
// miss a control that comes while it is at work on the measurement.
func (t *Turn) getInStep(function dnp3app.Function) error {
	s, w := t.station, t.station.wire
	w.mu.Lock()
	inStep := s.exchange.InStep()
	if !inStep {
		s.exchange.StartAt(uint8(rotationStart + rotation.Add(1)))
	}
	w.mu.Unlock()
	if inStep || !t.ExpectsAnswer(function) {
		return nil
	}
	options, optional := t.briefly(t.options.Timeout - t.options.Timeout/10)
	_, err := t.Exchange(Request{Function: dnp3app.DelayMeasure})
	if t.options, t.optional = options, optional; errors.Is(err, errFull) {
		return err // the control has had its wait for that
	}
	if t.conn.Err() == nil {
		return nil
	}
	t.Release()
	return t.takeWire()
}

// briefly prepares for a request of our own, whose silence is no failure. It gets
// timeout, or half the time that the call has left if that is less. It returns the
// fields to put back afterwards.
func (t *Turn) briefly(timeout time.Duration) (options *Options, optional bool) {
	options, optional = t.options, t.optional
	brief := *options
	if deadline, ok := t.ctx.Deadline(); ok {
		timeout = min(timeout, time.Until(deadline)/2)
	}
	brief.Timeout = timeout
	t.options, t.optional = &brief, true
	return options, optional
}

// sendSegment sends the segment at offset, behind the link requests that it needs.
// A confirmed frame goes out again only after a NACK, which says that it was not taken.
func (t *Turn) sendSegment(r *Request, offset int) error {
	confirmed := t.options.LinkConfirm && !t.station.IsBroadcast()
	for attempt := range 2 {
		control, err := t.prepareLink(confirmed)
		if err == nil {
			err = t.write(control, r, offset, offset == 0 && attempt == 0)
		}
		if errors.Is(err, errBarrier) {
			t.awaitBarrier()
			err = t.write(control, r, offset, true)
			t.behindBarrier = false
		}
		if err != nil || !confirmed {
			return err
		}
		reply, err := t.awaitLink(true)
		if err != nil || reply == dnp3link.Ack {
			return err
		}
		if reply != dnp3link.Nack {
			break
		}
	}
	return fail.BadReply("the outstation does not take confirmed link frames")
}

// How often, within one time-out, an outstation with full buffers is asked for its status.
const statusChecks = 10

// prepareLink sends link requests until data may follow, and returns its control octet.
func (t *Turn) prepareLink(confirmed bool) (dnp3link.Control, error) {
	s, w := t.station, t.station.wire
	for checks := 0; ; {
		w.mu.Lock()
		control := s.link.Next(confirmed)
		w.mu.Unlock()
		var err error
		switch {
		case control == dnp3link.ResetLink:
			err = t.ResetLink()
		case control != dnp3link.RequestStatus:
			return control, nil
		case checks == statusChecks:
			return 0, errFull
		default:
			if err = w.line.Sleep(t.ctx, t.options.Timeout/statusChecks*time.Duration(min(checks, 1))); err == nil {
				err = t.LinkStatus()
			}
			checks++
		}
		if err != nil {
			return 0, err
		}
	}
}

// LinkStatus requests the link's status.
func (t *Turn) LinkStatus() error {
	_, err := t.askLink(dnp3link.RequestStatus)
	return err
}

// ResetLink resets the outstation's link layer.
func (t *Turn) ResetLink() error {
	reply, err := t.askLink(dnp3link.ResetLink)
	if err == nil && reply != dnp3link.Ack {
		return fail.BadReply("the link reset was answered with link function %d", reply)
	}
	return err
}

func (t *Turn) askLink(control dnp3link.Control) (dnp3link.Control, error) {
	t.before = t.station.wire.evidence()
	t.station.wire.line.Count.Requests.Add(1)
	if err := t.write(control, nil, 0, false); err != nil {
		return 0, err
	}
	return t.awaitLink(false)
}

// write sends one frame: a link request if r is nil, and otherwise a segment. What
// is owed goes first, since a request would end the outstation's wait for it.
func (t *Turn) write(control dnp3link.Control, r *Request, offset int, begins bool) error {
	s, w := t.station, t.station.wire
	if err := w.acquire(t.ctx, w.writing); err != nil {
		return err
	}
	defer func() { <-w.writing }()
	if err := t.clearWire(); err != nil {
		return err
	}
	if begins && !t.behindBarrier && s.needsBarrier() {
		w.mu.Unlock()
		return errBarrier
	}
	if begins {
		t.beginExchange(r)
	}
	s.link.Sent(control)
	w.asked, s.inbox.linkReplied = s, false
	w.mu.Unlock()

	if r == nil {
		w.frame = s.header(control).Append(w.frame[:0])
	} else {
		w.frame = s.segmenter.Append(w.frame[:0], s.header(control), w.fragment, offset)
	}
	err := t.conn.Write(t.ctx, w.frame)
	if r != nil && alters(r.Function) && offset+dnp3link.MaxSegment >= len(w.fragment) && !errors.Is(err, gridpoll.ErrNotSent) {
		t.progress.committed = true
	}
	t.sentAt = t.conn.IdleAt()
	return err
}

// clearWire sends what is owed and waits for silence. It needs the writing lock,
// and unless it fails it returns with the wire's lock too.
func (t *Turn) clearWire() error {
	w := t.station.wire
	for first := true; ; first = false {
		// Noise does not stop a control.
		if err := w.awaitQuiet(t.ctx, t.conn, t.options.Gap, t.options.Timeout); err != nil && (t.kind != change || !errors.Is(err, errNoisy)) {
			return err
		}
		if err := t.ctx.Err(); err != nil {
			return err
		}
		w.mu.Lock()
		if !first || w.nextOwed() == nil {
			return nil
		}
		w.writeOwed()
		w.mu.Unlock()
	}
}

// beginExchange numbers a request and encodes it. It needs the lock.
func (t *Turn) beginExchange(r *Request) {
	s, w := t.station, t.station.wire
	resend := r.Resend && t.serial != 0 && t.serial == s.inbox.serial
	s.configure(t.options)
	s.events.Requested(r.Function, r.Events)
	s.inbox.reset(request{r.Events != session.NoEvents, r.Static})
	now := time.Now()
	if t.serial = s.inbox.serial; s.datagrams != nil {
		s.datagrams.Requested(now)
	}
	if s.inbox.deferred {
		s.inbox.deferred = false
		s.notify() // that read has been displaced
	}
	var control dnp3app.Control
	if resend {
		control, resend = s.exchange.Resend(now)
	}
	if !resend {
		control = s.exchange.Request(r.Function, t.ExpectsAnswer(r.Function), now)
	}
	if r.Stamp != nil {
		r.Stamp()
	}
	w.fragment = dnp3app.Fragment{Control: control, Function: r.Function, Objects: r.Objects}.Append(w.fragment[:0])
}

// Continue confirms a fragment that is not the last, so that the next one comes,
// and reports whether it could. Its events must have been handled.
func (t *Turn) Continue(fragment session.Mark) (bool, error) {
	s, w := t.station, t.station.wire
	if _, err := t.prepareLink(false); err != nil {
		return false, err
	}
	if err := w.acquire(t.ctx, w.writing); err != nil {
		return false, err
	}
	defer func() { <-w.writing }()
	w.mu.Lock()
	defer w.mu.Unlock()
	w.writeOwed()
	for w.conn == t.conn && !s.events.IsConfirmed(fragment) && s.events.IsOffer(fragment) && s.events.IsDue(time.Now(), true) {
		w.writeReply(s, true)
	}
	if w.conn != t.conn {
		return false, t.conn.Err()
	}
	return s.events.IsConfirmed(fragment), nil
}
