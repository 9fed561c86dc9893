package iecapp

import (
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/codec/iecfile"
)

// state is how far a procedure has come. Not every procedure uses every state.
type state uint8

const (
	unsent     state = iota // waits for an earlier call, or for the link
	sent                    // nothing has come
	confirmed               // the station has accepted the request
	receiving               // data has come
	reversed                // the termination has come ahead of steps that belong before it
	terminated              // complete, though a polled station may hold more of the data
	refused                 // turned down, though the station may terminate it all the same
	finished                // nothing more is to come
	states

	// No transition leads to unsent, so in a table the zero state means that the signal
	// is not meant for this call.
	ignored = unsent
)

// signal is what an ASDU, or the lack of one, is to a call.
type signal uint8

const (
	unrelated    signal = iota
	confirmation        // cause 7, or 9 after a deactivation
	refusal             // a negative confirmation, or a cause from 44 to 47
	termination         // cause 10
	premature           // cause 10, from a station that is known to send data after it
	failure             // a negative termination
	data
	lastData
	silence  // nothing more has come in time
	disproof // data has followed a termination that looked in order
	signals
)

// transitions says what each signal does in each state.
type transitions [states][signals]state

// procedure is the state machine of one kind of request.
type procedure struct {
	next *transitions
	// settled marks the states in which the caller has its answer.
	settled [states]bool
	// hear says what an ASDU of the call's station is to the call.
	hear func(*Call, *asdu.ASDU) signal
}

// procedureOf picks the machine for a request.
func procedureOf(t asdu.Type, mode Mode, settings *Settings) *procedure {
	interrogates := t == asdu.Interrogation || (t == asdu.CounterInterrogation && !mode.has(Control))
	switch {
	case iecfile.Is(t) && mode.has(Collect):
		return &transfer
	case t == asdu.Read:
		return &read
	case interrogates && settings.Unterminated:
		return &unterminatedInterrogation
	case interrogates:
		return &interrogation
	case mode.has(Terminated):
		return &awaitedCommand
	}
	return &command
}

// IsAnswer reports whether an ASDU with this cause replies to a request.
func IsAnswer(cause asdu.Cause) bool {
	return (cause >= asdu.Requested && cause <= asdu.ActivationTerm) || cause >= asdu.Interrogated
}

// addressed reports whether a is meant for this master. Many stations put zero
// for the originator.
func (c *Call) addressed(a *asdu.ASDU) bool {
	return a.Originator == c.header.Originator || a.Originator == 0
}

// mirrored reports whether a is the call's request, sent back.
func (c *Call) mirrored(a *asdu.ASDU) bool {
	return a.Type == c.header.Type && c.addressed(a) && len(a.Objects) > 0 && a.Objects[0].Address == c.object[0].Address
}

// signalOfMirror goes by the cause of a request that has been sent back.
func (c *Call) signalOfMirror(a *asdu.ASDU) signal {
	switch {
	case a.Cause == asdu.ActivationTerm && c.header.Cause != asdu.Activation:
	case a.Cause == asdu.ActivationTerm && a.Negative:
		return failure
	case a.Cause == asdu.ActivationTerm:
		return termination
	case a.Refused() && IsAnswer(a.Cause):
		return refusal
	case a.Cause == c.header.Cause+1: // each confirmation's cause follows its request's
		return confirmation
	}
	return unrelated
}
