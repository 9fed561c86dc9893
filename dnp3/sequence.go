package dnp3

import (
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

const (
	// With this many answers outstanding, only probes are sent.
	maxOwed = 13
	// An outstation answers in order, so a request that was overtaken by a later
	// one will hardly be answered. Its number still rests, within these limits.
	maxResting = 8
	restFor    = time.Minute
)

// sequencer hands out request sequence numbers so that a late answer cannot
// pass for another request's: a number is not reused while its answer may
// still come.
//
// If the numbers run out, a probe is repeated under one number until it is
// answered. That answer shows that the earlier ones are not coming.
type sequencer struct {
	next      uint8
	latest    uint16 // as a bit; an outstation takes the same number again for a repeat
	owed      []debt // oldest first
	inStep    bool   // a request of ours has been answered
	overtaken int    // how many of owed precede an answered request
}

type debt struct {
	number uint8
	probe  bool // perhaps sent many times, so one answer does not settle it
	sent   time.Time
}

// reserve moves on to n free numbers in a row, and reports whether there are any.
func (s *sequencer) reserve(n int) bool {
	for s.overtaken > 0 && (len(s.owed) > maxResting || time.Since(s.owed[0].sent) > restFor) {
		s.forgetOldest()
	}
	for len(s.owed) >= maxOwed || !s.seek(n) {
		if s.overtaken == 0 {
			return false
		}
		s.forgetOldest()
	}
	return true
}

func (s *sequencer) forgetOldest() {
	s.owed = slices.Delete(s.owed, 0, 1)
	s.overtaken--
}

func (s *sequencer) seek(n int) bool {
	taken := uint32(s.latest)
	for _, d := range s.owed {
		taken |= 1 << d.number
	}
	taken |= taken << dnp3app.Sequences // so that a run can wrap
	for range dnp3app.Sequences {
		if taken>>s.next&(1<<n-1) == 0 {
			return true
		}
		s.next = dnp3app.Next(s.next)
	}
	return false
}

// take returns the next reserved number.
func (s *sequencer) take() uint8 {
	number := s.next
	s.next, s.latest = dnp3app.Next(number), 1<<number
	return number
}

// owe records that a request awaits its answer.
func (s *sequencer) owe(number uint8, sent time.Time) {
	s.owed = append(s.owed, debt{number: number, sent: sent})
}

// probe returns the number for a probe, after reserve has failed.
func (s *sequencer) probe() uint8 {
	if last := s.owed[len(s.owed)-1]; last.probe {
		return last.number
	}
	s.seek(1) // maxOwed leaves room
	number := s.take()
	s.owed = append(s.owed, debt{number, true, time.Now()})
	return number
}

// answered records the first fragment of an answer, timely or late.
func (s *sequencer) answered(number uint8) {
	i := slices.IndexFunc(s.owed, func(d debt) bool { return d.number == number })
	s.inStep = s.inStep || i >= 0
	switch {
	case i < 0:
	case s.owed[i].probe:
		s.overtaken = max(s.overtaken, i)
	default:
		s.owed = slices.Delete(s.owed, i, i+1)
		s.overtaken = max(s.overtaken-1, i)
	}
}
