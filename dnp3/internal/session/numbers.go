package session

import (
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

const (
	// With this many answers outstanding, reads leave the other numbers to controls.
	maxOwed = 13
	// An outstation answers in order, so a request that was overtaken by a later
	// one will hardly be answered. Up to this many such numbers still rest.
	maxResting = 8
)

// numbers hands out request sequence numbers so that a late answer cannot pass
// for another request's: a number is not reused while its answer may still come.
type numbers struct {
	next      uint8
	latest    uint16 // as a bit; an outstation takes the same number again for a repeat
	acted     uint16 // likewise for the latest action that was answered, if all since were lost
	owed      []debt // oldest first
	overtaken int    // how many of owed precede an answered request
}

// debt is a request whose answer has not come.
type debt struct {
	number   uint8
	isRead   bool
	isAction bool
	repeated bool // sent more than once, so one answer does not settle it
	probing  bool // a probe that has not been answered yet
	sent     time.Time
}

// reserve moves on to count free numbers in a row, with fewer than limit owed,
// and reports whether there are any. It passes over the bits of avoid. Overtaken
// numbers are freed if they were sent before stale, or if they are needed.
func (n *numbers) reserve(count, limit int, avoid uint16, stale time.Time) bool {
	for n.overtaken > 0 && (len(n.owed) > maxResting || n.owed[0].sent.Before(stale)) {
		n.forgetOldest()
	}
	for len(n.owed) >= limit || !n.seek(count, avoid) {
		if n.overtaken == 0 {
			return false
		}
		n.forgetOldest()
	}
	return true
}

func (n *numbers) forgetOldest() {
	n.owed = slices.Delete(n.owed, 0, 1)
	n.overtaken--
}

func (n *numbers) seek(count int, avoid uint16) bool {
	taken := uint32(n.latest | avoid)
	for _, d := range n.owed {
		taken |= 1 << d.number
	}
	taken |= taken << dnp3app.Sequences // so that a run can wrap
	for range dnp3app.Sequences {
		if taken>>n.next&(1<<count-1) == 0 {
			return true
		}
		n.next = dnp3app.Next(n.next)
	}
	return false
}

// share moves on to the number that has been owed for the shortest time. Whichever
// request its answer is for, that overtakes the most, so their numbers come free.
func (n *numbers) share(avoid uint16) {
	passed := n.latest | avoid
	for _, d := range n.owed {
		if passed&(1<<d.number) == 0 {
			n.next, passed = d.number, passed|1<<d.number
		}
	}
}

// take returns the next number, free or not.
func (n *numbers) take() uint8 {
	number := n.next
	n.next, n.latest = dnp3app.Next(number), 1<<number
	return number
}

// sharing says which earlier requests are still owed an answer under a number.
type sharing uint8

const (
	unshared sharing = iota
	withReads
	withOthers
)

// owe records that a request awaits its answer.
func (n *numbers) owe(d debt) (shared sharing) {
	first := true
	for i := 0; i < len(n.owed); i++ {
		earlier := n.owed[i]
		if earlier.number != d.number {
			continue
		}
		if shared = max(shared, withReads); !earlier.isRead {
			shared = withOthers
		}
		if !first { // the oldest and the newest stand for all between, which bounds the list
			d.repeated, d.isRead = true, d.isRead && earlier.isRead
			n.remove(i)
			i--
		}
		first = false
	}
	n.owed = append(n.owed, d)
	return shared
}

func (n *numbers) remove(i int) {
	n.owed = slices.Delete(n.owed, i, i+1)
	if i < n.overtaken {
		n.overtaken--
	}
}

// probe returns the number under which reads are sent while reserve fails. An
// answer to any of them shows that the earlier answers are not coming.
func (n *numbers) probe(now time.Time) uint8 {
	if i := slices.IndexFunc(n.owed, func(d debt) bool { return d.probing }); i >= 0 {
		n.owed[i].sent, n.latest = now, 1<<n.owed[i].number
		return n.owed[i].number
	}
	n.seek(1, 0)
	number := n.take()
	n.owe(debt{number: number, isRead: true, repeated: true, probing: true, sent: now})
	return number
}

// answered records the first fragment of an answer, timely or late, and reports
// whether one was owed.
func (n *numbers) answered(number uint8) bool {
	i := slices.IndexFunc(n.owed, func(d debt) bool { return d.number == number })
	if i < 0 {
		return false
	}
	if n.overtaken = max(n.overtaken, i); n.owed[i].isAction {
		n.acted = 1 << number
	}
	if n.owed[i].probing = false; !n.owed[i].repeated {
		n.remove(i)
	}
	return true
}
