package iec101

import (
	"context"
	"errors"
	"slices"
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
		for range maxStartUp {
			sent, settled, err := k.turn(ctx, call, act)
			if settled.IsZero() {
				return sent, err
			}
			// The turn is free meanwhile, for a control that cannot wait.
			if err := k.wire.Sleep(ctx, min(time.Until(settled), k.timeout/4)); err != nil {
				return false, err
			}
		}
		return false, errEndless
	})
}

// turn runs act, or else returns when the link will have settled.
func (k *primary) turn(ctx context.Context, call *iecapp.Call, act func(*line.Conn) (bool, error)) (sent bool, settled time.Time, err error) {
	conn, err := k.wire.Begin(ctx, line.Priority(call != nil && call.Urgent()))
	if err != nil {
		if errors.Is(err, gridpoll.ErrDisconnected) && ctx.Err() == nil && k.wire.Current() == nil {
			k.mux.Down(err)
		}
		return false, settled, err
	}
	defer k.wire.Release()
	k.watch(conn)
	if !k.broadcast {
		if err := k.start(ctx, conn); err != nil {
			return false, settled, err
		}
		if settled = k.unsettledUntil(call); !settled.IsZero() {
			return false, settled, nil
		}
	}
	sent, err = act(conn)
	return sent, settled, err
}

func (k *primary) isUp() bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.state != down
}

// start resets our direction, if it is down.
func (k *primary) start(ctx context.Context, conn *line.Conn) error {
	if k.isUp() {
		return nil
	}
	for _, function := range [...]ft12.Control{ft12.RequestStatus, ft12.ResetLink} {
		if _, err := k.transact(ctx, conn, function, nil); err != nil {
			return err
		}
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if conn.Err() == nil {
		k.resetAt, k.quiet, k.fcb = time.Now(), k.timeout/4+k.wire.Endpoint().WireTime(ft12.MaxSize), ft12.FCB
		k.move(wasReset)
		k.mux.Up()
	}
	return conn.Err()
}

// unsettledUntil returns zero if the call may send, or else when to ask again.
func (k *primary) unsettledUntil(call *iecapp.Call) time.Time {
	k.mu.Lock()
	defer k.mu.Unlock()
	until := k.settledAt()
	if call != nil {
		until = iecapp.Earliest(until, call.HoldUntil())
	}
	if time.Now().Before(until) {
		return until
	}
	return time.Time{}
}

func (k *primary) Send(ctx context.Context, call *iecapp.Call) error {
	return k.inTurn(ctx, call, func(conn *line.Conn) (bool, error) {
		if k.broadcast {
			f := ft12.Frame{Control: k.dir | ft12.SendNoReply, Address: k.size.Broadcast(), Data: call.Arm()}
			return k.write(ctx, conn, k.size.Append(nil, f), call)
		}
		for began := time.Now(); ; {
			if err := call.Outlived(); err != nil {
				return false, err
			}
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

// Flush waits until the station has been quiet for longer than it takes to repeat
// a frame. Other data may have the answer behind it, but must not keep us out for
// good. A control cannot wait that long, and needs only a path that is clear.
func (k *primary) Flush(ctx context.Context, call *iecapp.Call) error {
	err := k.inTurn(ctx, call, func(conn *line.Conn) (bool, error) {
		return k.transact(ctx, conn, ft12.RequestStatus, nil) // its reply is behind whatever the path has held up
	})
	if err != nil || call.IsControl() {
		return err
	}
	began, quiet := time.Now(), max(3*k.timeout, k.repeatsWithin)+k.wire.Endpoint().WireTime(ft12.MaxSize)
	for {
		k.mu.Lock()
		from := slices.MaxFunc([]time.Time{call.OverdueAt(), k.resetAt, k.backlogAt, k.answeredAt}, time.Time.Compare)
		until := iecapp.Latest(from.Add(quiet), began.Add(k.quiet))
		k.mu.Unlock()
		if until = iecapp.Earliest(until, began.Add(4*quiet)); !time.Now().Before(until) || call.Cleared() {
			return nil
		}
		if err := call.Sleep(ctx, until); err != nil {
			return err
		}
	}
}

// Missed has nothing to do: the link has confirmed the request.
func (*primary) Missed(time.Time, iecapp.Deafness) {}

// Keep tests a silent link, which is how a dead one is found.
func (k *primary) Keep(ctx context.Context) {
	defer k.wire.Hold()()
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
	frame, badBefore := k.encode(control, data), k.wire.Count.BadFrames.Load()
	if left, err := k.write(ctx, conn, frame, call); !left {
		return false, err
	}
	reply, err := k.awaitReply(ctx, conn, function)
	retries := k.retries
	if k.device.Silent() {
		retries = 0
	}
	// A station that has reset the link would take a repetition for a new frame.
	for n := 0; n < retries && errors.Is(err, gridpoll.ErrTimeout) && (!counted || k.isUp()); n++ {
		if _, err = k.write(ctx, conn, frame, nil); err == nil {
			reply, err = k.awaitReply(ctx, conn, function)
		}
	}
	if err == nil {
		k.device.Answered()
		err = linkRefusal(function, reply)
	}
	if errors.Is(err, gridpoll.ErrTimeout) && k.wire.Count.BadFrames.Load() > badBefore {
		err = errGarbled
	}
	if err != nil {
		return call != nil, k.abandon(ctx, conn, err)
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
func (k *primary) abandon(ctx context.Context, conn *line.Conn, cause error) error {
	silent := errors.Is(cause, gridpoll.ErrTimeout)
	k.mu.Lock()
	if silent && k.misfit != "" {
		cause = iecapp.OverdueError("no fitting reply came in time, but " + k.misfit)
	}
	if k.move(broken); ctx.Err() == nil {
		k.lose(cause)
	}
	k.mu.Unlock()
	if silent {
		k.device.Missed(k.timeout)
		k.device.Failed(conn)
	}
	return cause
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
