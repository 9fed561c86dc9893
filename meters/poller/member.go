package poller

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll/internal/backoff"
	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/meters"
)

// The first pause of a back-off. It doubles up to Config.MaxBackoff.
const minBackoff = time.Second

// member is a meter that has been added.
type member struct {
	poller *Poller
	meter  meters.Meter
	wire   *wire
	stream *stream         // nil if events are not wanted
	life   context.Context // ends on removal
	cancel context.CancelFunc
	holds  atomic.Int32  // one each for being listed, a running poll and the stream
	idle   chan struct{} // closed when the last hold is released

	// Guarded by the wire.
	health    Health
	failures  int // in a row
	backoff   time.Duration
	restUntil time.Time
}

func newMember(p *Poller, target Target, w *wire) *member {
	m := &member{poller: p, meter: target.Meter, wire: w, idle: make(chan struct{}), health: Health{Meter: target.Name}}
	m.life, m.cancel = context.WithCancel(line.Sparing(context.Background()))
	m.hold()
	return m
}

func (m *member) hold() { m.holds.Add(1) }

func (m *member) release() {
	if m.holds.Add(-1) == 0 {
		close(m.idle)
		m.poller.members.Done()
	}
}

func (m *member) currentHealth() Health {
	m.wire.mu.Lock()
	defer m.wire.mu.Unlock()
	return m.health
}

func (m *member) count(counter *uint64) {
	m.wire.mu.Lock()
	defer m.wire.mu.Unlock()
	*counter++
}

// poll completes the result and reports it. It releases the caller's hold.
func (m *member) poll(j *job, result Result) {
	defer m.release()
	config := &m.poller.config
	m.stream.resume()
	ctx, cancel := context.WithTimeout(m.life, config.Timeout)
	result.Readings, result.Err = m.meter.Read(ctx, j.Quantities...)
	cancel()
	result.Latency = time.Since(result.Start)
	if result.Err != nil {
		if m.life.Err() != nil {
			return // cut short by removal, which is no fault of the meter
		}
		result.Readings = nil
	}
	if changed := m.record(j, &result); changed && config.OnStatus != nil {
		config.OnStatus(m.life, m.currentHealth())
	}
	if config.OnResult != nil {
		config.OnResult(m.life, result)
	}
}

// record updates health and back-off, and reports whether the status changed.
func (m *member) record(j *job, result *Result) bool {
	m.wire.mu.Lock()
	defer m.wire.mu.Unlock()
	j.end(result)
	h, end := &m.health, result.Start.Add(result.Latency)
	before := h.Status
	h.Polls++
	h.Skipped += result.Skipped
	h.Err = result.Err
	if result.Err == nil {
		h.Status, h.LastSuccess, h.Latency = Online, end, result.Latency
		m.failures, m.backoff = 0, 0
		return before != Online
	}
	h.Errors++
	if m.failures++; m.failures >= m.poller.config.OfflineAfter {
		h.Status = Offline
		m.backoff = m.longer(m.backoff)
		m.restUntil = end.Add(m.backoff)
		if m.wire.charge(end, result.Latency) {
			m.stream.suspend()
		}
	}
	return before != h.Status
}

// longer returns the pause of a back-off that follows the given one.
func (m *member) longer(pause time.Duration) time.Duration {
	return backoff.Doubling{First: minBackoff, Max: m.poller.config.MaxBackoff}.After(pause)
}
