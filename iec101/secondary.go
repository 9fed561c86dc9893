package iec101

import (
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
	"github.com/gridpoll/gridpoll/internal/iecapp"
	"github.com/gridpoll/gridpoll/internal/line"
)

// secondary is what we know of one link address on a bus. It joins three
// machines: the link's state, the choice of class, and the handling of repeats.
// Its plain fields belong to whoever has the turn.
type secondary struct {
	address uint16
	mux     *iecapp.Mux
	device  *line.Device

	link    link
	classes classes
	repeats

	// Callers look at these between their turns.
	urgent   atomic.Bool // ACD
	flush    atomic.Bool // the queues must be emptied before the next request
	trailing atomic.Bool // class 2 may hold the rest of an interrogation that has been terminated

	trailed int // ASDUs of that rest so far
	busyRun int // polls in a row that have found data
}

// purpose is why a turn is taken.
type purpose uint8

const (
	listening purpose = iota
	awaiting          // an answer
	sending
	pressing // a control that waits no longer for the queues to be emptied
)

// next returns the function of the frame that the link needs before any request,
// or else of a poll.
func (s *secondary) next(why purpose) ft12.Control {
	if s.flush.Swap(false) || (why >= sending && s.doubled) {
		s.doubled = false
		s.link.move(answersQueued)
	}
	switch state := s.link.state; {
	case state == needsStatus, s.arrears != square:
		return ft12.RequestStatus
	case state == needsReset:
		return ft12.ResetLink
	case !s.link.full && (why == pressing || (why == sending && state == available)):
		return ft12.SendConfirm
	case state == drainingClass1:
		return ft12.RequestClass1
	}
	return s.classes.choose(s.urgent.Load(), why != listening)
}

// outcome is what one exchange came to.
type outcome struct {
	asked ft12.Control
	sent  bool       // the request has left
	busy  bool       // the station turned the frame away, or has no room for another
	ready bool       // the link is available
	more  bool       // the station has class 1 data, and is handing it over
	cause asdu.Cause // of the data that came, if any
	data  bool
	// blindSince is that of [classes].
	blindSince time.Time
}

func (o *outcome) answers() bool { return o.data && iecapp.IsAnswer(o.cause) }

// accept takes the reply to a frame with the given function.
func (s *secondary) accept(asked ft12.Control, reply ft12.Frame) outcome {
	s.device.Answered()
	acd := reply.Control.Has(ft12.ACD)
	if s.urgent.Store(acd); acd {
		s.classes.see(sawACD)
	}
	s.link.full = reply.Control.Has(ft12.DFC)
	o := outcome{asked: asked, busy: reply.Control.Function() == ft12.Busy}
	switch asked {
	case ft12.RequestStatus:
		s.note(flushed)
		s.link.move(statusCame)
	case ft12.ResetLink:
		s.link.move(resetConfirmed)
		s.mux.Up()
	case ft12.SendConfirm:
		s.link.fcb ^= ft12.FCB
		s.classes.noteRequest()
	default:
		s.link.fcb ^= ft12.FCB
		s.acceptPoll(&o, reply)
	}
	o.more = acd && (o.data || asked != ft12.RequestClass1)
	o.blindSince, o.ready = s.classes.blindSince(), s.link.state == available
	o.busy = o.busy || (o.ready && s.link.full && asked != ft12.SendConfirm)
	return o
}

func (s *secondary) acceptPoll(o *outcome, reply ft12.Frame) {
	if o.data = reply.Control.Function() == ft12.UserData && len(reply.Data) > 0; o.data {
		s.noteTermination(o.asked, reply.Data)
		o.cause = s.mux.Deliver(reply.Data, time.Now())
	}
	if s.busyRun++; !o.data || isRoutine(o.cause) || o.answers() {
		s.busyRun = 0
	} else if s.busyRun > 2 {
		s.mux.Backlogged()
	}
	s.classes.notePoll(o)
	s.link.notePoll(o, s.urgent.Load())
	if o.asked == ft12.RequestClass2 && o.answers() {
		s.trailed++
	}
	if s.link.state == available && s.trailing.Swap(false) && s.trailed > 0 {
		s.mux.Drained()
	}
}

// noteTermination has class 2 emptied after an interrogation's termination that
// came as class 1, and so may have overtaken its data.
func (s *secondary) noteTermination(asked ft12.Control, data []byte) {
	h, _ := s.mux.Format().DecodeHeader(data) // Deliver reports a bad one
	interrogation := h.Type == asdu.Interrogation || h.Type == asdu.CounterInterrogation
	if interrogation && h.Cause == asdu.ActivationTerm && asked == ft12.RequestClass1 {
		s.link.move(dataOvertaken)
		s.trailed = 0
		s.trailing.Store(true)
	}
}

// salvage takes data that came out of turn, unless it may be a second copy.
func (s *secondary) salvage(f ft12.Frame) {
	if !s.copies.take(f) && !s.mayBeWrittenOff(f) && s.isNews(s.link.isUp()) && s.mux.Full() == nil {
		s.note(salvaged)
		s.mux.Deliver(f.Data, time.Now())
	}
}

// lose takes the link down.
func (s *secondary) lose(cause error) {
	s.link.move(linkLost)
	s.suspended = suspension{}
	s.urgent.Store(false)
	s.mux.Down(cause)
}
