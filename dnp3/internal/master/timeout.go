package master

import (
	"errors"
	"fmt"

	"github.com/gridpoll/gridpoll"
)

// unusable is a time-out during which something did arrive.
type unusable string

func (e unusable) Error() string { return "timed out: " + string(e) }

func (unusable) Unwrap() error { return gridpoll.ErrTimeout }

const (
	errHeld unusable = "the outstation holds reads back until its unsolicited events are confirmed"
	errFull unusable = "the outstation says that its buffers are full (DFC)"
)

// errCleared means that a read served as a probe, and must be sent again.
var errCleared = errors.New("the answer may be that of an earlier read")

// evidence is the line's counters as a request left.
type evidence struct{ received, sent, frames, bad, late uint64 }

func (w *Wire) evidence() evidence {
	stats := w.line.Stats()
	return evidence{stats.BytesReceived, stats.BytesSent, w.frames.Load(), stats.BadFrames, stats.LateReplies}
}

// explainTimeout says what came in place of an answer, in this attempt or else in an
// earlier one. It needs the lock.
func (t *Turn) explainTimeout() error {
	if arrived := t.arrived(); arrived != "" {
		t.attempts.arrived = arrived
	}
	if t.attempts.arrived == "" {
		return gridpoll.ErrTimeout
	}
	return t.attempts.arrived
}

func (t *Turn) arrived() unusable {
	s, w := t.station, t.station.wire
	now, stranger := w.evidence(), w.stranger
	w.stranger = addresses{}
	octets := now.received - t.before.received
	if w.line.Endpoint().Echo {
		octets -= min(octets, now.sent-t.before.sent)
	}
	switch {
	case octets == 0:
		return ""
	case s.assembler.Pending() > 0:
		return unusable(fmt.Sprintf("the answer stopped after %d octets", s.assembler.Pending()))
	case now.frames == t.before.frames || now.bad != t.before.bad || w.framer.partial.Load() > 0:
		return unusable(fmt.Sprintf("%d octets came, with damaged or incomplete frames", octets))
	case now.late != t.before.late:
		return unusable("only an answer with another sequence number came")
	case s.report.lastFrame.After(t.sentAt) || s.report.lastFrame.Equal(t.sentAt):
		return unusable("the outstation sent frames, but not the whole answer")
	case stranger != addresses{}:
		return unusable(fmt.Sprintf("only a frame from link address %d to %d came, not from %d to %d",
			stranger.source, stranger.dest, s.address, w.address))
	}
	return "" // other outstations' traffic, or our own echo
}
