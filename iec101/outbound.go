package iec101

import (
	"time"

	"github.com/gridpoll/gridpoll/internal/iecapp"
)

// direction is the state of our direction of a balanced link.
type direction uint8

const (
	down direction = iota
	// After a reset the station sends what it has kept, which may be the answer to
	// an earlier request. It cannot be asked whether it has more, so it is taken
	// to have none once it has been quiet.
	settling
	up
	directions
)

// directionEvent is what changes it.
type directionEvent uint8

const (
	wasReset directionEvent = iota
	fellQuiet
	broken // the frame count is in doubt
	directionEvents
)

// directionAfter has a column for each event, in their order above.
var directionAfter = [directions][directionEvents]direction{
	down:     {settling, down, down},
	settling: {settling, up, down},
	up:       {settling, up, down},
}

// outbound is our direction of a balanced link, where we are primary.
type outbound struct {
	state   direction
	resetAt time.Time
	quiet   time.Duration // that it takes to settle
	upAt    time.Time
	joined  bool // the station has reset its direction since ours last broke
}

func (o *outbound) move(event directionEvent) {
	o.state, o.joined = directionAfter[o.state][event], o.joined && event != broken
}

// settledAt returns when the link has settled, or will unless more comes.
func (p *pair) settledAt() time.Time {
	if p.state != settling {
		return p.upAt
	}
	// Other data may have answers behind it, but must not keep us out for good.
	until := iecapp.Earliest(iecapp.Latest(p.resetAt, p.activeAt).Add(p.quiet), iecapp.Latest(p.resetAt, p.answeredAt).Add(4*p.quiet))
	if !p.started { // the station has yet to start its own direction
		until = p.resetAt.Add(4 * p.quiet)
	}
	// A new answer that reads like the last would be dropped.
	if until = iecapp.Latest(until, p.resendUntil); !time.Now().Before(until) {
		p.upAt = until
		p.move(fellQuiet)
	}
	return until
}
