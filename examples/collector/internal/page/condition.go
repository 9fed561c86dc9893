package page

import (
	"cmp"
	"fmt"

	"github.com/gridpoll/gridpoll/examples/collector/internal/status"
	"github.com/gridpoll/gridpoll/meters"
)

// state is how a meter is doing, from worst to best.
type state int

const (
	offline state = iota
	stale
	suspect
	starting
	online
	elsewhere
)

func (s state) String() string {
	return [...]string{"offline", "stale", "suspect", "starting", "online", "elsewhere"}[s]
}

func (s state) inTrouble() bool { return s < starting }

// condition is a meter's state, with the reason in brief and in full.
type condition struct {
	State         state
	Cause, Detail string
}

var causes = map[string]string{
	"timeout":      "No answer",
	"disconnected": "No connection",
	"bad_reply":    "Bad reply",
	"refused":      "The meter refuses",
	"wrong_model":  "Wrong model",
}

// absent are the qualities of a quantity that a healthy meter does not have.
const absent = meters.Unsupported | meters.NotApplicable

func (s *site) conditionOf(m status.Meter) condition {
	switch m.State() {
	case status.Unserved:
		if err := s.LineError(m.Line); err != nil {
			return condition{offline, "The line cannot be opened", explain(err)}
		}
		return condition{State: elsewhere, Cause: "Not polled by this collector"}
	case status.Offline:
		return condition{offline, cmp.Or(causes[m.Cause()], "Polls fail"), explain(m.Health.Err)}
	case status.Starting:
		return condition{starting, "Not read yet", explain(m.Health.Err)}
	case status.Online:
	}
	if p, ok := m.Stale(); ok && p.Failed {
		return condition{stale, fmt.Sprintf("The latest poll of group %q failed", p.Group), explain(m.Health.Err)}
	} else if ok {
		return condition{stale, "Polls are late", fmt.Sprintf("Group %q is due every %s, and was read %s", p.Group, duration(p.Interval), ago(p.Ended))}
	}
	for _, p := range m.Polls {
		for i := range p.Readings {
			if r := &p.Readings[i]; r.Quality != meters.Good && r.Quality&absent == 0 {
				return condition{suspect, "A value is not good", fmt.Sprintf("%s: %v", r.Quantity, r.Quality)}
			}
		}
	}
	return condition{State: online}
}

func explain(err error) string {
	if err == nil {
		return ""
	}
	return fmt.Sprintf("%.400s", err)
}
