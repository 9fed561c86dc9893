package iecsim

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
)

// Quirks are the ways in which stations in the field depart from the standard.
// They bend what a [Handler] has answered, so they suit any handler. The zero
// value is a station that keeps to it.
type Quirks struct {
	NoConfirmation   bool // where a termination follows
	NoTermination    bool // where a confirmation has gone before
	TerminationFirst bool // ahead of the data, or of a command's confirmation
	// MuteSettings leaves set points and the clock unanswered, though they take effect.
	MuteSettings bool
	// Passive ignores every request, as the standby of a pair does.
	Passive bool
	// DataCause and DataOriginator, if not zero, go on an interrogation's data.
	DataCause      asdu.Cause
	DataOriginator uint8
	// CommandDelay is how long the answer to a process command takes.
	CommandDelay time.Duration
}

// PickQuirks mixes quirks by a seed, about two to a station. It leaves out
// Passive, under which nothing can work. Commands take up to maxDelay.
func PickQuirks(seed uint64, maxDelay time.Duration) Quirks {
	random := rand.New(rand.NewPCG(seed, 0x60870))
	sometimes := func() bool { return random.IntN(4) == 0 }
	q := Quirks{NoConfirmation: sometimes(), TerminationFirst: sometimes(), MuteSettings: sometimes()}
	q.NoTermination = sometimes() && !q.NoConfirmation
	if sometimes() {
		q.DataOriginator = 2
	}
	if sometimes() {
		q.DataCause = []asdu.Cause{asdu.Interrogated + 1, asdu.Background, asdu.Spontaneous}[random.IntN(3)]
	}
	if sometimes() && maxDelay > 0 {
		q.CommandDelay = time.Duration(random.Int64N(int64(maxDelay)))
	}
	return q
}

// SetQuirks replaces the station's quirks, also while it is in use.
func (s *Station) SetQuirks(q Quirks) { s.quirks.Store(&q) }

// Quirks returns them.
func (s *Station) Quirks() Quirks {
	if q := s.quirks.Load(); q != nil {
		return *q
	}
	return Quirks{}
}

func (q Quirks) delay(request asdu.Type) time.Duration {
	if t := request.Base(); t >= asdu.SingleCommand && t <= asdu.BitstringCommand {
		return q.CommandDelay
	}
	return 0
}

func (q Quirks) bend(request asdu.Type, replies []asdu.ASDU) []asdu.ASDU {
	if q == (Quirks{}) {
		return replies
	}
	if t := request.Base(); q.MuteSettings && (t == asdu.ClockSync || (t >= asdu.NormalizedSetpoint && t <= asdu.FloatSetpoint)) {
		return nil
	}
	replies = slices.Clone(replies)
	for i := range replies {
		if a := &replies[i]; a.Cause >= asdu.Interrogated && a.Cause < asdu.UnknownType {
			if q.DataOriginator != 0 {
				a.Originator = q.DataOriginator
			}
			if q.DataCause != 0 && request == asdu.Interrogation {
				a.Cause = q.DataCause
			}
		}
	}
	end := slices.IndexFunc(replies, func(a asdu.ASDU) bool { return a.Cause == asdu.ActivationTerm })
	if end < 1 || replies[0].Cause != asdu.ActivationCon {
		return replies
	}
	return q.reorder(replies[:1], replies[1:end], replies[end:end+1], replies[end+1:])
}

func (q Quirks) reorder(confirmation, data, termination, rest []asdu.ASDU) []asdu.ASDU {
	if q.NoConfirmation {
		confirmation = nil
	}
	if q.NoTermination {
		termination = nil
	}
	switch {
	case q.TerminationFirst && len(data) == 0:
		return slices.Concat(termination, confirmation, rest)
	case q.TerminationFirst:
		return slices.Concat(confirmation, termination, data, rest)
	}
	return slices.Concat(confirmation, data, termination, rest)
}
