package store

import (
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/guard"
	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/energy"
)

const (
	// The marks on either side of each quarter hour are kept for long. Every
	// zone's clock is a whole number of them from UTC.
	markSpacing = 15 * time.Minute
	// The marks that wait for a commit. Later ones give totals across a gap.
	maxPendingMarks = 1 << 18
)

// changes are what waits for a commit, beside the polls.
type changes struct {
	events []pendingEvent
	marks  []pendingMark
	states map[string][]byte // by meter
	synced []chan struct{}   // closed by the commit
}

type pendingEvent struct {
	record.Record
	received time.Time
	stored   chan struct{}
}

type counterKey struct {
	meter    string
	quantity meters.Quantity
}

type pendingMark struct {
	counterKey
	unit meters.Unit
	energy.Mark
}

// addMarks keeps the marks that intervals of whole quarter hours need.
func (c *changes) addMarks(meter string, updates []guard.Update) {
	for _, u := range updates {
		before := u.Before
		for i, mark := range u.Marks {
			crosses := before == nil || !before.Time.Truncate(markSpacing).Equal(mark.Time.Truncate(markSpacing))
			if (crosses || mark.Change != energy.Counted) && len(c.marks) < maxPendingMarks {
				key := counterKey{meter, u.Quantity}
				if before != nil {
					c.marks = append(c.marks, pendingMark{key, u.Unit, *before})
				}
				c.marks = append(c.marks, pendingMark{key, u.Unit, mark})
			}
			before = &u.Marks[i]
		}
	}
}

func (c *changes) setState(meter string, state []byte) {
	if c.states == nil {
		c.states = map[string][]byte{}
	}
	c.states[meter] = state
}

func (c *changes) empty() bool { return len(c.events)+len(c.marks)+len(c.states) == 0 }

// append adds later changes.
func (c *changes) append(later changes) {
	c.events, c.synced = append(c.events, later.events...), append(c.synced, later.synced...)
	c.marks = append(c.marks, later.marks...)
	for meter, state := range later.states {
		c.setState(meter, state)
	}
}

// acknowledge wakes those who wait for the changes to be on disk.
func (c *changes) acknowledge() {
	for _, e := range c.events {
		close(e.stored)
	}
	for _, waiter := range c.synced {
		close(waiter)
	}
}
