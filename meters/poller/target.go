package poller

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/meters"
)

// Target is a meter and what to read from it.
type Target struct {
	// Name is unique within a Poller.
	Name  string
	Meter meters.Meter
	// Line is any text that is equal for the meters on one wire, such as the Line
	// of a catalog.Device. Empty means that the meter has a wire to itself.
	Line string
	// Groups may be empty if only events are wanted.
	Groups []Group
	// NoEvents leaves this meter's events alone.
	NoEvents bool
}

// Group is quantities that are read together.
type Group struct {
	// Name is unique within a Target, and may be empty.
	Name string
	// Quantities are passed to [meters.Meter.Read]. None means the standard set.
	Quantities []meters.Quantity
	Interval   time.Duration
	// Align makes polls due when the UTC clock shows a multiple of Interval, such
	// as on each quarter hour. Otherwise groups are spread over their interval,
	// and the first poll is due within 2 s, or later if thousands of meters are
	// added at once.
	Align bool
	// Zone is the clock that Align goes by in place of UTC, so that an Interval of
	// 24 hours is due at local midnight, on days of 23 and 25 hours too.
	Zone *time.Location
	// AtStart also polls an aligned group when it is added, as other groups are.
	AtStart bool
	// Retry tries a failed poll again, after 1 s and then twice as long each time
	// up to Config.MaxBackoff, until it succeeds or the next poll is due.
	Retry bool
}

func (t Target) check() error {
	switch {
	case t.Name == "":
		return errors.New("it needs a Name")
	case t.Meter == nil:
		return errors.New("its Meter is nil")
	}
	for i, group := range t.Groups {
		if group.Interval <= 0 {
			return fmt.Errorf("group %q needs an Interval above zero, not %v", group.Name, group.Interval)
		}
		if group.Zone != nil && !group.Align {
			return fmt.Errorf("group %q has a Zone, which needs Align", group.Name)
		}
		if slices.ContainsFunc(t.Groups[:i], func(g Group) bool { return g.Name == group.Name }) {
			return fmt.Errorf("two groups are named %q", group.Name)
		}
	}
	return nil
}
