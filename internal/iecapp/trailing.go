package iecapp

import (
	"context"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
)

// This file says when a termination can be believed. A station that sends its
// mirrors ahead of its data can terminate at any point of the answer, and nothing
// in the termination shows it. So one is believed at once only if the answer is
// as long as the group's last.

const (
	// A group's first answer is watched for this long after its termination.
	firstPause = 150 * time.Millisecond
	// Where more data is likely, it takes a pause this long to end the answer.
	trailingPause = time.Second
)

// habits is what a station's interrogations have shown of it.
type habits struct {
	trails bool          // it sends data after the termination
	lag    time.Duration // and has taken this long over it
	// Data of this kind that no call takes between these times trails our latest interrogation.
	kind                 asdu.Type
	endedAt, trailsUntil time.Time
	rival                uint8           // the originator of another master's that is under way, or zero
	shapes               map[group]shape // of the latest answers
}

// group is what an interrogation asks for.
type group struct {
	t         asdu.Type
	qualifier uint8
}

// shape counts an answer's objects, and those of them that came ahead of the confirmation.
type shape struct{ objects, early int }

func (c *Call) group() group { return group{c.header.Type, c.object[0].Qualifier} }

// learn looks at an ASDU that no call has taken.
func (h *habits) learn(a *asdu.ASDU, originator uint8, now time.Time) {
	foreign := a.Originator != originator && a.Originator != 0
	switch {
	case a.Type != asdu.Interrogation && a.Type != asdu.CounterInterrogation:
		if kindOfData(a.Cause) == h.kind && !foreign && now.Before(h.trailsUntil) {
			h.trails, h.lag, h.endedAt = true, max(h.lag, now.Sub(h.endedAt)), now
		}
	case a.Cause == asdu.ActivationCon && !a.Negative:
		if h.trailsUntil = (time.Time{}); foreign {
			h.rival = a.Originator
		}
	case a.Originator == h.rival:
		h.rival = 0
	}
}

// remember notes an interrogation that has come to its end.
func (h *habits) remember(c *Call) {
	h.kind, h.endedAt, h.trailsUntil = c.header.Type, c.progress, c.progress.Add(c.patience()+c.lateLimit)
	if h.trails = c.trailed; !h.trails {
		h.lag = 0
	}
	if !c.mode.has(Collect) {
		return
	}
	if h.shapes == nil {
		h.shapes = map[group]shape{}
	}
	h.shapes[c.group()] = shape{len(c.result.Objects) - c.base, c.early}
}

// finalPause returns the silence that ends an answer whose termination came early.
func (c *Call) finalPause() time.Duration {
	pause := max(trailingPause, 2*c.client.station.habits.lag)
	if c.objects == 0 && c.group() == (group{asdu.Interrogation, uint8(asdu.Interrogated)}) {
		pause = max(pause, c.patience()/2) // hardly any station has no points at all
	}
	return min(pause, c.patience())
}

// misgiving returns how long to watch for data after a termination that looks in order.
func (c *Call) misgiving() time.Duration {
	last, known := c.client.station.habits.shapes[c.group()]
	switch {
	case c.state != terminated || !c.mode.has(Collect):
		return 0
	case !known:
		return min(firstPause, c.patience()/2) + c.transit()
	case c.objects < last.objects, c.early > last.early:
		return c.finalPause() + c.transit()
	}
	return 0
}

// awaitTrailing takes the data that follows a termination. If none comes, the
// termination stands, whatever has become of the link or the context.
func (c *Call) awaitTrailing(ctx context.Context) error {
	m := c.client.station.mux
	m.mu.Lock()
	pause, had := c.misgiving(), c.objects
	if deadline, ok := ctx.Deadline(); ok && pause > 0 {
		pause = min(pause, time.Until(deadline)/2)
	}
	until := c.progress.Add(pause)
	for watching := pause > 0; watching && c.objects == had && !c.trailed; {
		m.mu.Unlock()
		_, err := c.client.link.Await(ctx, c, until)
		m.mu.Lock()
		watching = err == nil && c.state == terminated && time.Now().Before(until)
	}
	c.trailed = c.trailed || c.objects > had
	next := c.procedure.next[c.state][disproof]
	if !c.trailed || !c.mode.has(Collect) || next == ignored {
		m.mu.Unlock()
		return nil
	}
	c.state = next
	m.mu.Unlock()
	return c.awaitAnswer(ctx)
}

// dropSuperseded removes the objects that came ahead of the confirmation and
// again after it. The first copies were the end of an earlier answer.
func (c *Call) dropSuperseded() {
	if c.early == 0 {
		return
	}
	early, rest := c.result.Objects[c.base:c.base+c.early], c.result.Objects[c.base+c.early:]
	again := make(map[objectKey]bool, len(rest))
	for _, o := range rest {
		again[objectKey{o.Type, o.Address}] = true
	}
	kept := c.result.Objects[:c.base]
	for _, o := range early {
		if !again[objectKey{o.Type, o.Address}] {
			kept = append(kept, o)
		}
	}
	c.early = len(kept) - c.base
	kept = append(kept, rest...)
	c.result.Objects = kept
}
