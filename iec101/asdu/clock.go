package asdu

import "time"

// Clock is what we know of one station's clock: its zone, and the last time
// that it told us. The zero Clock is a station on UTC that agrees with this
// machine. A Clock is not safe for concurrent use.
//
// A CP24Time2a has only minutes and milliseconds. It is completed to the one
// such time from 55 minutes before the station's present to 5 minutes after.
// After a clock message that is itself old, as in a backlog of events, it is
// completed within the hour that starts a minute before that message.
type Clock struct {
	// Zone is the zone that the station keeps its time in; nil is UTC.
	Zone *time.Location

	told     time.Time // the station's last clock message
	received time.Time // when it came, with a monotonic reading
}

const (
	clockLead = 5 * time.Minute // how far ahead of our estimate a station may be
	clockLag  = time.Minute     // how much older than a clock message a later event may be
)

// Set records that the station has just sent t in a clock message, or has been
// set to t. The zero time goes back to this machine's clock.
func (c *Clock) Set(t time.Time) { c.told, c.received = t.Round(0), time.Now() }

func (c *Clock) zone() *time.Location {
	if c == nil || c.Zone == nil {
		return time.UTC
	}
	return c.Zone
}

// horizon returns the latest time that a tag arriving now can stand for.
func (c *Clock) horizon() time.Time {
	now := time.Now()
	ours := now.Round(0).Add(clockLead)
	if c == nil || c.told.IsZero() {
		return ours
	}
	live := c.told.Add(now.Sub(c.received) + clockLead)
	backlog := c.told.Add(time.Hour - clockLag)
	if ours.Before(backlog) {
		backlog = ours
	}
	if backlog.After(live) {
		return backlog
	}
	return live
}

// complete returns the last time up to the horizon that is so far into its hour.
func (c *Clock) complete(intoHour time.Duration) time.Time {
	end := c.horizon().In(c.zone())
	_, minute, second := end.Clock()
	endIntoHour := time.Duration(minute*60+second)*time.Second + time.Duration(end.Nanosecond())
	return end.Add(-((endIntoHour - intoHour + time.Hour) % time.Hour))
}
