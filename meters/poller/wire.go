package poller

import (
	"slices"
	"sync"
	"time"
)

// While a meter on a wire answers, the offline ones together get one part in
// this many of its time.
const offlineShare = 20

// wire runs the jobs of one line, one at a time. Between polls it is only a
// timer, since a waiting goroutine's stack would outweigh the rest of a meter.
type wire struct {
	name      string
	admission *admission
	members   int // guarded by the Poller

	mu         sync.Mutex // also guards the jobs and their members
	jobs       []*job
	timer      *time.Timer
	running    bool
	probeAfter time.Time // offline meters wait until then
}

func (w *wire) add(jobs []*job) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.jobs = append(w.jobs, jobs...)
	if w.timer == nil {
		w.timer = time.AfterFunc(0, w.wake)
	} else {
		w.timer.Reset(0)
	}
}

func (w *wire) remove(m *member) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.jobs = slices.DeleteFunc(w.jobs, func(j *job) bool { return j.member == m })
	if len(w.jobs) == 0 {
		w.timer.Stop()
	}
}

// wake asks for a turn, unless the wire has one or waits for one.
func (w *wire) wake() {
	w.mu.Lock()
	running := w.running
	w.running = true
	w.mu.Unlock()
	if !running {
		w.admission.enter(w)
	}
}

// pollOnce runs the most urgent job, and reports whether another is due. If none
// is, it sets the timer.
func (w *wire) pollOnce(k *worker) (again bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	now := time.Now()
	j, wait := w.choose(now)
	if j != nil {
		result := j.begin(now)
		w.admission.expect(k, now, j.allowed())
		j.member.hold()
		w.unlocked(func() { j.member.poll(j, result) })
		j, wait = w.choose(time.Now())
	}
	if w.running = j != nil; !w.running && len(w.jobs) > 0 {
		w.timer.Reset(wait)
	}
	return w.running
}

// unlocked keeps the lock balanced if a meter or a handler panics, so that the
// program ends with that panic and no other.
func (w *wire) unlocked(f func()) {
	w.mu.Unlock()
	defer w.mu.Lock()
	f()
}

// choose returns the ready job with the earliest deadline, or else how long to
// wait. That puts short intervals first, and on a wire with too much to do it
// serves all in turn, because a job that is passed over keeps its deadline.
func (w *wire) choose(now time.Time) (chosen *job, wait time.Duration) {
	wait = time.Minute // soon enough to notice a step of the wall clock
	var earliest time.Time
	for _, j := range w.jobs {
		j.followClock(now)
		from, deadline := j.window(now)
		until := max(from.Sub(now), j.member.restUntil.Sub(now))
		if j.member.health.Status == Offline {
			until = max(until, w.probeAfter.Sub(now))
		}
		if until > 0 {
			wait = min(wait, until)
		} else if chosen == nil || deadline.Before(earliest) {
			chosen, earliest = j, deadline
		}
	}
	return chosen, wait
}

// charge makes the offline meters pay for the time that one of them has just
// wasted, if another meter could have used it. It reports whether one could.
func (w *wire) charge(now time.Time, wasted time.Duration) bool {
	if !slices.ContainsFunc(w.jobs, func(j *job) bool { return j.member.failures == 0 }) {
		return false
	}
	w.probeAfter = now.Add((offlineShare - 1) * wasted)
	return true
}
