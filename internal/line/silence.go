package line

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/backoff"
)

// This file is the one policy for silence: when a device loses its retries, when
// it rests, and when its connection is taken for dead.

const (
	// A silent device rests up to this many times as long as it held the wire.
	maxRestFactor = 10
	maxRest       = time.Minute
)

// presence is what is known of a device.
type presence uint8

const (
	unheard   presence = iota // nothing yet
	answering                 // its latest call was answered
	missing                   // its latest call was not: it gets no retries
	resting                   // nor was the one before: it also rests between calls
)

// sign is what a call showed of a device.
type sign uint8

const (
	answer sign = iota
	miss
)

var presenceAfter = [...][2]presence{
	unheard:   {answer: answering, miss: missing},
	answering: {answer: answering, miss: missing},
	missing:   {answer: answering, miss: resting},
	resting:   {answer: answering, miss: resting},
}

// DeadPath says when a connection is given up, because its path may have died
// without a word. The zero value never does.
type DeadPath struct {
	// Failures is how many requests in a row must get nothing usable.
	Failures int
	// Grace is how long that must also last, while a device still counts as answering.
	Grace time.Duration
}

// pathSilence is the silence on one connection.
type pathSilence struct {
	failures int       // since the latest sign of life
	since    time.Time // the first of them
	alive    int       // devices whose latest request on it was answered
}

// silence is the line's share of the policy. Its lock guards the devices too.
type silence struct {
	sync.Mutex
	answers uint64 // by any device
}

// Device keeps one silent device from using up a shared wire. It rests for twice
// as long after each call, but only while other devices are answering: alone on
// its line it harms nobody.
type Device struct {
	line  *Line
	reach *Reach

	presence    presence
	misses      int       // calls in a row without a reply
	known       bool      // it has answered at some time
	doubted     bool      // it had not by a call under [Sparing]
	aliveOn     *Conn     // the connection whose path counts it as alive
	abandoned   time.Time // since when callers have waited in vain, and left
	lineAnswers uint64    // when the run of misses began
	cost        time.Duration
	restUntil   time.Time
}

// NewDevice returns the state of one address on the line.
func (l *Line) NewDevice() *Device { return &Device{line: l, reach: l.NewReach()} }

type sparingKey struct{}

// Sparing is for a caller that will soon ask again. A device that has never
// answered, on a line where another has, then gets no retries, and the longest
// rest at once.
func Sparing(ctx context.Context) context.Context { return context.WithValue(ctx, sparingKey{}, true) }

// Admit is called before a read, outside the turn. While the device rests it
// returns an error that matches [gridpoll.ErrTimeout]. Controls skip it.
func (d *Device) Admit(ctx context.Context) error {
	d.line.silence.Lock()
	d.doubted = d.doubted || !d.known && ctx.Value(sparingKey{}) != nil
	rest, cost := d.rest(), d.cost
	d.line.silence.Unlock()
	if rest <= 0 || IsUrgent(ctx) {
		return nil
	}
	// A brief pause keeps a caller's loop from spinning.
	pause := min(rest, cost/20)
	if err := d.line.Sleep(ctx, pause); err != nil || pause == rest {
		return err
	}
	return fmt.Errorf("%w: the device has been silent, and is next tried in %v",
		gridpoll.ErrTimeout, (rest - pause).Round(time.Millisecond))
}

// Rest returns how much longer the device rests.
func (d *Device) Rest() time.Duration {
	d.line.silence.Lock()
	defer d.line.silence.Unlock()
	return d.rest()
}

func (d *Device) rest() time.Duration {
	if d.presence != resting || d.line.silence.answers == d.lineAnswers {
		return 0
	}
	return max(time.Until(d.restUntil), 0)
}

// Missing reports whether the latest call went unanswered.
func (d *Device) Missing() bool {
	d.line.silence.Lock()
	defer d.line.silence.Unlock()
	return d.presence >= missing
}

// Silent reports whether retries would be a waste of the wire.
func (d *Device) Silent() bool {
	d.line.silence.Lock()
	defer d.line.silence.Unlock()
	return d.presence >= missing || d.inDoubt()
}

func (d *Device) inDoubt() bool { return !d.known && d.doubted && d.line.silence.answers > 0 }

// Answered records a reply of any kind that came in time.
func (d *Device) Answered() {
	d.line.silence.Lock()
	defer d.line.silence.Unlock()
	d.line.silence.answers++
	d.reach.Answered()
	d.presence = presenceAfter[d.presence][answer]
	d.misses, d.known, d.abandoned = 0, true, time.Time{}
	if conn := d.line.conn.Load(); conn != nil {
		if conn.path.failures = 0; d.aliveOn != conn {
			d.aliveOn = conn
			conn.path.alive++
		}
	}
}

// AnsweredLate records a reply that came after its caller had left.
func (d *Device) AnsweredLate() {
	d.line.silence.Lock()
	defer d.line.silence.Unlock()
	d.abandoned = time.Time{}
}

// Missed records a call that got no reply, retries included. One attempt held
// the wire for cost.
func (d *Device) Missed(cost time.Duration) {
	d.line.silence.Lock()
	defer d.line.silence.Unlock()
	d.reach.Silent(gridpoll.ErrTimeout)
	d.presence = presenceAfter[d.presence][miss]
	if d.misses++; d.presence == missing {
		d.lineAnswers = d.line.silence.answers
	}
	rests := backoff.Doubling{First: cost, Max: min(maxRestFactor*cost, maxRest)}
	rest := rests.Nth(d.misses)
	if d.inDoubt() {
		rest = rests.Max
	}
	d.cost, d.restUntil = cost, time.Now().Add(rest)
}

// Abandoned records that a caller has left after waiting so long, and reports
// whether the device has by now been silent for timeout. Without it, callers
// with short deadlines would never find a device or a path dead.
func (d *Device) Abandoned(waited, timeout time.Duration) (overdue bool) {
	d.line.silence.Lock()
	defer d.line.silence.Unlock()
	if d.abandoned.IsZero() {
		d.abandoned = time.Now().Add(-max(waited, 0))
	}
	return time.Since(d.abandoned) >= timeout
}

// Failed records one request that got nothing usable, and breaks a connection
// that seems dead.
func (d *Device) Failed(conn *Conn) {
	rule, p := d.line.config.DeadPath, &conn.path
	d.line.silence.Lock()
	if d.aliveOn == conn {
		d.aliveOn = nil
		p.alive--
	}
	if p.failures++; p.failures == 1 {
		p.since = time.Now()
	}
	failures := p.failures
	dead := rule.Failures > 0 && failures >= rule.Failures && (p.alive == 0 || time.Since(p.since) >= rule.Grace)
	d.line.silence.Unlock()
	if dead {
		conn.GiveUp(fmt.Errorf("%d requests in a row got no usable reply", failures))
	}
}

// Heard records a sign that the connection's path is alive, other than an answer.
func (c *Conn) Heard() {
	c.line.silence.Lock()
	defer c.line.silence.Unlock()
	c.path.failures = 0
}
