package main

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/fleet"
	"github.com/gridpoll/gridpoll/examples/collector/internal/guard"
	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/meters"
)

// member is a meter while this collector polls it.
type member struct {
	name     string
	entry    atomic.Pointer[fleet.Meter] // a reload may replace its labels
	meter    meters.Meter
	held     func() bool // the lease; nil without -share
	stopping atomic.Bool
	// patience ends when the handler of events may stop waiting for them to be stored.
	patience context.Context
	giveUp   context.CancelCauseFunc

	// These belong to the polls, which come one at a time.
	counters     guard.State
	serial       string
	identifyFrom time.Time
	answered     time.Time            // when a poll last succeeded
	failed       bool                 // one has since
	anonymous    bool                 // it cannot say which unit it is
	warned       map[string]time.Time // by group

	// These belong to the events.
	ids      record.EventIDs
	overflow *overflowWatch // nil for a meter that reports its own losses
}

func (c *collector) newMember(entry *fleet.Meter, meter meters.Meter) *member {
	m := &member{name: entry.Name, meter: meter, counters: c.counterState(entry.Name)}
	m.entry.Store(entry)
	m.patience, m.giveUp = context.WithCancelCause(context.Background())
	if entry.Device.Model == "pm130" {
		m.overflow = newOverflowWatch(pm130Events)
	}
	return m
}

// counterState returns the same state each time that a meter starts, so that its
// totals go on through a reload or a lost lease.
func (c *collector) counterState(meter string) guard.State {
	if state, ok := c.counters.Load(meter); ok {
		return state.(guard.State)
	}
	state, err := c.store.CounterState(context.Background(), meter)
	if err != nil {
		c.log.Error("the meter's counters begin afresh", "meter", meter, "error", err)
	}
	c.counters.Store(meter, state)
	return state
}

// errPastKeeping says that a meter cannot be made to keep its events any longer.
var errPastKeeping = errors.New("the meter has been closed")

// release follows the closing of the meter. If the line is down there is no
// acknowledgement left to hold back, and an IEC connection that stays up sends one
// whatever the handler says. Then the handler takes all that is still queued.
func (m *member) release(hungUp bool) {
	if hungUp || strings.HasPrefix(m.entry.Load().Device.Protocol, "iec") {
		m.giveUp(errPastKeeping)
	}
	m.giveUp(context.Canceled)
}

const (
	identifyEvery   = 10 * time.Minute
	exchangeTime    = 5 * time.Second // nobody exchanges a meter in less
	identifyTimeout = 5 * time.Second
)

// identify asks for the serial number, by which an exchanged meter is noticed: at
// the start, after an outage, and now and then. It follows each successful poll.
func (m *member) identify(ctx context.Context) (identity meters.Identity, ok bool) {
	if m.failed && time.Since(m.answered) >= exchangeTime {
		m.identifyFrom = time.Time{}
	}
	m.answered, m.failed = time.Now(), false
	identifier, can := m.meter.(meters.Identifier)
	if !can || m.anonymous || time.Now().Before(m.identifyFrom) || m.held != nil && !m.held() {
		return identity, false
	}
	m.identifyFrom = time.Now().Add(identifyEvery)
	ctx, cancel := context.WithTimeout(ctx, identifyTimeout)
	defer cancel()
	if m.held != nil {
		ctx = line.Permitted(ctx, m.held)
	}
	identity, err := identifier.Identity(ctx)
	m.serial, m.anonymous = identity.Serial, errors.Is(err, errors.ErrUnsupported)
	return identity, err == nil
}

// mayWarn allows a line in the log for each group in a minute, or in an interval
// if that is shorter but slow enough to read.
func (m *member) mayWarn(group string, interval time.Duration) bool {
	pause := time.Minute
	if interval >= 5*time.Second {
		pause = min(pause, interval/2)
	}
	if time.Since(m.warned[group]) < pause {
		return false
	}
	if m.warned == nil {
		m.warned = map[string]time.Time{}
	}
	m.warned[group] = time.Now()
	return true
}
