package lease

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"strings"
	"sync"
	"time"
)

const (
	claimVersion   = 1
	parallelWrites = 32
)

// ErrConflict is a [Store]'s answer to an update of an old revision.
var ErrConflict = errors.New("the key has changed")

// claim is the stored value of a key. Collectors of different releases share a
// bucket, so keys may be added but never changed.
type claim struct {
	Version int    `json:"version"`
	Holder  string `json:"holder"` // empty once handed back
	Millis  int64  `json:"duration_ms"`
	Line    string `json:"line,omitempty"`  // in a line's key
	Fleet   string `json:"fleet,omitempty"` // in a member's key
}

// sighting is a key as this collector knows it.
type sighting struct {
	claim
	revision uint64
	since    time.Time // no earlier than the write of that revision
	expired  bool      // as of the latest refresh
}

// owner is who may be working under the claim, or "".
func (s sighting) owner() string {
	if s.expired {
		return ""
	}
	return s.Holder
}

func lineKey(line string) string { return "line." + base64.RawURLEncoding.EncodeToString([]byte(line)) }
func memberKey(id string) string { return "member." + base64.RawURLEncoding.EncodeToString([]byte(id)) }

func digest(lines []string) string {
	sum := sha256.Sum256([]byte(strings.Join(lines, "\n")))
	return hex.EncodeToString(sum[:8])
}

// refresh brings what is known up to date.
func (c *collector) refresh(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, c.period())
	defer cancel()
	entries, err := c.Store.List(ctx)
	if err != nil {
		return err
	}
	now := time.Now()
	for key, entry := range entries {
		// A bucket that was made anew can repeat a revision.
		if old, stored := c.known[key], c.decode(entry.Value); old.revision != entry.Revision || old.claim != stored {
			c.known[key] = sighting{claim: stored, revision: entry.Revision, since: now}
		}
	}
	for key, s := range c.known {
		_, listed := entries[key]
		if !listed && s.revision != 0 {
			s.revision, s.since = 0, now // the store has lost it, but its holder may still be at work
		}
		s.expired = now.Sub(s.since) >= time.Duration(s.Millis)*time.Millisecond
		c.known[key] = s
		if !listed && s.expired {
			delete(c.known, key)
		}
	}
	return nil
}

// decode takes what it cannot read, such as a key that an operator has deleted,
// for a stranger's lease.
func (c *collector) decode(value []byte) claim {
	var stored claim
	if json.Unmarshal(value, &stored) != nil || stored.Millis <= 0 {
		return claim{Holder: "unknown", Millis: c.Duration.Milliseconds()}
	}
	return stored
}

type change struct {
	key string
	claim
}

// write makes the changes, and starts or extends the tenure of each line that it
// wins. Losing a key to another collector is no error.
func (c *collector) write(ctx context.Context, changes []change) error {
	limited, cancel := context.WithTimeout(ctx, c.period())
	defer cancel()
	var (
		mu      sync.Mutex // guards c and failure
		failure error
		writers sync.WaitGroup
		slots   = make(chan struct{}, parallelWrites)
	)
	for _, change := range changes {
		change.Version, change.Millis = claimVersion, c.Duration.Milliseconds()
		value, _ := json.Marshal(change.claim) // strings and integers cannot fail
		mu.Lock()
		old := c.known[change.key].revision
		mu.Unlock()
		slots <- struct{}{}
		writers.Go(func() {
			defer func() { <-slots }()
			sent := time.Now()
			revision, err := c.Store.Update(limited, change.key, value, old)
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				if !errors.Is(err, ErrConflict) {
					failure = err
				}
				return
			}
			c.known[change.key] = sighting{claim: change.claim, revision: revision, since: time.Now()}
			if change.Line != "" && change.Holder != "" {
				c.holdUntil(ctx, change.Line, sent.Add(c.Duration*3/4))
			}
		})
	}
	writers.Wait()
	return failure
}
