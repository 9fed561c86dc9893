package iec101

import (
	"context"
	"errors"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
	"github.com/gridpoll/gridpoll/internal/iecapp"
)

const maxFixedSize = 6

// exchange is one frame on a bus, with its repetitions, and its reply.
type exchange struct {
	*poller
	function ft12.Control
	call     *iecapp.Call // whose request to send
	control  bool         // that is one
	frame    []byte
	attempts int
	limit    int  // of attempts
	waiting  bool // for the reply to the latest attempt
	deadline time.Time
	passed   [][]byte // replies that were taken for copies

	badBefore uint64 // the line's count of bad frames at the start
	unfitting string // describes the latest frame that was no reply
}

// orphan ends the repetitions of a request whose caller has been told that its
// outcome is unknown. A poll is still repeated, or its data would be lost.
func (x *exchange) orphan() {
	if x.call != nil {
		x.call, x.limit = nil, x.attempts
	}
}

// transact runs one exchange in the caller's turn.
func (p *poller) transact(ctx context.Context, function ft12.Control, call *iecapp.Call) (outcome, error) {
	x := &p.exchange
	*x = exchange{poller: p, function: function, frame: x.frame[:0], limit: 1 + p.retries, badBefore: p.wire.Count.BadFrames.Load()}
	if function == ft12.SendConfirm {
		x.call, x.control = call, call.IsControl()
	}
	if p.device.Silent() {
		x.limit = 1
	}
	return p.run(ctx)
}

// resume takes up the repetitions of a suspended frame.
func (p *poller) resume(ctx context.Context) (outcome, error) {
	was := p.suspended
	p.suspended = suspension{}
	p.exchange = exchange{
		poller: p, function: was.function, frame: was.frame, attempts: was.attempts, limit: max(1+p.retries, was.attempts+1),
		badBefore: p.wire.Count.BadFrames.Load(),
	}
	o, err := p.run(ctx)
	o.ready = o.ready && !p.flush.Load()
	return o, err
}

// suspend ends the turn between two repetitions, so that a station that has just
// fallen silent holds a control up for one time-out only.
func (x *exchange) suspend() outcome {
	x.suspended = suspension{frame: x.frame, function: x.function, attempts: x.attempts}
	x.frame = nil
	return outcome{sent: x.call != nil, more: true}
}

func (x *exchange) mayYield() bool { return (x.wire.ControlWaits() || x.commandBeside()) && !x.control }

// run takes the exchange on from wherever it stands.
func (b *bus) run(ctx context.Context) (o outcome, err error) {
	x := &b.exchange
	for err == nil || (errors.Is(err, gridpoll.ErrTimeout) && x.attempts < x.limit) {
		if err != nil && x.mayYield() {
			return x.suspend(), nil
		}
		if !x.waiting {
			if err = x.send(ctx); err != nil {
				break
			}
		}
		var reply ft12.Frame
		if reply, err = x.await(ctx); err == nil {
			return x.complete(reply)
		}
	}
	switch {
	case b.conn.Err() != nil:
		x.waiting = false
		b.checkConn()
	case ctx.Err() != nil:
		x.waiting = x.attempts > 0
	default:
		if isPoll(x.function) {
			x.note(pollGivenUp)
		}
		err = x.explain(err)
		x.device.Missed(x.timeout)
		x.lose(err)
		x.device.Failed(b.conn)
		b.checkConn()
	}
	return outcome{sent: x.call != nil && x.attempts > 0}, err
}

// explain adds to a time-out what has come in place of a reply.
func (x *exchange) explain(err error) error {
	switch garbled := x.wire.Count.BadFrames.Load() - x.badBefore; {
	case !errors.Is(err, gridpoll.ErrTimeout):
	case x.unfitting != "":
		return iecapp.OverdueError("no fitting reply came in time, but " + x.unfitting)
	case garbled > 0:
		return errGarbled
	}
	return err
}

func (x *exchange) send(ctx context.Context) error {
	if err := x.settle(ctx, &x.timing); err != nil {
		return err
	}
	f := ft12.Frame{Control: x.function, Address: x.address}
	replySize := maxFixedSize
	if x.function != ft12.RequestStatus && x.function != ft12.ResetLink {
		f.Control |= ft12.FCV | x.link.fcb
		if x.function != ft12.SendConfirm {
			replySize = ft12.MaxSize
		}
	}
	var err error
	left := true
	switch {
	case x.attempts > 0:
		err = x.conn.Write(ctx, x.frame)
	case x.call != nil:
		f.Data = x.call.Arm()
		fallthrough
	default:
		x.frame = x.size.Append(x.frame, f)
		left, err = sendFirst(ctx, x.conn, x.frame, x.call)
	}
	if left {
		x.attempts++
	}
	x.waiting, x.deadline = err == nil, x.conn.Deadline(x.timeout, replySize)
	return err
}

// await returns the first frame that can be the reply.
func (x *exchange) await(ctx context.Context) (ft12.Frame, error) {
	for {
		f, err := x.framer.read(ctx, x.conn, x.deadline)
		switch {
		case errors.Is(err, gridpoll.ErrTimeout):
			x.wire.Count.Timeouts.Add(1)
			x.waiting = false
			x.note(timedOut)
			return f, err
		case err != nil:
			return f, err
		case f.Single && x.conn.Buffered() > 0 && x.prefersWhatFollows(ctx, &f):
			x.waiting = false
			return f, nil
		case x.fits(f) && x.passesOver(f):
			continue
		case x.fits(f):
			x.waiting = false
			return x.unlessRivalled(ctx, f), nil
		}
		if !f.Control.Has(ft12.PRM) {
			x.unfitting = describe(f)
		}
		x.takeStray(f)
	}
}

// prefersWhatFollows replaces a doubtful frame with a reply that comes on its heels.
func (x *exchange) prefersWhatFollows(ctx context.Context, doubtful *ft12.Frame) bool {
	f, err := x.framer.read(ctx, x.conn, x.heelsOf(*doubtful))
	if err != nil || !x.fits(f) {
		return false
	}
	*doubtful = f
	return true
}

// heelsOf returns when a reply as long as f would have followed it.
func (x *exchange) heelsOf(f ft12.Frame) time.Time {
	return time.Now().Add(restOfFrameWithin + x.wire.Endpoint().WireTime(len(f.Data)))
}

func (x *exchange) fits(f ft12.Frame) bool {
	return (f.Single || f.Address == x.address) && answers(x.function, f)
}

func (x *exchange) complete(reply ft12.Frame) (outcome, error) {
	sending := x.function == ft12.SendConfirm
	if err := linkRefusal(x.function, reply); err != nil {
		x.device.Answered()
		x.lose(err)
		return outcome{sent: x.call != nil}, err
	}
	if x.attempts > 1 {
		x.doubled = x.doubled || sending
		x.copies.expect(reply, x.attempts-1-x.passedOver(reply), x.timeout)
	}
	o := x.accept(x.function, reply)
	if o.sent = x.call != nil && !o.busy; x.call != nil && o.busy {
		x.call.Disarm()
	}
	return o, nil
}
