package dnp3

import (
	"context"
	"errors"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
	"github.com/gridpoll/gridpoll/internal/fail"
)

func (s *station) frame(function dnp3link.Control) dnp3link.Frame {
	return dnp3link.Frame{Control: dnp3link.FromMaster | function, Dest: s.address, Source: s.line.master}
}

// write sends the line's frame buffer once the outstation has had its gap.
func (s *station) write(ctx context.Context) error {
	l := s.line
	if s.gap > 0 {
		if err := l.wire.Sleep(ctx, time.Until(l.conn.IdleAt().Add(s.gap))); err != nil {
			return fail.NotSent(err)
		}
	}
	return l.conn.Write(ctx, l.frame)
}

// writeLink sends a frame that has no data.
func (s *station) writeLink(ctx context.Context, function dnp3link.Control) error {
	s.line.frame = s.frame(function).Append(s.line.frame[:0])
	return s.write(ctx)
}

func (s *station) writeSegment(ctx context.Context, function dnp3link.Control, fragment []byte, offset int) error {
	s.line.frame = s.segmenter.Append(s.line.frame[:0], s.frame(function), fragment, offset)
	return s.write(ctx)
}

// confirm sends an application confirmation.
func (s *station) confirm(ctx context.Context, of mark) error {
	control := dnp3app.FIR | dnp3app.FIN | of.control&dnp3app.UNS | dnp3app.Control(of.control.Sequence())
	err := s.writeSegment(ctx, dnp3link.UnconfirmedData, []byte{byte(control), byte(dnp3app.Confirm)}, 0)
	if !errors.Is(err, gridpoll.ErrNotSent) {
		*s.ledger.latest(of.control) = of
	}
	return err
}

// sendLink sends a link-layer request.
func (t *turn) sendLink(function dnp3link.Control) error {
	t.line.wire.Count.Requests.Add(1)
	return t.station.writeLink(t.ctx, function)
}

func (t *turn) resetLink() error {
	t.station.linkReset = false
	if err := t.sendLink(dnp3link.ResetLink); err != nil {
		return err
	}
	reply, err := t.awaitLink()
	if err == nil && reply != dnp3link.Ack {
		return fail.BadReply("the link reset was answered with link function %d", reply)
	}
	t.station.linkReset, t.station.fcb = err == nil, dnp3link.FCB
	return err
}

// sendFragment sends a request under the given sequence number.
func (t *turn) sendFragment(number uint8, function dnp3app.Function, objects []byte) error {
	l, s := t.line, t.station
	control := dnp3app.FIR | dnp3app.FIN | dnp3app.Control(number)
	l.fragment = dnp3app.Fragment{Control: control, Function: function, Objects: objects}.Append(l.fragment[:0])
	l.wire.Count.Requests.Add(1)
	s.interrupted()
	t.answered, t.early = false, arrival{}
	t.function, t.expected = function, dnp3app.FIR|dnp3app.Control(number)

	for offset := 0; offset < len(l.fragment); offset += dnp3link.MaxSegment {
		commits := alters(function) && offset+dnp3link.MaxSegment >= len(l.fragment)
		var err error
		if t.config.LinkConfirm && !s.isBroadcast() {
			err = t.sendConfirmed(offset, commits)
		} else {
			err = t.sendSegment(dnp3link.UnconfirmedData, offset, commits)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// alters reports whether the outstation acts on a function for good.
func alters(function dnp3app.Function) bool {
	switch function {
	case dnp3app.Read, dnp3app.Select, dnp3app.DelayMeasure, dnp3app.RecordTime:
		return false
	default:
		return true
	}
}

func (t *turn) sendSegment(function dnp3link.Control, offset int, commits bool) error {
	err := t.station.writeSegment(t.ctx, function, t.line.fragment, offset)
	if commits && !errors.Is(err, gridpoll.ErrNotSent) {
		t.committed = true
	}
	t.sentAt = t.line.conn.IdleAt()
	return err
}

// sendConfirmed sends a segment and waits for its link acknowledgement. It goes
// out again only after a NACK, which says that it was not taken.
func (t *turn) sendConfirmed(offset int, commits bool) error {
	s := t.station
	for range 2 {
		if !s.linkReset {
			if err := t.resetLink(); err != nil {
				return err
			}
		}
		s.linkReset = false // until we know which frame count bit comes next
		if err := t.sendSegment(dnp3link.ConfirmedData|dnp3link.FCV|s.fcb, offset, commits); err != nil {
			return err
		}
		reply, err := t.awaitLink()
		if err != nil {
			return err
		}
		if reply == dnp3link.Ack {
			s.linkReset, s.fcb = true, s.fcb^dnp3link.FCB
			return nil
		}
		if reply != dnp3link.Nack {
			break
		}
	}
	return fail.BadReply("the outstation does not take confirmed link frames")
}
