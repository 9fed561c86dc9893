package iec101

import (
	"context"
	"errors"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
	"github.com/gridpoll/gridpoll/internal/iecapp"
	"github.com/gridpoll/gridpoll/internal/line"
)

// A station repeats a frame by its own timer, however short our time-out is.
const repeatsWithin = 3 * time.Second

// primary is one client's way to the station on a balanced link.
type primary struct {
	iecapp.Pushed
	*pair
	timing
	broadcast bool
}

// inTurn runs act as the link's primary, on a link that is up. A listener has no call.
func (k *primary) inTurn(ctx context.Context, call *iecapp.Call, act func(*line.Conn) (sent bool, err error)) error {
	limit := k.timeout
	if call != nil {
		limit = call.LinkWait(ctx)
	}
	return persist(ctx, limit, func() (bool, error) {
		conn, err := k.wire.Begin(ctx, line.Priority(call != nil && call.Urgent()))
		if err != nil {
			return false, err
		}
		defer k.wire.Release()
		k.watch(conn)
		if !k.isUp() && !k.broadcast {
			if err := k.start(ctx, conn, k.timeout/4); err != nil {
				return false, err
			}
		}
		return act(conn)
	})
}

func (k *primary) isUp() bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.up
}

// start resets our direction, and lets the station send what it has kept: that
// may be the answer to an earlier request. It cannot be asked whether it has
// more, so it is taken to have none once it has been quiet.
func (k *primary) start(ctx context.Context, conn *line.Conn, quiet time.Duration) error {
	for _, function := range [...]ft12.Control{ft12.RequestStatus, ft12.ResetLink} {
		if _, err := k.transact(ctx, conn, function, nil); err != nil {
			return err
		}
	}
	k.mux.Up()
	began := time.Now()
	quiet += k.wire.Endpoint().WireTime(ft12.MaxSize)
	for range maxStartUp {
		k.mu.Lock()
		// Other data may have answers behind it, but must not keep us out for good.
		until := iecapp.Earliest(iecapp.Latest(began, k.activeAt).Add(quiet), iecapp.Latest(began, k.answeredAt).Add(4*quiet))
		if !k.started { // the station has yet to start its own direction
			until = began.Add(4 * quiet)
		}
		until = iecapp.Latest(until, k.resendUntil) // a new answer that reads the same would be dropped
		settled := !time.Now().Before(until)
		if settled && conn.Err() == nil {
			k.up, k.resetAt, k.fcb = true, time.Now(), ft12.FCB
		}
		k.mu.Unlock()
		if settled {
			return conn.Err()
		}
		if err := k.wire.Sleep(ctx, min(time.Until(until), quiet)); err != nil {
			return err
		}
	}
	return errEndless
}

func (k *primary) Send(ctx context.Context, call *iecapp.Call) error {
	return k.inTurn(ctx, call, func(conn *line.Conn) (bool, error) {
		if k.broadcast {
			f := ft12.Frame{Control: ft12.DIR | ft12.SendNoReply, Address: k.size.Broadcast(), Data: call.Arm()}
			return k.write(ctx, conn, k.size.Append(nil, f), call)
		}
		for began := time.Now(); ; {
			function := ft12.SendConfirm
			if k.full {
				function = ft12.RequestStatus
			}
			sent, err := k.transact(ctx, conn, function, call)
			switch {
			case sent, err != nil && (!errors.Is(err, ErrBusy) || call.IsControl()):
				return sent, err
			case time.Since(began) > k.timeout:
				return false, ErrBusy
			}
			if err := k.wire.Sleep(ctx, pauseAfter(time.Since(began))); err != nil {
				return false, err
			}
		}
	})
}

func (k *primary) Flush(ctx context.Context, call *iecapp.Call) error {
	return k.inTurn(ctx, call, func(conn *line.Conn) (bool, error) {
		// An answer is known to be missing, so allow for the station's repetitions.
		return false, k.start(ctx, conn, max(3*k.timeout, repeatsWithin))
	})
}

