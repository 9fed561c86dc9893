package iec101

import (
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
	"github.com/gridpoll/gridpoll/internal/iecapp"
	"github.com/gridpoll/gridpoll/internal/line"
)

// phase is how far a link has come.
type phase uint8

const (
	needsStatus phase = iota
	needsReset
	// A station keeps its queues through a reset, so they are emptied before
	// any request is sent: they may hold the answer to an earlier one.
	drainingClass1
	drainingClass2
	available
)

const (
	// Class 2 gets a poll after this many of class 1 in a row.
	maxClass1Run = 8
	// Class 1 gets a poll unannounced after this many of class 2, if a call waits
	// or the station has never set ACD.
	maxClass2Run = 3
	// A queue that never runs dry counts as drained after this many ASDUs in a
	// row that answer nothing.
	class1DrainRun = 256
	class2DrainRun = 16
)

// secondary is what we know of one link address on a bus. Its plain fields
// belong to whoever has the turn.
type secondary struct {
	address  uint16
	mux      *iecapp.Mux
	device   *line.Device
	urgent   atomic.Bool // ACD
	flush    atomic.Bool // the queues must be emptied before the next request
	reorders atomic.Bool // a reply has been overtaken since the latest write-off
	trailing atomic.Bool // class 2 may hold the rest of an interrogation that has been terminated

	phase    phase
	fcb      ft12.Control // of the next counted frame
	full     bool         // DFC
	repeated bool         // a second reply to a repeated frame may be on its way
	owed     bool         // a poll got no reply at all
	lastPoll ft12.Control
	run      int // polls of lastPoll's class in a row
	drained  int // ASDUs in a row that answered nothing

	// The request was repeated, so a station that keeps no frame count answers twice.
	doubled bool
	copies  copies
	// Till then, an answer that has been written off may still come.
	doubtUntil time.Time

	announces  bool // it has set ACD, as some never do
	usesClass1 bool // a poll of class 1 has found data
	class1Next bool // class 1 is likely to have more, whatever ACD says
	class1At   time.Time
}

// next returns the function of the frame that the link needs before any request,
// or else of a poll.
func (s *secondary) next(sending, awaiting bool) ft12.Control {
	if s.flush.Swap(false) || (sending && s.doubled) {
		s.phase, s.drained, s.doubled = min(s.phase, drainingClass1), 0, false
	}
	switch {
	case s.phase == needsStatus, s.repeated:
		return ft12.RequestStatus
	case s.phase == needsReset:
		return ft12.ResetLink
	case s.phase == drainingClass1:
		return ft12.RequestClass1
	case s.phase == available && sending && !s.full:
		return ft12.SendConfirm
	case s.lastPoll == ft12.RequestClass1 && s.run >= maxClass1Run:
		return ft12.RequestClass2
	case s.urgent.Load(), s.class1Next && !s.announces,
		(awaiting || !s.announces) && s.lastPoll == ft12.RequestClass2 && s.run >= maxClass2Run:
		return ft12.RequestClass1
	}
	return ft12.RequestClass2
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
	// blindSince is the latest poll of class 1, if only a poll shows what that holds.
	blindSince time.Time
}

// accept takes the reply to a frame with the given function.
func (s *secondary) accept(asked ft12.Control, reply ft12.Frame) outcome {
	s.device.Answered()
	s.urgent.Store(reply.Control.Has(ft12.ACD))
	s.announces = s.announces || reply.Control.Has(ft12.ACD)
	s.full = reply.Control.Has(ft12.DFC)
	o := outcome{asked: asked, busy: reply.Control.Function() == ft12.Busy}
	switch asked {
	case ft12.RequestStatus:
		// Replies keep their order, so any second copy has now passed.
		s.repeated, s.owed, s.phase = false, false, max(s.phase, needsReset)
	case ft12.ResetLink:
		s.fcb, s.phase, s.drained = ft12.FCB, drainingClass1, 0
		s.mux.Up()
	case ft12.SendConfirm:
		s.fcb ^= ft12.FCB
		s.run, s.class1Next = 0, s.usesClass1
	default:
		s.fcb ^= ft12.FCB
		if o.data = reply.Control.Function() == ft12.UserData && len(reply.Data) > 0; o.data {
			s.noteTermination(asked, reply.Data)
			o.cause = s.mux.Deliver(reply.Data, time.Now())
		}
		s.notePoll(&o)
	}
	o.more = s.urgent.Load() && (o.data || asked != ft12.RequestClass1)
	if !s.announces {
		o.blindSince = s.class1At
	}
	o.ready = s.phase == available
	o.busy = o.busy || (o.ready && s.full && asked != ft12.SendConfirm)
	return o
}

func (s *secondary) notePoll(o *outcome) {
	if o.asked != s.lastPoll {
		s.lastPoll, s.run = o.asked, 0
	}
	s.run++
	if o.asked == ft12.RequestClass1 && !s.announces {
		s.class1At, s.class1Next = time.Now(), o.data && !isRoutine(o.cause)
		s.usesClass1 = s.usesClass1 || s.class1Next
	}
	if s.drained++; o.data && iecapp.IsAnswer(o.cause) {
		s.drained = 0
	}
	switch {
	case s.phase == drainingClass1 && (!o.data || s.drained >= class1DrainRun || (isRoutine(o.cause) && !s.urgent.Load())):
		// A clear ACD proves nothing: some stations never set it.
		s.phase, s.drained = drainingClass2, 0
	case s.phase == drainingClass2 && o.asked == ft12.RequestClass2 &&
		(!o.data || isRoutine(o.cause) || s.drained >= class2DrainRun):
		s.phase = available
		s.trailing.Store(false)
	}
}

// noteTermination has class 2 emptied after an interrogation's termination that
// came as class 1, and so may have overtaken its data.
func (s *secondary) noteTermination(asked ft12.Control, data []byte) {
	h, _ := s.mux.Format().DecodeHeader(data) // Deliver reports a bad one
	interrogation := h.Type == asdu.Interrogation || h.Type == asdu.CounterInterrogation
	if interrogation && h.Cause == asdu.ActivationTerm && asked == ft12.RequestClass1 {
		s.phase, s.drained = min(s.phase, drainingClass2), 0
		s.trailing.Store(true)
	}
}

// isRoutine reports whether a station sends this only when it has nothing better.
func isRoutine(cause asdu.Cause) bool { return cause == asdu.Cyclic || cause == asdu.Background }

// salvage takes data that came out of turn, unless it may be a second copy. It
// comes so after a time-out, or when noise has passed for E5.
func (s *secondary) salvage(f ft12.Frame) {
	if s.copies.take(f) || s.mayBeWrittenOff(f) {
		return
	}
	if (s.owed || (!s.repeated && s.phase > needsReset)) && s.mux.Full() == nil {
		s.owed = false
		s.mux.Deliver(f.Data, time.Now())
	}
}

// lose takes the link down. No frame is repeated across the reset that follows.
func (s *secondary) lose(cause error) {
	s.phase = needsStatus
	s.urgent.Store(false)
	s.mux.Down(cause)
}
