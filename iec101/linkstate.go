package iec101

import "github.com/gridpoll/gridpoll/internal/codec/ft12"

// linkState is how far an unbalanced link to one station has come.
type linkState uint8

const (
	needsStatus linkState = iota
	needsReset
	// A station keeps its queues through a reset, so they are emptied before
	// a request is sent: they may hold the answer to an earlier one.
	drainingClass1
	drainingClass2
	available
	linkStates
)

// linkEvent is what moves a link on.
type linkEvent uint8

const (
	statusCame     linkEvent = iota
	resetConfirmed           // the frame count starts again
	class1Empty
	class2Empty
	answersQueued // the station may hold answers that no call is waiting for
	dataOvertaken // an interrogation's termination came as class 1
	linkLost      // no frame is repeated across the reset that follows
	linkEvents
)

// linkAfter has a column for each event, in their order above.
var linkAfter = [linkStates][linkEvents]linkState{
	needsStatus:    {needsReset, needsStatus, needsStatus, needsStatus, needsStatus, needsStatus, needsStatus},
	needsReset:     {needsReset, drainingClass1, needsReset, needsReset, needsReset, needsReset, needsStatus},
	drainingClass1: {drainingClass1, drainingClass1, drainingClass2, drainingClass1, drainingClass1, drainingClass1, needsStatus},
	drainingClass2: {drainingClass2, drainingClass1, drainingClass2, available, drainingClass1, drainingClass2, needsStatus},
	available:      {available, drainingClass1, available, available, drainingClass1, drainingClass2, needsStatus},
}

// A queue that never runs dry counts as empty after this many ASDUs in a row that
// answer nothing.
const (
	class1DrainRun = 256
	class2DrainRun = 16
)

// link is the state of one link address, as its primary station knows it.
type link struct {
	state   linkState
	fcb     ft12.Control // of the next counted frame
	full    bool         // DFC
	drained int          // ASDUs in a row that answered nothing
}

func (l *link) move(event linkEvent) {
	next := linkAfter[l.state][event]
	if next != l.state || event == answersQueued || event == dataOvertaken {
		l.drained = 0
	}
	if l.state = next; event == resetConfirmed {
		l.fcb = ft12.FCB
	}
}

// isUp reports whether counted frames may be sent.
func (l *link) isUp() bool { return l.state > needsReset }

// notePoll moves a link that is draining on, once a class has nothing more.
func (l *link) notePoll(o *outcome, announced bool) {
	if l.drained++; o.answers() {
		l.drained = 0
	}
	switch {
	case o.asked == ft12.RequestClass1 && (!o.data || l.drained >= class1DrainRun || (isRoutine(o.cause) && !announced)):
		l.move(class1Empty) // a clear ACD alone proves nothing: some stations never set it
	case o.asked == ft12.RequestClass2 && (!o.data || l.drained >= class2DrainRun || isRoutine(o.cause)):
		l.move(class2Empty)
	}
}
