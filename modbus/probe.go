package modbus

import (
	"cmp"
	"slices"
)

const (
	opProbe = "probe"

	maxProbes = 4 // kept for one unit
	// A read is no longer used as a probe once it has failed as one so often in a row.
	maxProbeFailures = 2
)

// probe is a read that a unit has answered. Asking it again rules out the unit's
// earlier requests, if its reply can be told from theirs.
type probe struct {
	function          uint8
	address, quantity uint16
	size              int // of the reply
	failures          int
}

func (p *probe) request() *request { return readRequest(opProbe, p.function, p.address, p.quantity) }

// probes holds one read for each of a unit's shortest replies.
type probes struct {
	known []probe
	// waiting says that a probe has gone unanswered, and nothing has come since. A
	// silent unit is asked nothing but what callers ask.
	waiting bool
}

// learn notes a read that has brought data.
func (ps *probes) learn(r *request) {
	answered := probe{function: r.reply.function, address: r.words[0], quantity: r.words[1], size: r.reply.size}
	worst := 0
	for i, p := range ps.known {
		if p.function == answered.function && p.size == answered.size {
			ps.known[i] = answered
			return
		}
		if compareProbes(p, ps.known[worst]) > 0 {
			worst = i
		}
	}
	if len(ps.known) < maxProbes {
		ps.known = append(ps.known, answered)
	} else if compareProbes(answered, ps.known[worst]) < 0 {
		ps.known[worst] = answered
	}
}

// compareProbes puts the more reliable probe first, and then the shorter.
func compareProbes(a, b probe) int { return cmp.Or(a.failures-b.failures, a.size-b.size) }

// before returns the probe that rules out the most before r, or nil.
func (ps *probes) before(r *request, unit uint8, owed *ledger) (best *probe) {
	reach := 0
	for i := range ps.known {
		p := &ps.known[i]
		reply := p.request().reply
		if reply.resembles(r.reply) {
			continue
		}
		if n := owed.position(unit, reply); best == nil || cmp.Or(p.failures-best.failures, reach-n, p.size-best.size) < 0 {
			best, reach = p, n
		}
	}
	return best
}

// failed notes that p, which is one of ps, has gone unanswered.
func (ps *probes) failed(p *probe) {
	p.failures++
	ps.waiting = true
	ps.known = slices.DeleteFunc(ps.known, func(p probe) bool { return p.failures >= maxProbeFailures })
}
