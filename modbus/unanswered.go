package modbus

import (
	"bytes"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
)

// A reply is given up for lost once its unit has ignored probes for debtTimeouts
// time-outs, and for at least debtFloor. One that comes later still, and has the
// shape of a later request's, would be taken for it.
const (
	debtTimeouts = 30
	debtFloor    = 30 * time.Second
	maxDebts     = 1024 // on one line
)

// debt is a reply that a unit has not given yet.
type debt struct {
	unit    uint8
	reply   shape
	call    uint64    // that a late reply is still good for; zero if none
	echo    []byte    // the request, if the adapter may yet hand it back
	expires time.Time // zero until it holds up a request
}

// repeats reports whether d is for an earlier attempt of the read r, so that its
// reply is as good as r's own.
func (d *debt) repeats(r *request) bool { return d.call != 0 && d.call == r.call }

// mistakable reports whether d's reply could pass for the one to r. A control
// must not take an earlier request's exception either.
func (d *debt) mistakable(unit uint8, r *request) bool {
	if d.unit != unit || d.repeats(r) {
		return false
	}
	return d.reply.resembles(r.reply) || r.control && d.reply.function == r.reply.function
}

// ledger lists the replies that are owed, oldest first.
type ledger []debt

func (l *ledger) add(d debt) { *l = append((*l)[max(len(*l)+1-maxDebts, 0):], d) }

// blocks reports whether r has to wait for the unit to clear a debt.
func (l ledger) blocks(unit uint8, r *request) bool { return l.lastBlocking(unit, r) >= 0 }

func (l ledger) lastBlocking(unit uint8, r *request) int {
	for i := range slices.Backward(l) {
		if l[i].mistakable(unit, r) {
			return i
		}
	}
	return -1
}

// expire starts the time of the debts that block r, and strikes out those whose
// time is up. Idle time does not count: a reply can be held until the next request.
func (l *ledger) expire(unit uint8, r *request, timeout time.Duration) {
	for i := range slices.Backward(*l) {
		switch d := &(*l)[i]; {
		case !d.mistakable(unit, r):
		case d.expires.IsZero():
			d.expires = time.Now().Add(max(debtTimeouts*timeout, debtFloor))
		case time.Now().After(d.expires):
			l.strike(unit, i)
			return
		}
	}
}

// probeFor returns a short read, at r's own address, whose reply can be told from
// every debt up to the last that blocks r.
func (l ledger) probeFor(unit uint8, r *request, function uint8) *request {
	step := uint16(1)
	if function == modbusframe.ReadCoils || function == modbusframe.ReadDiscreteInputs {
		step = 8
	}
	earlier := l[:l.lastBlocking(unit, r)+1]
	for quantity := uint16(1); ; quantity += step {
		probe := readRequest("probe", function, r.words[0], quantity)
		if !earlier.blocks(unit, probe) || quantity >= maxReadRegisters {
			return probe
		}
	}
}

func (l ledger) has(unit uint8) bool {
	return slices.ContainsFunc(l, func(d debt) bool { return d.unit == unit })
}

// find returns the index of the oldest debt that a valid frame could repay, or -1.
func (l ledger) find(frame []byte) int {
	return slices.IndexFunc(l, func(d debt) bool { return d.unit == frame[0] && d.reply.measure(frame) == len(frame) })
}

// echoes reports whether a valid frame could be the late echo of a request other
// than current: the start of it, or all of it and stray bytes.
func (l ledger) echoes(frame, current []byte) bool {
	return slices.ContainsFunc(l, func(d debt) bool {
		n := min(len(frame), len(d.echo))
		return n > 0 && bytes.Equal(frame[:n], d.echo[:n]) && !bytes.Equal(d.echo, current)
	})
}

// repay strikes out the debt that frame repays, and the unit's older ones, which
// it has skipped.
func (l *ledger) repay(frame []byte) {
	l.strike(frame[0], l.find(frame))
	for i := range *l {
		if d := &(*l)[i]; d.unit == frame[0] {
			d.expires = time.Time{} // it is working through a backlog
		}
	}
}

// strike removes a unit's debts up to the index last.
func (l *ledger) strike(unit uint8, last int) {
	kept := slices.DeleteFunc((*l)[:last+1], func(d debt) bool { return d.unit == unit })
	*l = slices.Delete(*l, len(kept), last+1)
}
