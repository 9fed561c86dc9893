package modbus

import (
	"bytes"
	"slices"
	"time"
)

// The rule for replies that carry no transaction number:
//
// A reply is a call's answer only if no other call's request can have caused it.
// A unit answers in order, so a request is ruled out once the unit has replied to
// it or to a later one. Where that cannot be brought about, it is ruled out by age,
// after LateLimit.

// Of a unit's overdue requests, so many are remembered.
const maxDebts = 32

// A unit that is always late gets up to so many times LateLimit.
const maxLagFactor = 8

// debt is a request that a unit has not answered.
type debt struct {
	reply  shape
	mirror []byte // what the reply begins with
	call   uint64
	sent   time.Time
	limit  time.Duration // LateLimit
	due    time.Time     // its end
	echo   []byte        // the frame, if the adapter may yet hand it back
	// presumed is when a reply came that is this request's, unless an overdue one was
	// later than LateLimit. Such a debt is due at once. Zero: none came.
	presumed time.Time
}

func (d *debt) fits(pdu []byte) bool { return d.reply.fits(pdu, d.mirror) }

// ledger lists each unit's debts, oldest first.
type ledger struct {
	units map[uint8][]debt
	// lags has the units whose latest reply was late. After two in a row it has how
	// late, which shows what to expect of the next.
	lags    map[uint8]time.Duration
	anyUnit bool // replies do not name their unit, so all share one list
}

func (l *ledger) key(unit uint8) uint8 {
	if l.anyUnit {
		return 0
	}
	return unit
}

func (l *ledger) of(unit uint8) []debt { return l.units[l.key(unit)] }

func (l *ledger) add(unit uint8, d debt) {
	if l.units == nil {
		l.units, l.lags = map[uint8][]debt{}, map[uint8]time.Duration{}
	}
	if due := d.sent.Add(l.lags[l.key(unit)]); d.presumed.IsZero() && due.After(d.due) {
		d.due = due
	}
	if owed := l.of(unit); len(owed) >= maxDebts && time.Until(owed[0].due) <= 0 {
		l.strike(unit, 1)
	}
	l.units[l.key(unit)] = append(l.of(unit), d)
}

// strike rules out a unit's n oldest debts.
func (l *ledger) strike(unit uint8, n int) {
	switch owed := l.of(unit); {
	case n == 0:
	case n == len(owed):
		delete(l.units, l.key(unit))
	default:
		l.units[l.key(unit)] = slices.Delete(owed, 0, n)
	}
}

// repay takes a reply for that to the oldest request that it fits, which is the
// most that it proves, and reports whether there is one.
func (l *ledger) repay(unit uint8, pdu []byte) bool {
	n := 1 + slices.IndexFunc(l.of(unit), func(d debt) bool { return d.fits(pdu) })
	l.strike(unit, n)
	return n > 0
}

// repayLate is repay for a reply that is surely not the present request's.
func (l *ledger) repayLate(unit uint8, pdu []byte) bool {
	owed, key := l.of(unit), l.key(unit)
	i := slices.IndexFunc(owed, func(d debt) bool { return d.fits(pdu) })
	if i < 0 {
		return false
	}
	var lag time.Duration
	if _, again := l.lags[key]; again {
		if age := time.Since(owed[i].sent); age > owed[i].limit {
			lag = min(age+owed[i].limit/4, maxLagFactor*owed[i].limit)
		}
	}
	l.lags[key] = lag
	l.strike(unit, i+1)
	l.extend(unit)
	return true
}

// answered notes that a unit has replied in time.
func (l *ledger) answered(unit uint8) { delete(l.lags, l.key(unit)) }

// extend starts the limits of a unit's debts anew, after a reply that was surely late.
// The unit is working through a backlog, and has only now come to the next.
func (l *ledger) extend(unit uint8) {
	owed := l.of(unit)
	for i, d := range owed {
		owed[i].presumed = time.Time{}
		if due := time.Now().Add(max(d.limit, l.lags[l.key(unit)])); due.After(d.due) {
			owed[i].due = due
		}
	}
}

// lastDue returns when the last of the debts that match falls due: among those of
// other calls, which are its rivals, and among all. It is zero if there is none.
func (l *ledger) lastDue(unit uint8, call uint64, match func(*debt) bool) (rivals, all time.Time) {
	owed := l.of(unit)
	for i := range owed {
		if d := &owed[i]; match(d) {
			if d.call != call && d.due.After(rivals) {
				rivals = d.due
			}
			if d.due.After(all) {
				all = d.due
			}
		}
	}
	return rivals, all
}

// presumed returns that field of the latest debt that a reply fits, or zero.
func (l *ledger) presumed(unit uint8, pdu []byte) time.Time {
	for _, d := range slices.Backward(l.of(unit)) {
		if d.fits(pdu) {
			return d.presumed
		}
	}
	return time.Time{}
}

// writeOff rules out by age the debts that a reply fits.
func (l *ledger) writeOff(unit uint8, pdu []byte) {
	if owed := l.of(unit); len(owed) > 0 {
		l.units[l.key(unit)] = slices.DeleteFunc(owed, func(d debt) bool { return d.fits(pdu) })
	}
}

// position returns how many of a unit's debts a reply of this shape would rule out.
// It is more than all of them if the reply could be no debt's.
func (l *ledger) position(unit uint8, reply shape) int {
	if i := slices.IndexFunc(l.of(unit), func(d debt) bool { return d.reply.resembles(reply) }); i >= 0 {
		return i + 1
	}
	return len(l.of(unit)) + 1
}

// echoes reports whether a valid frame could be the late echo of a request other
// than current: the start of it, or all of it and stray bytes.
func (l *ledger) echoes(unit uint8, frame, current []byte) bool {
	return slices.ContainsFunc(l.of(unit), func(d debt) bool {
		n := min(len(frame), len(d.echo))
		return n > 0 && bytes.Equal(frame[:n], d.echo[:n]) && !bytes.Equal(d.echo, current)
	})
}
