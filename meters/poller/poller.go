// Package poller reads a fleet of meters on a schedule. It works with any
// [meters.Meter] and knows no protocol.
//
// Each meter has one or more groups of quantities, each polled at its own
// interval without drift. A poll that cannot start before its successor is due
// is skipped and counted. A meter that stops answering is reported offline and
// tried less often until it is back. Event streams run beside the polls.
//
// Meters that name the same [Target.Line] are polled one at a time, so a command
// on that wire waits for one poll at most, and their offline neighbours get no
// more than a twentieth of its time. See docs/reference/poller.md.
package poller

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
)

// Config says where a [Poller] reports, and how patient it is. The zero Config
// works, and keeps only [Health].
//
// The handlers are called concurrently for different lines. Their context ends
// when the meter is removed. They may call the meter, and any method of the
// Poller but Close.
type Config struct {
	// OnResult gets the outcome of each poll. The meter's line is not polled
	// until it returns.
	OnResult func(ctx context.Context, result Result)
	// OnStatus is called once when a meter comes online and once when it goes
	// offline, ahead of the result that shows it.
	OnStatus func(ctx context.Context, health Health)

	// OnEvent gets the events of each meter that is a [meters.EventSource], in
	// order. Returning nil acknowledges the event to the meter. If OnEvent is
	// nil, no stream is started.
	OnEvent func(ctx context.Context, meter string, event meters.Event) error
	// OnEventError is told why a stream ended, which includes an error from
	// OnEvent. The stream is started again after a pause.
	OnEventError func(ctx context.Context, meter string, err error)

	// Timeout bounds one whole poll. Zero: 30 s.
	Timeout time.Duration
	// OfflineAfter is how many polls in a row must fail before a meter is
	// offline. Zero: 2.
	OfflineAfter int
	// MaxBackoff limits the pause before an offline meter is tried again, unless
	// its line cannot spare the time. Zero: 30 s.
	MaxBackoff time.Duration
}

// Poller polls the meters added to it until it is closed. It is safe for
// concurrent use.
type Poller struct {
	config    Config
	members   sync.WaitGroup // those still at work, removed or not
	admission admission

	mu     sync.Mutex
	closed bool
	byName map[string]*member
	wires  map[string]*wire // those with a name
	phase  phase            // of the next group that is not aligned
	ramp   ramp
}

// New returns a Poller without meters.
func New(config Config) (*Poller, error) {
	if config.Timeout < 0 || config.OfflineAfter < 0 || config.MaxBackoff < 0 {
		return nil, fail.Invalid("poller: Timeout, OfflineAfter and MaxBackoff cannot be negative")
	}
	config.Timeout = cmp.Or(config.Timeout, 30*time.Second)
	config.OfflineAfter = cmp.Or(config.OfflineAfter, 2)
	config.MaxBackoff = cmp.Or(config.MaxBackoff, 30*time.Second)
	return &Poller{config: config, admission: admission{epoch: time.Now()}, byName: map[string]*member{}, wires: map[string]*wire{}}, nil
}

// Add starts polling a meter. The meter stays the caller's to close.
func (p *Poller) Add(target Target) error {
	if err := target.check(); err != nil {
		return fail.Invalid("poller: meter %q: %w", target.Name, err)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return fmt.Errorf("poller: %w", gridpoll.ErrClosed)
	}
	if p.byName[target.Name] != nil {
		return fail.Invalid("poller: there is a meter named %q already", target.Name)
	}
	p.members.Add(1)
	m := newMember(p, target, p.wireFor(target.Line))
	p.byName[target.Name] = m
	if source, ok := target.Meter.(meters.EventSource); ok && p.config.OnEvent != nil && !target.NoEvents {
		m.stream = newStream(m, source)
		m.stream.start()
		m.restUntil = time.Now().Add(streamHeadStart)
	}
	now := time.Now()
	start := p.ramp.next(now)
	jobs := make([]*job, len(target.Groups))
	for i, group := range target.Groups {
		jobs[i] = newJob(m, group, now, start, &p.phase)
	}
	m.wire.add(jobs)
	return nil
}

func (p *Poller) wireFor(line string) *wire {
	w := p.wires[line]
	if w == nil {
		w = &wire{name: line, admission: &p.admission}
		if line != "" {
			p.wires[line] = w
		}
	}
	w.members++
	return w
}

// Remove stops polling the named meter, cancels what is under way for it, and
// waits until the meter is no longer in use and its handlers have returned.
//
// If ctx ends first, the meter is removed all the same and the context's error
// is returned. So a handler can remove its own meter by passing its context.
func (p *Poller) Remove(ctx context.Context, name string) error {
	p.mu.Lock()
	m := p.byName[name]
	if m != nil {
		p.remove(m)
	}
	p.mu.Unlock()
	if m == nil {
		return fail.Invalid("poller: there is no meter named %q", name)
	}
	select {
	case <-m.idle:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (p *Poller) remove(m *member) {
	delete(p.byName, m.health.Meter)
	if m.wire.members--; m.wire.members == 0 {
		delete(p.wires, m.wire.name)
	}
	m.wire.remove(m)
	m.cancel()
	m.release()
}

// Health returns the health of the named meter, and whether there is one.
func (p *Poller) Health(name string) (Health, bool) {
	p.mu.Lock()
	m := p.byName[name]
	p.mu.Unlock()
	if m == nil {
		return Health{}, false
	}
	return m.currentHealth(), true
}

// Meters returns the names of the meters, sorted.
func (p *Poller) Meters() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Sorted(maps.Keys(p.byName))
}

// Close removes all meters and waits as [Poller.Remove] does. It does not close
// them, and always returns nil.
func (p *Poller) Close() error {
	p.mu.Lock()
	p.closed = true
	for _, m := range p.byName {
		p.remove(m)
	}
	p.mu.Unlock()
	p.members.Wait()
	return nil
}
