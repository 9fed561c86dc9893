package iecapp

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll"
)

// This file keeps a request back while an earlier one could take its answer, or
// leave it one of its own. A read waits until that is ruled out. A control waits
// for less than one time-out, and is then sent regardless.

// place is where a call stands among those that wait to be sent.
type place struct {
	standing  standing
	heldSince time.Time // of a control: when the calls ahead of it last moved on
	holdUntil time.Time // of a control: when safeguards stop keeping it back
	probedAt  time.Time
	overdueAt time.Time // the latest expiry among the stand-ins that it writes off
}

type standing uint8

const (
	queuing  standing = iota
	parked            // behind a stand-in, which need not delay other reads
	admitted          // it is with the link
)

// move is what a call does next to get its turn.
type move uint8

const (
	proceed move = iota
	awaitCaller
	awaitStation
	probe
	writeOff
	giveUp
)

var errStillSilent = fmt.Errorf("%w: the station is still silent", gridpoll.ErrTimeout)

func (c *Call) awaitTurn(ctx context.Context) error {
	m := c.client.station.mux
	for {
		m.mu.Lock()
		next, until := c.plan(ctx)
		m.mu.Unlock()
		if next == proceed {
			return nil
		}
		if err := c.makeMove(ctx, next, until); err != nil {
			return err
		}
	}
}

func (c *Call) makeMove(ctx context.Context, next move, until time.Time) error {
	if next == awaitCaller {
		return c.Sleep(ctx, until)
	}
	c.reportMisses()
	if !c.IsControl() {
		return c.askStation(ctx, next, until)
	}
	brief, cancel := context.WithDeadline(ctx, c.holdUntil)
	defer cancel()
	if c.askStation(brief, next, until) != nil {
		m := c.client.station.mux
		m.mu.Lock()
		c.heldSince = time.Time{} // a safeguard that fails does not fail the control
		m.mu.Unlock()
	}
	return ctx.Err()
}

func (c *Call) askStation(ctx context.Context, next move, until time.Time) error {
	switch next {
	case probe:
		return c.sendProbe(ctx)
	case writeOff:
		return c.writeOff(ctx)
	case giveUp:
		c.client.Profile().Line().Count.Timeouts.Add(1)
		return errStillSilent
	}
	_, err := c.client.link.Await(ctx, c, until)
	return err
}

// obstacles are the calls in a call's way.
type obstacles struct {
	caller         *Call // the first that has its caller
	oldest, newest *Call // of the stand-ins, by expiry
	standIns       int
}

func (o *obstacles) add(standIn *Call) {
	if o.standIns++; o.oldest == nil || standIn.expiry.Before(o.oldest.expiry) {
		o.oldest = standIn
	}
	if o.newest == nil || !standIn.expiry.Before(o.newest.expiry) {
		o.newest = standIn
	}
}

func (c *Call) obstacles(now time.Time) (found obstacles) {
	var reads obstacles
	ahead := true
	for _, other := range c.client.station.calls {
		switch {
		case other == c:
			ahead = false
		case other.lingers(), other.spent(), !ahead && other.standing != admitted:
		case other.attended:
			if found.caller == nil && c.waitsFor(other) {
				found.caller = other
			}
		case c.confusable(other) && (!c.IsControl() || c.reads(&other.object[0]) || !now.Before(other.expiry)):
			found.add(other)
		case !other.IsControl():
			reads.add(other)
		}
	}
	if reads.standIns >= maxUnattended && !c.IsControl() {
		found.add(reads.oldest)
	}
	return found
}

// confusable reports whether an answer to one call could pass for the other's.
func (c *Call) confusable(other *Call) bool {
	switch {
	case other.state == finished, other.mode.has(Unanswered), c.isCommand() != other.isCommand():
		return false
	case c.isTransfer():
		return other.isTransfer()
	case c.isRead():
		return other.isRead() && c.overlaps(other)
	}
	return c.sameObject(other)
}

// waitsFor is confusable, and beyond that what small stations serve one at a time.
func (c *Call) waitsFor(other *Call) bool {
	if c.confusable(other) {
		return true
	}
	serial := c.header.Type == other.header.Type && (c.isRead() || c.isInterrogation() || other.isInterrogation())
	return serial && other.standing != parked && other.state != finished && !other.mode.has(Unanswered)
}

func (c *Call) plan(ctx context.Context) (next move, until time.Time) {
	s, now := c.client.station, c.began
	var found obstacles
	if len(s.calls) > 1 && !c.mode.has(Unanswered|Unconfirmed) {
		now = time.Now()
		found = c.obstacles(now)
	}
	if c.IsControl() {
		next, until = c.planControl(ctx, &found, now)
	} else {
		next, until = c.planRead(&found, now)
	}
	switch {
	case next == proceed:
		c.standing = admitted
	case next != awaitCaller && c.standing != parked, found.caller != nil && found.caller.standing == parked && c.standing != parked:
		c.standing = parked
		s.rouseUnsent()
	}
	return next, until
}

