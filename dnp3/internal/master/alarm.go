package master

import "time"

// alarm is a timer that may ring early. Setting a timer can wake another thread, so in
// a run of quick exchanges one setting serves many. It belongs to whoever has the turn.
type alarm struct {
	timer     *time.Timer
	origin    time.Time     // the times below count from it, which spares the wall clock
	due, used time.Duration // due is zero while the timer is stopped
}

// Exchanges that follow each other this closely leave the timer running.
const quickRun = 50 * time.Millisecond

func (a *alarm) init(ring func()) {
	a.timer, a.origin, a.used = time.AfterFunc(time.Hour, ring), time.Now(), -quickRun
	a.timer.Stop()
}

// set makes it ring within d, and reports whether it is best left running afterwards.
func (a *alarm) set(d time.Duration) (keep bool) {
	now := time.Since(a.origin)
	if a.due <= now || a.due > now+d {
		a.due = now + d
		a.timer.Reset(d)
	}
	keep, a.used = now-a.used < quickRun, now
	return keep
}

func (a *alarm) stop() {
	a.due = 0
	a.timer.Stop()
}
