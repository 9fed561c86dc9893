package iecapp

import (
	"errors"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
)

// commandSteps serves every request that the station sends back and that brings
// no data: commands, selections, clock, parameters and test. A termination
// proves acceptance, so it does for a confirmation that is missing or late.
var commandSteps = transitions{
	sent:      {confirmation: confirmed, termination: reversed, refusal: refused, failure: finished},
	confirmed: {termination: finished, refusal: finished, failure: finished},
	reversed:  {confirmation: finished},
	refused:   {termination: finished, failure: finished},
}

// command returns as soon as the station has accepted the request.
var command = procedure{
	next:    &commandSteps,
	settled: [states]bool{confirmed: true, reversed: true, refused: true, finished: true},
	hear:    (*Call).hearCommand,
}

// awaitedCommand returns when the station has carried it out.
var awaitedCommand = procedure{
	next:    &commandSteps,
	settled: [states]bool{reversed: true, refused: true, finished: true},
	hear:    (*Call).hearCommand,
}

var errContested = errors.New("an answer came, but it may be that of another command to this address")

// verdicts is a set of the answers that may have been a command's own.
type verdicts uint8

const (
	accepted verdicts = 1 << iota
	declined
)

func verdictOf(heard signal) verdicts {
	if heard == refusal || heard == failure {
		return declined
	}
	return accepted
}

func (c *Call) isCommand() bool { return c.procedure.next == &commandSteps }

// hearCommand compares what stations can be relied on to send back. Some round
// a set point, clear S/E, or clear other bits in a refusal.
func (c *Call) hearCommand(a *asdu.ASDU) signal {
	if !c.mirrored(a) {
		return unrelated
	}
	asked, o := &c.object[0], &a.Objects[0]
	switch t := c.header.Type.Base(); {
	case t == asdu.CounterInterrogation && o.Qualifier != asked.Qualifier:
		return unrelated
	case a.Refused():
	case t >= asdu.SingleCommand && t <= asdu.StepCommand && o.Value != asked.Value:
		return unrelated
	case o.Select != asked.Select && (o.Select || (c.client.station.mirrorsSelect && c.header.Cause == asdu.Activation)):
		return unrelated
	}
	return c.signalOfMirror(a)
}

// claim ranks the commands that an answer fits. The oldest of the highest takes it.
func (c *Call) claim(o *asdu.Object, heard signal) int {
	rank := 1
	if heard != refusal || c.state == sent {
		rank++ // a refusal after a confirmation is rare
	}
	if asked := &c.object[0]; c.reads(o) && o.Time.At.UnixMilli() == asked.Time.At.UnixMilli() {
		rank += 2
	}
	return rank
}

// reads reports whether o reads like the request, the time aside.
func (c *Call) reads(o *asdu.Object) bool {
	asked := &c.object[0]
	return o.Value == asked.Value && o.Qualifier == asked.Qualifier && (o.Select == asked.Select || !c.client.station.mirrorsSelect)
}

// takeVerdict comes before the call moves on by an answer. Where that answer
// fits several commands alike, the order in which a station answers is not
// relied on: an outcome counts only if it holds whichever answer was whose.
func (c *Call) takeVerdict(a *asdu.ASDU, heard signal) {
	s, o := c.client.station, &a.Objects[0]
	if c.state != sent {
		return
	}
	rank, verdict := c.claim(o, heard), verdictOf(heard)
	s.mirrorsSelect = s.mirrorsSelect || (o.Select && verdict == accepted)
	alone := true
	for _, other := range s.calls {
		if other != c && other.state == sent && other.isCommand() && other.signalOf(a) != unrelated && other.claim(o, heard) == rank {
			alone = false
			other.contest(verdict)
		}
	}
	if c.verdicts |= verdict; c.verdicts == accepted|declined || (!alone && !c.selected()) {
		c.fail(errContested)
	}
	if heard == confirmation {
		c.supersede()
	}
}

// contest notes an answer that another command took, but may have been this one's.
func (c *Call) contest(verdict verdicts) {
	c.verdicts |= verdict
	// After one lost answer, each command would take the next one's for good.
	if settings := &c.client.settings; settings.LateLimit == 0 && c.client.station.mux.receivedAt.Sub(c.sentAt) < c.patience()/2 {
		c.lateLimit = settings.Timeout / 2
	}
	c.rouse()
}

// selected reports whether the call is a selection that the station has accepted.
// It switches nothing, so the acceptance of its twin is as good as its own.
func (c *Call) selected() bool {
	return c.verdicts == accepted && c.object[0].Select && c.header.Cause == asdu.Activation
}

// lingers reports whether the call only waits to take away a step that many
// stations never send. Such a call is in nobody's way.
func (c *Call) lingers() bool {
	return !c.attended && c.isCommand() && (c.state == confirmed || c.state == reversed)
}

// lingerUntil returns how long the missing step is expected. A termination can
// wait in a polled station for any time, so even afterwards the call takes one
// that would else settle a later command.
func (c *Call) lingerUntil() time.Time {
	switch {
	case c.state == reversed:
		return c.progress.Add(c.client.settings.Timeout)
	case c.mode.has(MayTerminate | Terminated):
		return c.sentAt.Add(c.client.settings.ProcedureTimeout)
	}
	return c.sentAt
}

// supersede ends the earlier commands to the address whose termination is overdue.
func (c *Call) supersede() {
	s := c.client.station
	for _, other := range s.calls[:slices.Index(s.calls, c)] {
		if other.lingers() && c.sameObject(other) && !other.expiry.After(s.mux.receivedAt) {
			other.state = finished
		}
	}
}

func (c *Call) sameObject(other *Call) bool {
	return c.header.Type.Base() == other.header.Type.Base() && c.object[0].Address == other.object[0].Address
}
