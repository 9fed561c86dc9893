package record

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"math"
	"time"

	"github.com/gridpoll/gridpoll/meters"
)

// A meter can send any address and any value, so what is remembered is limited.
const maxRemembered = 1 << 12

func hash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:16])
}

// PollID is the same for one place in a group's schedule, on any collector.
func PollID(meter, group string, due time.Time) string {
	return hash(fmt.Sprintf("%q %q %d", meter, group, due.UnixNano()))
}

// EventIDs gives an event that a meter sends again the ID that it had before,
// also on another collector. Where it cannot tell a repeat from a new event it
// gives a new ID, since a duplicate does less harm than a loss. It serves one
// meter's stream, and its zero value is ready.
type EventIDs struct {
	latest map[string]*tick // by address
}

// tick is a point's changes with one time stamp. A contact can close, open and
// close within one tick of the meter's clock.
type tick struct {
	time int64
	last state
	seen map[state]int
}

type state struct {
	value   uint64
	quality meters.Quality
}

// Of returns the ID of the meter's next event.
func (ids *EventIDs) Of(meter string, event meters.Event) string {
	r := event.Reading
	if event.Kind != meters.Change || r.Stamp != meters.ValidStamp {
		return rand.Text()
	}
	t, now := ids.latest[r.Address], state{math.Float64bits(r.Value), r.Quality}
	if t == nil || t.time != r.Time.UnixNano() {
		if ids.latest == nil || t == nil && len(ids.latest) >= maxRemembered {
			ids.latest = map[string]*tick{}
		}
		t = &tick{time: r.Time.UnixNano(), seen: map[state]int{}}
		ids.latest[r.Address] = t
	}
	if len(t.seen) >= maxRemembered { // the meter's clock stands still
		return rand.Text()
	}
	if t.seen[now] == 0 || t.last != now {
		t.seen[now]++
	}
	t.last = now
	return hash(fmt.Sprintf("%q %q %d %v %d %d", meter, r.Address, t.time, r.Value, r.Quality, t.seen[now]-1))
}
