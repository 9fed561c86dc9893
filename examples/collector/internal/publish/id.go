package publish

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"math"
	"sync"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/poller"
)

// A meter can send any address, so the points remembered are limited.
const maxRemembered = 1 << 16

func hash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:16])
}

func pollID(result poller.Result) string {
	return hash(fmt.Sprintf("%q %q %d", result.Meter, result.Group, result.Due.UnixNano()))
}

// eventIDs gives an event that a meter sends again the ID that it had before,
// also on another collector. Where it cannot tell a repeat from a new event it
// gives a new ID, since a duplicate does less harm than a loss.
type eventIDs struct {
	mu     sync.Mutex
	latest map[point]change
}

type point struct{ meter, address string }

type change struct {
	time    int64
	value   uint64
	quality meters.Quality
	// A contact can close, open and close within one tick of the meter's clock.
	ordinal int
}

func (ids *eventIDs) of(meter string, event meters.Event) string {
	r := event.Reading
	if event.Kind != meters.Change || r.Stamp != meters.ValidStamp {
		return rand.Text()
	}
	p, c := point{meter, r.Address}, change{time: r.Time.UnixNano(), value: math.Float64bits(r.Value), quality: r.Quality}
	ids.mu.Lock()
	defer ids.mu.Unlock()
	if last, ok := ids.latest[p]; ok && last.time == c.time {
		if c.ordinal = last.ordinal; c != last {
			c.ordinal++
		}
	} else if ids.latest == nil || len(ids.latest) >= maxRemembered {
		ids.latest = map[point]change{}
	}
	ids.latest[p] = c
	return hash(fmt.Sprintf("%q %q %d %v %d %d", meter, r.Address, c.time, r.Value, c.quality, c.ordinal))
}
