package status

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/examples/collector/internal/fleet"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/energy"
	"github.com/gridpoll/gridpoll/meters/poller"
)

// Meter is a meter of the fleet file, and what is known of it.
type Meter struct {
	*fleet.Meter
	// Served is false for a meter that this collector does not poll, as with
	// -share. The other fields are then zero.
	Served   bool
	Health   poller.Health
	LastPoll time.Time       // when the latest ended, even if it failed
	Identity meters.Identity // zero unless the meter has told it
	Polls    []Poll          // one for each group
	Counters []Counter
}

// Poll is the latest successful poll of a group.
type Poll struct {
	Group    string
	Interval time.Duration
	Ended    time.Time // zero if there is none yet
	Latency  time.Duration
	Readings []meters.Reading
	Failed   bool // a later poll has
}

// A value is current until this many intervals after its poll ended.
const currentFor = 2

func (p Poll) current() bool { return !p.Failed && time.Since(p.Ended)/currentFor <= p.Interval }

// Counter is an energy register's latest believed reading.
type Counter struct {
	meters.Point
	energy.Mark
	today  float64
	dayEnd time.Time
}

// Today returns the consumption since midnight in the meter's billing zone, or
// since its first reading. It reports false if there has been no reading today.
func (c Counter) Today() (float64, bool) { return c.today, time.Now().Before(c.dayEnd) }

// Counter returns one energy register, and whether it has a believed reading.
func (m Meter) Counter(quantity meters.Quantity) (Counter, bool) {
	for _, c := range m.Counters {
		if c.Quantity == quantity {
			return c, true
		}
	}
	return Counter{}, false
}

// Value is the newest reading of a quantity.
type Value struct {
	meters.Reading
	// Current is false if the meter is offline, or the latest poll of the
	// reading's group failed or is more than two intervals old.
	Current bool
}

// Values returns the newest reading of each quantity. A slower group's older
// reading never stands in for one that is no longer current.
func (m Meter) Values() (values []Value) {
	polls := slices.SortedStableFunc(slices.Values(m.Polls), func(a, b Poll) int { return b.Ended.Compare(a.Ended) })
	seen := map[meters.Quantity]bool{}
	for _, p := range polls {
		current := p.current() && m.State() == Online
		for _, r := range p.Readings {
			if !seen[r.Quantity] {
				values, seen[r.Quantity] = append(values, Value{r, current}), true
			}
		}
	}
	return values
}

// Value returns what Values does for one quantity, and whether there is one.
func (m Meter) Value(quantity meters.Quantity) (v Value, ok bool) {
	var newest time.Time
	for _, p := range m.Polls {
		i := slices.IndexFunc(p.Readings, func(r meters.Reading) bool { return r.Quantity == quantity })
		if i >= 0 && p.Ended.After(newest) {
			v, ok, newest = Value{p.Readings[i], p.current() && m.State() == Online}, true, p.Ended
		}
	}
	return v, ok
}

// State says whether a meter can be read.
type State string

// The states of a meter.
const (
	Unserved State = "unserved" // not polled by this collector
	Starting State = "starting" // not read yet, and not given up on
	Online   State = "online"
	Offline  State = "offline"
)

// State returns the meter's state.
func (m Meter) State() State {
	switch {
	case !m.Served:
		return Unserved
	case m.Health.Status == poller.Online:
		return Online
	case m.Health.Status == poller.Offline:
		return Offline
	}
	return Starting
}

var causes = []struct {
	err  error
	word string
}{
	{gridpoll.ErrRefused, "refused"},
	{gridpoll.ErrBadReply, "bad_reply"},
	{gridpoll.ErrTooLarge, "bad_reply"},
	{gridpoll.ErrDisconnected, "disconnected"},
	{gridpoll.ErrTimeout, "timeout"},
	{context.DeadlineExceeded, "timeout"},
}

// Cause says in one word why a served meter is not online: starting, timeout,
// disconnected, bad_reply, refused, wrong_model or other. Health.Err has it in full.
func (m Meter) Cause() string {
	err := m.Health.Err
	if _, wrong := errors.AsType[*meters.ModelError](err); m.State() == Online || !m.Served {
		return ""
	} else if wrong {
		return "wrong_model"
	} else if err == nil {
		return "starting"
	}
	for _, cause := range causes {
		if errors.Is(err, cause.err) {
			return cause.word
		}
	}
	return "other"
}
