package iecapp

import "github.com/gridpoll/gridpoll/iec101/asdu"

// read is the read command. It has no confirmation and no termination: the
// answer is complete once it has reached the last address asked for.
var read = procedure{
	next: &transitions{
		sent:      {data: receiving, lastData: finished, refusal: finished},
		receiving: {data: receiving, lastData: finished, refusal: finished},
	},
	settled: [states]bool{finished: true},
	hear:    (*Call).hearRead,
}

func (c *Call) hearRead(a *asdu.ASDU) signal {
	// With no address, there is no telling which read an ASDU answers.
	if !c.addressed(a) || !c.asksFor(a) {
		return unrelated
	}
	switch {
	case a.Refused() && (a.Type == asdu.Read || a.Cause == asdu.Requested || a.Cause >= asdu.UnknownType):
		return refusal
	case a.Cause != asdu.Requested, a.Type == asdu.Read, a.Objects[0].Address < c.next:
		return unrelated
	case a.Objects[len(a.Objects)-1].Address+1 >= c.end():
		return lastData
	}
	return data
}

func (c *Call) isRead() bool { return c.procedure.next == read.next }

// asksFor reports whether a begins with an address that the read asks for.
func (c *Call) asksFor(a *asdu.ASDU) bool {
	return len(a.Objects) > 0 && a.Objects[0].Address >= c.object[0].Address && a.Objects[0].Address < c.end()
}

// end returns the address after the last that a read asks for.
func (c *Call) end() uint32 { return c.object[0].Address + uint32(max(c.header.Count, 1)) }

// overlaps reports whether two reads await an address in common.
func (c *Call) overlaps(other *Call) bool { return c.next < other.end() && other.next < c.end() }
