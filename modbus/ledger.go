package modbus

import (
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/internal/modbusframe"
)

// A reply is awaited until its unit has been silent for debtTimeouts time-outs, and
// for at least debtFloor. One that is later still, and has the shape of a later
// request's, would be taken for it.
const (
	debtTimeouts = 30
	debtFloor    = 30 * time.Second
	maxDebts     = 1024 // on one line
)

// debt is a reply that a unit has not given yet.
type debt struct {
	unit     uint8
	reply    shape
	patience time.Duration
	heard    time.Time // when it was incurred, or the unit last repaid an older one

	asked [4]uint16
	since time.Time // when the call began that asked
}

// ledger lists the replies that are owed, oldest first.
type ledger []debt

func (l *ledger) add(c *Client, r request) {
	*l = append((*l)[max(len(*l)+1-maxDebts, 0):], debt{
		unit: c.unit, reply: r.reply, asked: r.words, since: r.since,
		patience: max(debtTimeouts*c.config.Timeout, debtFloor), heard: time.Now(),
	})
}

// repeats reports whether d is for an earlier attempt of the read r, so that its
// reply is as good as r's own.
func (d *debt) repeats(unit uint8, r request) bool {
	return r.retry && r.reply.counted && d.unit == unit && d.asked == r.words && d.reply.resembles(r.reply) && d.since.Equal(r.since)
}

// mistakable reports whether d's reply could pass for the one to r. A control
// must not take an earlier request's exception either.
func (d *debt) mistakable(unit uint8, r request) bool {
	if d.unit != unit || d.repeats(unit, r) {
		return false
	}
	return d.reply.resembles(r.reply) || r.control && d.reply.function == r.reply.function
}

// blocks reports whether r has to wait for the unit to clear a debt.
func (l *ledger) blocks(unit uint8, r request) bool {
	if len(*l) == 0 {
		return false
	}
	now := time.Now()
	*l = slices.DeleteFunc(*l, func(d debt) bool { return now.Sub(d.heard) > d.patience })
	return l.lastBlocking(unit, r) >= 0
}

func (l ledger) lastBlocking(unit uint8, r request) int {
	for i := range slices.Backward(l) {
		if l[i].mistakable(unit, r) {
			return i
		}
	}
	return -1
}

// probeFor returns a short read, at r's own address, whose reply can be told from
// every debt up to the last that blocks r. An exception to it serves as well.
func (l ledger) probeFor(unit uint8, r request) request {
	function, step := uint8(modbusframe.ReadHoldingRegisters), uint16(1)
	switch r.reply.function {
	case modbusframe.ReadInputRegisters:
		function = modbusframe.ReadInputRegisters
	case modbusframe.ReadCoils, modbusframe.ReadDiscreteInputs:
		function, step = r.reply.function, 8
	}
	earlier := l[:l.lastBlocking(unit, r)+1]
	for quantity := uint16(1); ; quantity += step {
		probe := readRequest("probe", function, r.words[0], quantity)
		if earlier.lastBlocking(unit, probe) < 0 || quantity >= maxReadRegisters {
			return probe
		}
	}
}

func (l ledger) has(unit uint8) bool {
	return slices.ContainsFunc(l, func(d debt) bool { return d.unit == unit })
}

// find returns the oldest debt that a valid frame could repay, or nil.
func (l ledger) find(frame []byte) *debt {
	for i := range l {
		if l[i].unit == frame[0] && l[i].reply.measure(frame) == len(frame) {
			return &l[i]
		}
	}
	return nil
}

// repay strikes out the debt that frame repays, and the unit's older ones, which
// it has skipped.
func (l *ledger) repay(frame []byte) {
	repaid := l.find(frame)
	if repaid == nil {
		return
	}
	kept, older := (*l)[:0], true
	for i, d := range *l {
		if d.unit == frame[0] {
			d.heard = time.Now() // it is working through a backlog
		}
		if !older || d.unit != frame[0] {
			kept = append(kept, d)
		}
		older = older && &(*l)[i] != repaid
	}
	*l = kept
}

// clear strikes out all of a unit's debts.
func (l *ledger) clear(unit uint8) {
	*l = slices.DeleteFunc(*l, func(d debt) bool { return d.unit == unit })
}
