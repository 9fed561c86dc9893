package line

import (
	"fmt"
	"time"
)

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
	alive    int       // devices that have answered on it, and not fallen silent since
}

// provePath needs the silence lock.
func (d *Device) provePath() {
	if conn := d.line.conn.Load(); conn != nil {
		if conn.path.failures = 0; d.aliveOn != conn {
			d.aliveOn = conn
			conn.path.alive++
			conn.answered.Store(true)
		}
	}
}

// Failed records one request that got nothing usable, and gives up a connection
// that seems dead.
func (b Block) Failed(conn *Conn) {
	d := b.lock()
	rule, p := d.line.config.DeadPath, &conn.path
	record, _ := b.find()
	if !record.ignored {
		d.failures++
	}
	// A new request may be one that the device ignores, so it takes a long run of those.
	if d.aliveOn == conn && !record.ignored && (record.served || d.failures >= 2*rule.Failures) {
		d.aliveOn = nil
		p.alive--
	}
	if p.failures++; p.failures == 1 {
		p.since = time.Now()
	}
	failures := p.failures
	dead := rule.Failures > 0 && failures >= rule.Failures && (p.alive == 0 || time.Since(p.since) >= rule.Grace)
	b.unlock()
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
