package iecapp

import (
	"context"
	"errors"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
)

// selection is what we know of one point's selection.
type selection uint8

const (
	unselected selection = iota
	selected             // confirmed, in a session that may still last
	lapsed               // that session has ended, and the selection with it
	selections
)

// selectionEvent is what changes a selection.
type selectionEvent uint8

const (
	selectAccepted selectionEvent = iota
	selectFailed
	deselected
	executed // whatever came of it
	sessionEnded
	selectionEvents
)

// An execute that finds its selection lapsed is not sent: it would reach a
// standby, or a restarted station, that was never selected.
var selectionAfter = [selections][selectionEvents]selection{
	unselected: {selectAccepted: selected},
	selected:   {selectAccepted: selected, sessionEnded: lapsed},
	lapsed:     {selectAccepted: selected, sessionEnded: lapsed},
}

// A station remembers the selections of this many points.
const maxSelections = 256

var errOutlived = errors.New("the link was lost, or the station restarted, after the procedure's earlier step")

type selectionRecord struct {
	state      selection
	generation uint64
	at         time.Time
	heldSince  time.Time // of the select
}

func (c *Call) selectable() bool {
	t := c.header.Type.Base()
	return t >= asdu.SingleCommand && t < asdu.BitstringCommand
}

// bindToSelection ties an execute to the session in which its point was selected.
func (c *Call) bindToSelection() {
	s := c.client.station
	if !c.selectable() || c.object[0].Select {
		return
	}
	record := s.selections[c.object[0].Address]
	if record.generation != s.generation() {
		record.state = selectionAfter[record.state][sessionEnded]
	}
	// No station keeps a selection for long, so a much later execute is a direct one.
	if record.state != unselected && (c.mode.has(Reserved) || c.began.Sub(record.at) <= c.client.settings.ProcedureTimeout) {
		c.bound, c.generation = true, record.generation
		if c.mode.has(Reserved) { // the two are one control, which is held back once
			c.heldSince = record.heldSince
		}
	}
}

// noteSelection records what a command has done to its point's selection.
func (c *Call) noteSelection(err error) {
	if !c.selectable() {
		return
	}
	event := selectFailed
	switch {
	case !c.object[0].Select:
		event = executed
	case c.header.Cause == asdu.Deactivation:
		event = deselected
	case err == nil:
		event = selectAccepted
	}
	s, address := c.client.station, c.object[0].Address
	next := selectionAfter[s.selections[address].state][event]
	if next == unselected {
		delete(s.selections, address)
		return
	}
	if len(s.selections) >= maxSelections || s.selections == nil {
		s.selections = map[uint32]selectionRecord{}
	}
	s.selections[address] = selectionRecord{next, c.generation, time.Now(), c.heldSince}
}

// Outlived returns an error if the call is a later step of a procedure whose
// session has ended. The link asks just before [Call.Arm].
func (c *Call) Outlived() error {
	if c.bound && c.generation != c.client.station.generation() {
		return errOutlived
	}
	return nil
}

// Reserve keeps other callers from selecting, since most stations hold one
// selection at a time. Unless it fails, make one call in the mode [Reserved]
// afterwards, or call Unreserve.
func (c *Client) Reserve(ctx context.Context) error { return c.station.selecting.Enter(ctx) }

// Unreserve ends a successful Reserve.
func (c *Client) Unreserve() { c.station.selecting.Leave() }

// unreserve lets the next caller select, once the station has answered the execute.
func (c *Call) unreserve() {
	if c.reserved {
		c.reserved = false
		c.client.Unreserve()
	}
}

// IsSelection reports whether an ASDU is the answer to a select, of which a
// second copy does no harm.
func (m *Mux) IsSelection(data []byte) bool {
	var a asdu.ASDU
	return m.profile.Format.Decode(&a, data, nil) == nil && len(a.Objects) > 0 && a.Objects[0].Select
}
