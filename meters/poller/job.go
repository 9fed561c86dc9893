package poller

import (
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/internal/wallclock"
)

// A group that is not aligned has its first poll within this time, however long
// its interval.
const firstPollWindow = 2 * time.Second

// phase is a place within an interval, in units of 2⁻³².
type phase uint32

// next steps by the golden ratio, which keeps any number of places evenly
// spread without moving the earlier ones.
func (p *phase) next() phase {
	current := *p
	*p += 0x9E3779B9
	return current
}

func (p phase) of(d time.Duration) time.Duration {
	return time.Duration(float64(d) * float64(p) / (1 << 32))
}

// A first poll connects and reads the setup. Thousands at once would queue for
// the CPU, each with a stack that outweighs the rest of its meter.
const (
	rampBurst = 1000 // meters that start at once
	rampStep  = time.Second / 2000
)

// ramp staggers the starts of meters that are added in bulk.
type ramp struct{ latest time.Time }

// next returns when the schedule of a meter that is added now begins.
func (r *ramp) next(now time.Time) time.Time {
	if earliest := now.Add(-rampBurst * rampStep); r.latest.Before(earliest) {
		r.latest = earliest
	}
	if r.latest = r.latest.Add(rampStep); r.latest.After(now) {
		return r.latest
	}
	return now
}

// job is the schedule of one group. Each time in it is reckoned from the one
// before, never from when a poll ran, so it cannot drift. Aligned times are on
// the wall clock and the others on the monotonic clock.
type job struct {
	Group
	member *member
	due    time.Time // the oldest poll that has been neither run nor skipped
	next   time.Time // the poll after that
	retry  *retry    // nil unless the poll before those has failed
	pace   pace
}

// retry is a failed poll that is to be tried again.
type retry struct {
	due      time.Time // of the poll
	at       time.Time
	pause    time.Duration
	failures int
}

func newJob(m *member, group Group, now, start time.Time, spread *phase) *job {
	group.Quantities = slices.Clone(group.Quantities)
	j := &job{Group: group, member: m}
	if group.Align {
		j.align(now)
		if group.AtStart {
			first := start.Add(spread.next().of(firstPollWindow))
			if j.due.Sub(first) > firstPollWindow {
				j.due, j.next = first.Round(0), j.due
			}
		}
		return j
	}
	place := spread.next()
	j.due = start.Add(place.of(min(group.Interval, firstPollWindow)))
	j.next = start.Add(place.of(group.Interval))
	if j.next.Sub(j.due) < firstPollWindow {
		j.next = j.next.Add(group.Interval)
	}
	return j
}

func (j *job) grid() wallclock.Grid { return wallclock.Grid{Interval: j.Interval, Zone: j.Zone} }

func (j *job) align(now time.Time) { j.moveTo(j.grid().After(now.Add(-1))) }

func (j *job) moveTo(due time.Time) {
	j.due, j.next = due, due.Add(j.Interval)
	if j.Zone != nil {
		j.next = j.grid().After(due)
	}
}

// followClock keeps an aligned job from stalling when the clock is set back. A
// step of less than an interval is waited out, so that no poll is due twice.
func (j *job) followClock(now time.Time) {
	if j.Align && j.due.Sub(now)/2 > j.Interval {
		j.align(now)
	}
}

// window returns from when the job has a poll to run, and by when it must start.
func (j *job) window(now time.Time) (from, deadline time.Time) {
	if j.retry != nil && now.Before(j.due) && j.retry.at.Before(j.due) {
		return j.retry.at, j.due
	}
	return j.due, j.next
}

// begin returns the start of the result of the poll that window has offered.
func (j *job) begin(now time.Time) Result {
	result := Result{Meter: j.member.health.Meter, Group: j.Name, Start: now}
	if j.retry != nil && now.Before(j.due) {
		result.Due, result.Retries = j.retry.due, j.retry.failures
	} else {
		j.retry = nil
		result.Due, result.Skipped = j.take(now)
	}
	return result
}

// allowed returns how long the next poll may take before it lags, or zero.
func (j *job) allowed() time.Duration {
	if j.member.health.Polls == 0 {
		return j.member.wire.admission.firstAllows()
	}
	return j.pace.allows()
}

// end notes how long a poll took, or plans its next try.
func (j *job) end(result *Result) {
	switch admission := j.member.wire.admission; {
	case result.Err != nil:
		j.pace = pace{}
	case j.member.health.Polls == 0:
		admission.noteFirst(result.Latency)
		fallthrough
	default:
		j.pace.note(result.Latency, admission.isStrained())
	}
	if result.Err == nil || !j.Retry {
		j.retry = nil
		return
	}
	if j.retry == nil {
		j.retry = &retry{due: result.Due}
	}
	j.retry.failures++
	j.retry.pause = j.member.longer(j.retry.pause)
	j.retry.at = result.Start.Add(result.Latency + j.retry.pause)
}

// take returns the latest poll that is due, and how many it passes over.
func (j *job) take(now time.Time) (due time.Time, skipped uint64) {
	if !now.Before(j.next) {
		latest := j.next.Add(now.Sub(j.next).Truncate(j.Interval))
		if j.Zone != nil {
			latest = j.grid().Floor(now)
		}
		skipped = uint64(latest.Sub(j.next).Round(j.Interval)/j.Interval) + 1
		j.moveTo(latest)
	}
	due = j.due
	j.moveTo(j.next)
	return due, skipped
}