func (c *Call) planRead(found *obstacles, now time.Time) (move, time.Time) {
	switch {
	case found.caller != nil:
		return awaitCaller, time.Time{}
	case found.standIns == 0:
		return proceed, time.Time{}
	}
	timeout, newest := c.client.settings.Timeout, found.newest
	mute := c.client.Profile().Network && !c.isTransfer() && c.client.station.heard <= newest.serial
	switch {
	case mute && !c.probedAt.IsZero() && now.Before(c.probedAt.Add(timeout)):
		return awaitStation, c.probedAt.Add(timeout)
	case mute && !c.probedAt.IsZero():
		return giveUp, time.Time{}
	case !now.Before(found.oldest.expiry):
		return writeOff, time.Time{}
	case !mute || newest.expiry.Sub(now) <= timeout || !c.confusable(newest):
		return awaitStation, found.oldest.expiry
	case now.Before(newest.graceUntil()):
		return awaitStation, Earliest(found.oldest.expiry, newest.graceUntil())
	}
	return probe, time.Time{}
}

// graceUntil returns how long it pays to wait for a stand-in's answer: most late
// answers are only a little late.
func (c *Call) graceUntil() time.Time {
	if c.probe {
		return c.dueAt()
	}
	return c.dueAt().Add(c.client.settings.Timeout * 2 / 3)
}

func (c *Call) planControl(ctx context.Context, found *obstacles, now time.Time) (move, time.Time) {
	hold := c.client.settings.Timeout
	if found.caller != nil && found.caller.IsControl() {
		hold = c.patience()
	}
	c.holdUntil = c.heldSince.Add(hold * 3 / 4)
	if deadline, ok := ctx.Deadline(); ok && !c.heldSince.IsZero() {
		c.holdUntil = Earliest(c.holdUntil, c.heldSince.Add(deadline.Sub(c.heldSince)/2))
	}
	switch {
	case !now.Before(c.holdUntil):
	case found.caller != nil:
		return awaitCaller, c.holdUntil
	case found.standIns == 0:
	case !now.Before(found.oldest.expiry):
		return writeOff, time.Time{}
	case found.newest.expiry.Before(c.holdUntil):
		return awaitStation, found.oldest.expiry
	case found.standIns == 1 && found.newest.verdicts == 0 && !found.newest.mode.has(Unconfirmed) && now.Before(found.newest.graceUntil()):
		return awaitStation, Earliest(c.holdUntil, found.newest.graceUntil())
	}
	return proceed, time.Time{}
}

// Pressing reports whether the call is a control that has been kept back for as
// long as it may be. The link then sends it without first fetching older data.
func (c *Call) Pressing() bool { return c.IsControl() && !time.Now().Before(c.holdUntil) }

// HoldUntil returns when the call becomes [Call.Pressing], or zero for never.
func (c *Call) HoldUntil() time.Time { return c.holdUntil }

// Cleared reports whether no stand-in is in the call's way any more.
func (c *Call) Cleared() bool {
	m := c.client.station.mux
	m.mu.Lock()
	defer m.mu.Unlock()
	return c.obstacles(time.Now()).standIns == 0
}

// passTurn restarts the wait of the controls behind one that has been answered.
func (c *Call) passTurn() {
	for _, other := range c.client.station.calls {
		if other.state == unsent && other.standing != admitted && c.IsControl() && other.confusable(c) {
			other.heldSince = time.Now()
		}
	}
}

// reportMisses tells the link of the stand-ins whose callers left too early to see
// that no answer would come.
func (c *Call) reportMisses() {
	s, m := c.client.station, c.client.station.mux
	m.mu.Lock()
	var latest time.Time
	for _, other := range s.calls {
		if !other.attended && !time.Now().Before(other.dueAt()) && other.noteMiss() {
			latest = other.sentAt
		}
	}
	deafness := m.deafness()
	m.mu.Unlock()
	if !latest.IsZero() {
		c.client.link.Missed(latest, deafness)
	}
}

// writeOff has the link rule out the answers that are overdue.
func (c *Call) writeOff(ctx context.Context) error {
	s := c.client.station
	began := time.Now()
	overdue := func(other *Call) bool { return !other.attended && !other.lingers() && !other.expiry.After(began) }
	s.mux.mu.Lock()
	for _, other := range s.calls {
		if overdue(other) {
			c.overdueAt = Latest(c.overdueAt, other.expiry)
		}
	}
	s.mux.mu.Unlock()
	if err := c.client.link.Flush(ctx, c); err != nil {
		return err
	}
	s.mux.mu.Lock()
	defer s.mux.mu.Unlock()
	s.forget(overdue)
	return nil
}

// OverdueAt tells [Link.Flush] since when the answers that it rules out have been overdue.
func (c *Call) OverdueAt() time.Time { return c.overdueAt }

// sendProbe sends a copy of the request to a station that has fallen silent, so
// that the call need not wait out the late limit to find it still so. The copy's
// answer is a sign of life, and is trusted for nothing else.
func (c *Call) sendProbe(ctx context.Context) error {
	s, m := c.client.station, c.client.station.mux
	m.mu.Lock()
	twin := *c
	twin.probe, twin.attended, twin.standing = true, true, admitted
	twin.request, twin.wake, twin.alarm, twin.result = slices.Clone(c.request), nil, nil, Result{}
	s.calls = slices.Insert(s.calls, slices.Index(s.calls, c), &twin)
	m.mu.Unlock()

	m.profile.Line().Count.Requests.Add(1)
	err := c.client.link.Send(ctx, &twin)

	m.mu.Lock()
	defer m.mu.Unlock()
	c.probedAt, twin.attended, twin.result = time.Now(), false, Result{}
	twin.abandon()
	s.forget((*Call).spent)
	return err
}
