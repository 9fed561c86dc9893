// Package lease divides lines among collectors so that each has one master.
//
// A lease is a key that its holder writes again and again. Every write names
// the revision that it replaces, and fails if that is not the latest. The holder
// works for three quarters of the lease's duration from the moment before its
// last successful write. Another collector replaces a revision only after it has
// watched it stand for the whole duration. Each uses its own monotonic clock, so
// nothing rests on the time of day, on expiry in the server, or on a fresh read.
package lease

import (
	"context"
	"crypto/rand"
	"log/slog"
	"slices"
	"time"
)

// The durations of a lease.
const (
	DefaultDuration = 8 * time.Second  // a dead collector's lines are polled again within 15 s
	MinDuration     = 2 * time.Second  // leaves half a second to stop polling
	MaxDuration     = 10 * time.Minute // well inside the life of a key
)

// Leases are renewed this many times in their duration.
const roundsPerLease = 5

// Store is a key-value bucket.
type Store interface {
	// List returns every key. The answer may be out of date.
	List(ctx context.Context) (map[string]Entry, error)
	// Update writes the key only if it is at the given revision, which is zero
	// for a new key. It returns the new revision.
	Update(ctx context.Context, key string, value []byte, revision uint64) (uint64, error)
}

// Entry is a key's content.
type Entry struct {
	Value    []byte
	Revision uint64
}

// Config describes one collector's part.
type Config struct {
	Store Store
	// Name helps an operator tell the holders apart. It need not be unique.
	Name  string
	Lines []string
	// Reload, if not nil, is asked before each round for the lines that replace those.
	Reload   func() []string
	Duration time.Duration
	// Serve works a line until ctx ends, and must then return promptly. A process
	// that was suspended can run before ctx ends, but held is false by then.
	Serve func(ctx context.Context, line string, held func() bool)
	// Report, if not nil, is told after each round how many lines no collector is
	// known to serve, and why the round failed, if it did.
	Report func(unserved int, err error)
	Logger *slog.Logger
}

// collector is the state of [Share]. Only tenures run beside it.
type collector struct {
	Config
	id      string
	fleet   string   // a digest of Lines
	dropped []string // from Lines, and still ours
	known   map[string]sighting
	tenures map[string]*tenure // by line
	trouble bool               // the latest round failed
}

// Share serves this collector's part of the lines until ctx ends, then hands
// them back. It carries on while the store is away, but its leases run out.
func Share(ctx context.Context, config Config) {
	c := &collector{
		Config:  config,
		id:      config.Name + "-" + rand.Text()[:10],
		known:   map[string]sighting{},
		tenures: map[string]*tenure{},
	}
	defer c.leave(context.WithoutCancel(ctx))
	c.setLines(config.Lines)
	for {
		if c.Reload != nil {
			c.setLines(c.Reload())
		}
		err := c.round(ctx)
		if ctx.Err() != nil {
			return
		}
		c.report(err)
		select {
		case <-time.After(c.period()):
		case <-ctx.Done():
			return
		}
	}
}

// setLines keeps the lines that were dropped in view, until they are handed back.
func (c *collector) setLines(lines []string) {
	lines = slices.Sorted(slices.Values(lines))
	c.dropped = slices.DeleteFunc(append(c.dropped, c.Lines...), func(line string) bool {
		_, stays := slices.BinarySearch(lines, line)
		return stays || c.tenures[line] == nil && c.known[lineKey(line)].Holder != c.id
	})
	c.Lines, c.fleet = lines, digest(lines)
}

func (c *collector) period() time.Duration { return c.Duration / roundsPerLease }

// round renews what the collector holds, and moves towards its fair part.
func (c *collector) round(ctx context.Context) error {
	listErr := c.refresh(ctx)
	var mine map[string]bool
	if listErr == nil {
		mine = c.plan()
	}
	for line, t := range c.tenures {
		if !t.held() || listErr == nil && !mine[line] {
			t.end()
		}
	}
	c.reap(c.period() / 4)

	// The member key goes first, so that it never outlives the leases by a round.
	if err := c.write(ctx, []change{{memberKey(c.id), claim{Holder: c.id, Fleet: c.fleet}}}); err != nil {
		return err
	}
	var changes []change
	for _, line := range slices.Concat(c.Lines, c.dropped) {
		switch key := lineKey(line); {
		case mine[line], c.tenures[line] != nil && c.known[key].Holder == c.id:
			changes = append(changes, change{key, claim{Holder: c.id, Line: line}})
		case c.known[key].Holder == c.id:
			changes = append(changes, change{key, claim{Line: line}})
		}
	}
	if err := c.write(ctx, changes); err != nil {
		return err
	}
	return listErr
}

// reap forgets the tenures that have stopped, waiting up to patience for those
// that were told to.
func (c *collector) reap(patience time.Duration) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	for line, t := range c.tenures {
		if !t.held() && t.wait(ctx) {
			delete(c.tenures, line)
		}
	}
}

// leave frees the lines, so that others need not wait for the leases to run out.
func (c *collector) leave(ctx context.Context) {
	for _, t := range c.tenures {
		t.end()
	}
	changes := []change{{key: memberKey(c.id)}}
	for line, t := range c.tenures {
		t.wait(ctx)
		if key := lineKey(line); c.known[key].Holder == c.id {
			changes = append(changes, change{key, claim{Line: line}})
		}
	}
	if err := c.write(ctx, changes); err != nil {
		c.Logger.Warn("leases were not handed back, and will run out", "error", err)
	}
}

func (c *collector) report(err error) {
	switch {
	case err != nil && !c.trouble:
		c.Logger.Warn("leases cannot be renewed", "error", err)
	case err == nil && c.trouble:
		c.Logger.Info("leases can be renewed again")
	}
	c.trouble = err != nil
	if c.Report != nil {
		c.Report(c.unserved(), err)
	}
}

// unserved counts the lines without a lease that is known to be in force.
func (c *collector) unserved() (n int) {
	for _, line := range c.Lines {
		s, t := c.known[lineKey(line)], c.tenures[line]
		ours := t != nil && t.held()
		theirs := s.Holder != "" && s.Holder != c.id && time.Since(s.since) < time.Duration(s.Millis)*time.Millisecond
		if !ours && !theirs {
			n++
		}
	}
	return n
}
