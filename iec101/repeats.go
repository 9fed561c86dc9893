package iec101

import (
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/ft12"
)

// This file keeps track of the replies that a station may yet send to frames that
// timed out. overtaken.go deals with those that come out of order.

// arrears is what a station may still send out of turn.
type arrears uint8

const (
	square   arrears = iota // nothing
	copyDue                 // a second reply to a frame that was repeated
	replyDue                // the only reply to a poll, whose data would else be lost
	arrearsStates
)

// repeatEvent is what changes the arrears.
type repeatEvent uint8

const (
	timedOut    repeatEvent = iota
	pollGivenUp             // no repetition of it was answered
	salvaged                // its data has come after all
	flushed                 // a status request was answered; replies keep their order
	repeatEvents
)

// arrearsAfter has a column for each event, in their order above.
var arrearsAfter = [arrearsStates][repeatEvents]arrears{
	square:   {copyDue, replyDue, square, square},
	copyDue:  {copyDue, replyDue, copyDue, square},
	replyDue: {replyDue, replyDue, copyDue, square},
}

// repeats is what repeated frames have left open with one station.
type repeats struct {
	arrears arrears
	// The request was repeated, so a station that keeps no frame count answers twice.
	doubled bool
	copies  copies
	// suspended is a frame whose repetitions have made way for a control. It must be
	// the next to this station, since the frame count stands still until it is answered.
	suspended suspension
	// Till then, an answer that has been written off may still come.
	doubtUntil time.Time
	reorders   atomic.Bool // a reply has been overtaken since the latest write-off
}

type suspension struct {
	frame    []byte // nil if there is none
	function ft12.Control
	attempts int
}

func (r *repeats) note(event repeatEvent) { r.arrears = arrearsAfter[r.arrears][event] }

// isNews reports whether data that comes out of turn has not been delivered. It
// comes so after a time-out, or when noise has passed for E5 on a link that is up.
func (r *repeats) isNews(linkUp bool) bool {
	return r.arrears == replyDue || (r.arrears == square && linkUp)
}