// Keep tests a silent link, which is how a dead one is found.
func (k *primary) Keep(ctx context.Context) {
	for ctx.Err() == nil {
		var done <-chan struct{}
		next := time.Now().Add(k.timeout)
		err := k.inTurn(ctx, nil, func(conn *line.Conn) (_ bool, err error) {
			if !k.broadcast && !time.Now().Before(k.testAt()) {
				_, err = k.transact(ctx, conn, ft12.TestLink, nil)
			}
			done = conn.Done()
			return false, err
		})
		switch {
		case err != nil:
			done = nil
		case !k.broadcast:
			// Not for long, since a call may find the link down in the meantime.
			next = iecapp.Earliest(k.testAt(), time.Now().Add(k.timeout))
		}
		if iecapp.Wait(ctx, k.wire, done, next) != nil {
			return
		}
	}
}

func (k *primary) testAt() time.Time {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.heardAt.Add(k.interval)
}

// transact sends a frame until it is answered, and reports whether the station
// may have taken a request.
func (k *primary) transact(ctx context.Context, conn *line.Conn, function ft12.Control, call *iecapp.Call) (sent bool, err error) {
	counted := function == ft12.SendConfirm || function == ft12.TestLink
	control, data := function, []byte(nil)
	if counted {
		control |= ft12.FCV | k.fcb
	}
	if function == ft12.SendConfirm {
		data = call.Arm()
	} else {
		call = nil
	}
	frame := k.encode(control, data)
	if left, err := k.write(ctx, conn, frame, call); !left {
		return false, err
	}
	reply, err := k.awaitReply(ctx, conn, function)
	// A station that has reset the link would take a repetition for a new frame.
	for n := 0; n < k.retries && errors.Is(err, gridpoll.ErrTimeout) && (!counted || k.isUp()); n++ {
		if _, err = k.write(ctx, conn, frame, nil); err == nil {
			reply, err = k.awaitReply(ctx, conn, function)
		}
	}
	if err == nil {
		err = linkRefusal(function, reply)
	}
	if err != nil {
		k.abandon(ctx, err)
		return call != nil, err
	}
	if k.full = reply.Control.Has(ft12.DFC); counted {
		k.fcb ^= ft12.FCB
	}
	if call != nil && reply.Control.Function() == ft12.Busy {
		call.Disarm()
		return false, ErrBusy
	}
	return call != nil, nil
}

// abandon gives up on a frame. The frame count is then in doubt, so the link is
// reset before the next.
func (k *primary) abandon(ctx context.Context, cause error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.up = false; ctx.Err() == nil {
		k.lose(cause)
	}
}

func (k *primary) write(ctx context.Context, conn *line.Conn, frame []byte, call *iecapp.Call) (left bool, err error) {
	_ = k.wire.Sleep(ctx, k.gap) // if this fails, so does the write
	select {
	case <-k.replies:
		k.wire.Count.LateReplies.Add(1)
	default:
	}
	k.writing.Wait()
	defer k.writing.Leave()
	return sendFirst(ctx, conn, frame, call)
}

func (k *primary) awaitReply(ctx context.Context, conn *line.Conn, asked ft12.Control) (ft12.Frame, error) {
	// The reply may have to wait for the end of the station's own frame.
	timer := time.NewTimer(time.Until(conn.Deadline(k.timeout, ft12.MaxSize+maxFixedSize)))
	defer timer.Stop()
	for {
		select {
		case f := <-k.replies:
			if answers(asked, f) {
				return f, nil
			}
			k.wire.Count.LateReplies.Add(1)
		case <-timer.C:
			k.wire.Count.Timeouts.Add(1)
			return ft12.Frame{}, gridpoll.ErrTimeout
		case <-conn.Done():
			return ft12.Frame{}, conn.Err()
		case <-ctx.Done():
			return ft12.Frame{}, ctx.Err()
		}
	}
}
