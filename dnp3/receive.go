package dnp3

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
)

// framer finds link frames for package line, and keeps the latest one decoded.
type framer struct {
	frame dnp3link.Frame
	data  [dnp3link.MaxData]byte
}

func (f *framer) Frame(received []byte) (skip, length int) {
	frame, n, ok := dnp3link.Parse(received, &f.data)
	if !ok {
		return n, 0
	}
	f.frame = frame
	return 0, n
}

// arrival is what a frame amounts to for a caller that waits for an answer.
type arrival struct {
	kind     arrivalKind
	from     *station
	link     dnp3link.Control // of a linkReply
	response dnp3app.Fragment // valid until the next frame
}

type arrivalKind uint8

const (
	nothing   arrivalKind = iota // not for us, or dealt with
	linkReply                    // a secondary frame
	progress                     // a segment that is not a fragment's last
	oversize                     // a fragment that passes MaxFragment
	response                     // a solicited fragment
)

// receive takes in the frame that the framer has just found. Whichever
// outstation sent it, it gets the link replies and confirmations that are due.
func (l *Line) receive(ctx context.Context) arrival {
	frame := &l.framer.frame
	if frame.Control&dnp3link.FromMaster != 0 || frame.Dest != l.master {
		return arrival{} // our own echo, or another master's business
	}
	l.conn.Heard()
	s := l.sender
	if s == nil || s.address != frame.Source {
		if s = l.station(frame.Source); s == nil || s.isBroadcast() {
			return arrival{}
		}
		l.sender = s
	}
	s.frames.Add(1)
	if frame.Control&dnp3link.Primary == 0 {
		return arrival{kind: linkReply, from: s, link: frame.Control.Function()}
	}
	reply, answer, deliver := s.secondary.Accept(frame.Control)
	if answer {
		_ = s.writeLink(ctx, reply) // a failure breaks the connection, which the next read finds
	}
	if !deliver {
		return arrival{}
	}
	return s.receiveSegment(ctx, frame.Data)
}

func (s *station) receiveSegment(ctx context.Context, segment []byte) arrival {
	octets, err := s.assembler.Add(segment, s.line.maxFragment)
	if err == nil && octets == nil {
		return arrival{kind: progress, from: s}
	}
	var fragment dnp3app.Fragment
	if err == nil {
		fragment, err = dnp3app.Parse(octets)
	}
	unsolicited := fragment.Function == dnp3app.Unsolicited
	switch {
	case errors.Is(err, dnp3link.ErrOversize):
		return arrival{kind: oversize, from: s}
	case err != nil, fragment.Function != dnp3app.Response && !unsolicited, unsolicited != fragment.Control.Has(dnp3app.UNS):
		s.line.wire.Count.BadFrames.Add(1)
		return arrival{}
	}
	s.observe(IIN(fragment.IIN))
	if s.ledger.wasConfirmed(fragment) {
		_ = s.confirm(ctx, markOf(fragment)) // if this is lost too, the fragment comes again
		return arrival{}
	}
	if unsolicited {
		s.receiveUnsolicited(ctx, fragment)
		return arrival{}
	}
	if fragment.Control.Has(dnp3app.FIR) {
		s.numbers.answered(fragment.Control.Sequence())
	}
	return arrival{kind: response, from: s, response: fragment}
}

// discard drops an arrival that nobody waits for.
func (l *Line) discard(a arrival) {
	if a.kind != response {
		return
	}
	l.wire.Count.LateReplies.Add(1)
	if a.response.Control.Has(dnp3app.FIN | dnp3app.CON) {
		l.busyUntil = time.Time{} // the outstation has stopped talking
	}
	if !a.response.Control.Has(dnp3app.CON) && hasEvents(a.response) {
		a.from.loseEvents()
	}
}

func (l *Line) errOversize() error {
	return fmt.Errorf("%w: a fragment passes MaxFragment (%d octets)", gridpoll.ErrTooLarge, l.maxFragment)
}

// hasEvents reports whether a fragment holds events, as far as it can be read.
func hasEvents(f dnp3app.Fragment) bool {
	for r := dnp3app.NewReader(f.Function, f.Objects); r.NextHeader(); {
		if r.Count > 0 && (Variation{r.Group, r.Variation}).IsEvent() {
			return true
		}
	}
	return false
}
