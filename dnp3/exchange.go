package dnp3

import (
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// clockHeader names the outstation's time, in a read.
var clockHeader = dnp3app.Count(dnp3app.GroupTime, 1, 1).Append(nil)

// send sends a request under a sequence number that no other answer can have.
func (t *turn) send(function dnp3app.Function, objects []byte) error {
	numbers := &t.station.numbers
	if !numbers.inStep && t.expectsAnswer(function) && actsEachTime(function) {
		// The outstation may remember this very request, number and all, from an
		// earlier program. It would take ours for a retry, and only answer again.
		if _, err := t.exchange(dnp3app.Read, clockHeader); err != nil {
			return err
		}
	}
	needed := 1
	switch function {
	case dnp3app.Select:
		needed = 2
	case dnp3app.Operate:
		needed = 0 // its number follows the select's
	}
	for !numbers.reserve(needed) {
		// Any answer will do, a refusal too.
		if err := t.sendFragment(numbers.probe(), dnp3app.Read, clockHeader); err != nil {
			return err
		}
		if _, err := t.await(); err != nil {
			return err
		}
	}
	number := numbers.take()
	if t.expectsAnswer(function) {
		numbers.owe(number, t.line.conn.IdleAt())
	}
	return t.sendFragment(number, function, objects)
}

// actsEachTime reports whether a request, with no other before it, does more
// when sent twice than when sent once.
func actsEachTime(function dnp3app.Function) bool {
	return function >= dnp3app.DirectOperate && function <= dnp3app.WarmRestart
}

func (t *turn) expectsAnswer(function dnp3app.Function) bool {
	return function.Answered() && !t.station.isBroadcast()
}

// exchange sends a request whose answer is one fragment, or none. The result is
// valid until the next frame is read.
func (t *turn) exchange(function dnp3app.Function, objects []byte) (dnp3app.Fragment, error) {
	if err := t.send(function, objects); err != nil || !t.expectsAnswer(function) {
		return dnp3app.Fragment{}, err
	}
	answer, err := t.await()
	switch {
	case err != nil:
		return answer, err
	case !answer.Control.Has(dnp3app.FIN):
		return answer, fail.BadReply("the answer to function %d has several fragments", function)
	case answer.Control.Has(dnp3app.CON) && !hasEvents(answer):
		// The answer stands, whatever becomes of its confirmation.
		_ = t.station.confirm(t.ctx, markOf(answer))
	}
	return answer, nil
}

// request is exchange for a request that the indications alone accept or refuse.
func (t *turn) request(function dnp3app.Function, objects []byte) (dnp3app.Fragment, error) {
	answer, err := t.exchange(function, objects)
	if iin := IIN(answer.IIN); err == nil && iin.Has(iinRefused) {
		err = &IINError{iin}
	}
	return answer, err
}

// await returns the next fragment of the answer to the latest request.
func (t *turn) await() (dnp3app.Fragment, error) {
	a, w := t.early, t.newWait()
	t.answered, t.early = false, arrival{}
	for !t.isExpected(a) {
		t.line.discard(a)
		var err error
		if a, err = t.next(&w); err != nil {
			return dnp3app.Fragment{}, err
		}
	}
	control := a.response.Control
	t.answered = control.Has(dnp3app.FIN)
	t.expected = dnp3app.Control(dnp3app.Next(control.Sequence()))
	t.station.numbers.next = t.expected.Sequence()
	t.station.health.Answered()
	if t.function == dnp3app.Read {
		t.station.holdsUntil = time.Time{}
	}
	return a.response, nil
}

func (t *turn) isExpected(a arrival) bool {
	return a.kind == response && a.response.Control&^(dnp3app.FIN|dnp3app.CON) == t.expected
}

// awaitLink returns the function of the outstation's next secondary frame.
func (t *turn) awaitLink() (dnp3link.Control, error) {
	for w := t.newWait(); ; {
		a, err := t.next(&w)
		switch {
		case err != nil:
			return 0, err
		case a.kind == linkReply:
			t.station.health.Answered()
			return a.link, nil
		case t.expected&dnp3app.FIR != 0 && t.isExpected(a):
			t.early = a // the acknowledgement was lost, but the request was not
			return dnp3link.Ack, nil
		}
		t.line.discard(a)
	}
}
