package session

import (
	"math"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// exchangeState says what the latest request still waits for.
type exchangeState uint8

const (
	idle          exchangeState = iota // nothing: it was answered, given up, or needs no answer
	awaitingFirst                      // the first fragment of its answer
	awaitingNext                       // a further fragment
	probing                            // any answer under the probe's number
)

// Verdict is what a solicited fragment is to the exchange.
type Verdict uint8

// The verdicts.
const (
	Late     Verdict = iota // it answers nothing that is awaited
	Accepted                // it is the next fragment of the answer
	Cleared                 // it answers a probe, so the read must be sent again
)

type exchangeInput uint8

const (
	gotOther exchangeInput = iota // a fragment with another number
	gotMore                       // the expected fragment, without FIN
	gotFinal                      // the expected fragment, with FIN
)

var exchangeAfter = [...][3]struct {
	state   exchangeState
	verdict Verdict
}{
	idle:          {gotOther: {idle, Late}, gotMore: {idle, Late}, gotFinal: {idle, Late}},
	awaitingFirst: {gotOther: {awaitingFirst, Late}, gotMore: {awaitingNext, Accepted}, gotFinal: {idle, Accepted}},
	awaitingNext:  {gotOther: {awaitingNext, Late}, gotMore: {awaitingNext, Accepted}, gotFinal: {idle, Accepted}},
	probing:       {gotOther: {probing, Late}, gotMore: {idle, Cleared}, gotFinal: {idle, Cleared}},
}

// Exchange matches an outstation's solicited fragments to the latest request. It
// outlives connections, since a terminal server may pass an old answer on.
type Exchange struct {
	// LateLimit is how long the number of an overtaken request rests.
	LateLimit time.Duration

	state    exchangeState
	function dnp3app.Function
	expected dnp3app.Control // FIR and the sequence number of the next fragment
	shared   sharing
	numbers  numbers
	inStep   bool
}

// StartAt chooses the first request's number. It does nothing after that request.
func (e *Exchange) StartAt(number uint8) {
	if e.numbers.latest == 0 {
		e.numbers.next = number % dnp3app.Sequences
	}
}

// IsAction reports whether a request, with no other before it, does more when sent
// twice than when sent once. It must therefore never pass for a retry.
func IsAction(function dnp3app.Function) bool {
	return function >= dnp3app.DirectOperate && function <= dnp3app.WarmRestart
}

// Request begins an exchange, and returns the request's control octet. A read
// for which no number is free goes as a probe. Any other request is never held
// back: it shares a number if it must, which [Exchange.IsDoubtful] then tells.
func (e *Exchange) Request(function dnp3app.Function, answered bool, now time.Time) dnp3app.Control {
	n, stale := &e.numbers, now.Add(-e.LateLimit)
	e.state, e.function, e.shared = awaitingFirst, function, unshared
	switch function {
	case dnp3app.Read:
		if !n.reserve(1, maxOwed, 0, stale) {
			e.state = probing
		}
	case dnp3app.Select:
		n.reserve(2, math.MaxInt, 0, stale)
	case dnp3app.Operate: // its number follows the select's
	default:
		var avoid uint16
		if IsAction(function) {
			avoid = n.acted
		}
		if !n.reserve(1, math.MaxInt, avoid, stale) {
			n.share(avoid)
		}
	}
	var number uint8
	switch {
	case e.state == probing:
		number = n.probe(now)
	case answered:
		number = n.take()
		e.shared = n.owe(debt{number: number, isRead: function == dnp3app.Read, isAction: IsAction(function), sent: now})
	default:
		number, e.state = n.take(), idle
	}
	e.expected = dnp3app.FIR | dnp3app.Control(number)
	return e.expected | dnp3app.FIN
}

// Resend begins the latest exchange again under its own number, if that is still
// owed, and returns the control octet. The outstation then answers without acting twice.
func (e *Exchange) Resend(now time.Time) (control dnp3app.Control, ok bool) {
	owed := e.numbers.owed
	if len(owed) == 0 {
		return 0, false
	}
	d := &owed[len(owed)-1]
	if d.probing || e.expected != dnp3app.FIR|dnp3app.Control(d.number) {
		return 0, false
	}
	e.state, d.repeated, d.sent = awaitingFirst, true, now
	return e.expected | dnp3app.FIN, true
}

// Response takes in the control octet of a solicited fragment.
func (e *Exchange) Response(control dnp3app.Control) Verdict {
	if control.Has(dnp3app.FIR) && e.numbers.answered(control.Sequence()) {
		e.inStep = true
	}
	input := gotMore
	switch {
	case control&^(dnp3app.FIN|dnp3app.CON) != e.expected:
		input = gotOther
	case control.Has(dnp3app.FIN):
		input = gotFinal
	}
	next := exchangeAfter[e.state][input]
	if e.state = next.state; next.verdict == Accepted {
		e.numbers.next = dnp3app.Next(control.Sequence())
		e.expected = dnp3app.Control(e.numbers.next)
	}
	return next.verdict
}

// Abandon stops waiting. The request's number stays owed.
func (e *Exchange) Abandon() { e.state = idle }

// Function returns the function of the latest request.
func (e *Exchange) Function() dnp3app.Function { return e.function }

// AwaitsRead reports whether a read has had no fragment of its answer yet.
func (e *Exchange) AwaitsRead() bool {
	return e.function == dnp3app.Read && (e.state == awaitingFirst || e.state == probing)
}

// InStep reports whether the outstation has answered a request of ours, so that
// it cannot take the next for a retry of another program's.
func (e *Exchange) InStep() bool { return e.inStep }

// IsDoubtful reports whether an accepted answer may be that of an earlier request
// with the same number. An echo tells a control from a read, and an outstation
// itself checks the select that an operate relies on.
func (e *Exchange) IsDoubtful(answer dnp3app.Fragment) bool {
	echoed := e.function >= dnp3app.Select && e.function <= dnp3app.DirectOperate && len(answer.Objects) > 0
	return e.shared != unshared && (!echoed || e.shared == withOthers && e.function != dnp3app.Select)
}
