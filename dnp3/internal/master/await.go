package master

import (
	"errors"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3/internal/session"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
)

const (
	// A read that has had nothing for this share of its time-out, or this long, has stalled.
	stallDivisor, maxPatience = 4, time.Second
	// A read that the outstation holds back is repeated no sooner than this, to
	// spare sequence numbers.
	heldTimeout = 2 * time.Second
)

// Await returns the next fragment of the answer to the latest request. It is valid
// until the turn awaits or sends again, or gives up the wire.
func (t *Turn) Await() (fragment dnp3app.Fragment, err error) {
	in := &t.station.inbox
	err = t.await(false, func() bool {
		if !in.hasNext() {
			return false
		}
		fragment, in.progress = in.next(), progress{}
		return true
	})
	t.progress.answered = err == nil && fragment.Control.Has(dnp3app.FIN)
	return fragment, err
}

// awaitLink returns the function of the outstation's next secondary frame. For a
// request's frame, an answer to the request shows that only the ACK was lost.
func (t *Turn) awaitLink(ofRequest bool) (reply dnp3link.Control, err error) {
	s := t.station
	err = t.await(true, func() bool {
		if !s.inbox.linkReplied && ofRequest && s.inbox.hasNext() {
			s.link.Received(dnp3link.Ack)
			s.inbox.linkReply, s.inbox.linkReplied = dnp3link.Ack, true
		}
		reply = s.inbox.linkReply.Function()
		return s.inbox.linkReplied
	})
	return reply, err
}

// await waits until take, which is called with the lock, finds what is wanted.
func (t *Turn) await(forLink bool, take func() bool) error {
	s, w, timeout := t.station, t.station.wire, t.options.Timeout
	deadline := t.conn.Deadline(timeout, dnp3link.MaxFrame)
	patience := max(min(timeout/stallDivisor, maxPatience), 1)
	stalls := deadline.Add(patience - timeout)
	for pause := patience; ; {
		w.mu.Lock()
		found, err := take(), t.conn.Err()
		if !forLink && s.inbox.failure != nil {
			err = s.inbox.failure
		}
		if (!forLink || t.kind != read) && (found || errors.Is(err, errCleared)) {
			s.timeouts, s.served = 0, t.block
		}
		if !found && err == nil && pause <= 0 {
			now := time.Now()
			deadline = t.extend(deadline)
			if !forLink && !now.Before(stalls) && t.stall(now, patience) != session.Unexplained {
				w.mu.Unlock()
				if err := t.awaitDeferred(deadline.Add(max(heldTimeout-timeout, 0)), patience); err != nil {
					return err
				}
				deadline = t.conn.Deadline(timeout, dnp3link.MaxFrame)
				continue
			}
			// A request of our own that seems to be held back is not worth waiting for.
			isHeld := t.optional && !now.Before(stalls) && s.events.AwaitsHandler()
			if pause = min(deadline.Sub(now), patience); pause <= 0 || isHeld && !forLink {
				err = gridpoll.ErrTimeout
			}
		}
		w.mu.Unlock()
		switch {
		case found && forLink && t.kind == read: // the read itself may yet be ignored
			return nil
		case found:
			t.block.Answered()
			return nil
		case err == nil:
			err, pause = t.sleep(pause), 0
		}
		if err != nil {
			return t.giveUp(err, forLink, deadline)
		}
	}
}

// extend renews a deadline while a fragment grows. It needs the lock.
func (t *Turn) extend(deadline time.Time) time.Time {
	at := t.station.inbox.progress.at
	renewed := at.Add(t.options.Timeout + t.station.wire.line.Endpoint().WireTime(dnp3link.MaxFrame))
	if at.IsZero() || renewed.Before(deadline) {
		return deadline
	}
	return renewed
}

// sleep waits until the reader has something for the turn, or for d at most. It may
// return early.
func (t *Turn) sleep(d time.Duration) error {
	w := t.station.wire
	if !w.alarm.set(d) {
		defer w.alarm.stop()
	}
	select {
	case <-w.wake:
		return nil
	case <-t.ctx.Done():
		return t.ctx.Err()
	}
}

// stall tells the station if a read has stalled, and returns why. It needs the lock.
func (t *Turn) stall(now time.Time, patience time.Duration) session.Stall {
	s := t.station
	if !s.exchange.AwaitsRead() || now.Sub(s.inbox.progress.at) < patience {
		return session.Unexplained
	}
	stall := s.events.Stalled(now, t.sentAt, patience)
	if s.confirmIfDue(); stall == session.Dropped && t.attempts.dropped {
		return session.Unexplained // more likely the outstation is slow
	}
	return stall
}

// awaitDeferred waits for the answer to a read that the outstation holds back. That
// can take seconds, so others have the wire meanwhile. It returns with the wire
// once something has come.
func (t *Turn) awaitDeferred(deadline time.Time, patience time.Duration) error {
	s, w := t.station, t.station.wire
	t.Release()
	timer := time.NewTimer(patience)
	defer timer.Stop()
	for {
		w.mu.Lock()
		now, in := time.Now(), &s.inbox
		displaced := in.serial != t.serial
		arrived := !displaced && (!s.exchange.AwaitsRead() || in.failure != nil)
		if !displaced {
			in.deferred, deadline = !arrived, t.extend(deadline)
			if t.stall(now, patience) == session.Dropped {
				deadline, t.attempts.dropped = now, true
			}
		}
		changed := s.nextChange()
		w.mu.Unlock()
		switch {
		case t.conn.Err() != nil:
			return t.conn.Err()
		case arrived:
			if current, err := t.Resume(); err != nil || current {
				return err
			}
			return errHeld
		case displaced || !now.Before(deadline):
			t.abandon()
			return errHeld
		}
		timer.Reset(min(deadline.Sub(now), patience))
		select {
		case <-changed:
		case <-timer.C:
		case <-t.ctx.Done():
			t.abandon()
			return t.ctx.Err()
		}
	}
}

// abandon stops waiting for the turn's request, unless another has displaced it.
func (t *Turn) abandon() {
	s := t.station
	s.wire.mu.Lock()
	defer s.wire.mu.Unlock()
	if s.inbox.serial == t.serial {
		s.exchange.Abandon()
	}
}

// giveUp records why a wait has ended unanswered, and returns the call's error.
func (t *Turn) giveUp(cause error, forLink bool, deadline time.Time) error {
	s, w, timeout := t.station, t.station.wire, t.options.Timeout
	timedOut := errors.Is(cause, gridpoll.ErrTimeout)
	cancelled := !timedOut && errors.Is(cause, t.ctx.Err())
	if t.abandon(); t.optional {
		return cause
	}
	overdue := cancelled && s.health.Abandoned(timeout-time.Until(deadline), timeout)

	w.mu.Lock()
	if cancelled && w.halfDuplex && w.asked == s {
		w.abandoned = deadline
	}
	// An outstation may ignore one read and be well. But it serves link requests, and
	// callers that never wait a time-out out have no other way to find a dead path.
	blamed := t.block
	if forLink || overdue {
		blamed = s.served
	}
	if timedOut {
		cause = t.explainTimeout()
		s.timeouts++
	}
	if timedOut || overdue {
		if s.assembler.Reset(); forLink {
			s.link.TimedOut()
		}
	}
	w.mu.Unlock()

	switch {
	case timedOut:
		w.line.Count.Timeouts.Add(1)
		blamed.Failed(t.conn)
	case overdue: // waits that callers cut short have added up to a time-out
		s.health.AnsweredLate()
		t.block.Missed(timeout)
		blamed.Failed(t.conn)
	}
	return cause
}
