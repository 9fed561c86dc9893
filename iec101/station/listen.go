package station

import (
	"context"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/iecapp"
)

// Kind is what an [Event] reports.
type Kind uint8

// The kinds of event.
const (
	// Data is an ASDU that no call was waiting for: spontaneous, cyclic and
	// background data, an end of initialization, the data of [Client.Refresh],
	// a termination that was not awaited, or an ASDU of an unknown type.
	Data = Kind(iecapp.Data)
	// Malformed is an ASDU that could not be decoded. The event has its header,
	// if it had one.
	Malformed = Kind(iecapp.Malformed)
	// Lost stands where objects were dropped because nobody was listening, or
	// where a balanced 101 link has missed a frame.
	Lost = Kind(iecapp.Lost)
	// LinkUp means that data flows, at the start of Listen or again. Changes may
	// have been missed, so this is the time to interrogate.
	LinkUp = Kind(iecapp.LinkUp)
	// LinkDown means that the link is lost, was reset by the station, or cannot be
	// had. Listen keeps trying to restore it.
	LinkDown = Kind(iecapp.LinkDown)
)

// String names the kind.
func (k Kind) String() string {
	names := [...]string{Data: "data", Malformed: "malformed", Lost: "lost", LinkUp: "link up", LinkDown: "link down"}
	if int(k) < len(names) {
		return names[k]
	}
	return fmt.Sprintf("kind %d", uint8(k))
}

// Event is one thing that a station or its link did. Only [Data] has objects. A
// handler may keep an event.
type Event struct {
	Kind Kind
	ASDU asdu.ASDU
	// Err explains [Malformed], [Lost] and [LinkDown].
	Err error
	// Lost is the number of objects that were dropped, if that is known.
	Lost int
	// Received and Generation are the time and [Client.Generation] at which the
	// event arrived, which may be well before it is handled.
	Received   time.Time
	Generation uint64
}

// Listen keeps the link up and gives the station's events to handler, one at a
// time and in order, until ctx ends, the line is closed, or handler returns an
// error, which Listen then returns. A station has one listener at a time. The
// listener of the global address gets the data of stations that have no client.
//
// An ASDU is acknowledged to the station only after handler has returned nil for
// it, so a slow handler slows the station. One that it refuses is not
// acknowledged, and is the next listener's first event. After a lost link a
// station may send again what was not acknowledged, so duplicates are possible.
//
// There is one exception. Acknowledgements are cumulative, so a call's answer can
// be stuck behind an event, and the call may be the handler's own. When a call
// has waited 100 ms on a handler that has not moved on, events are acknowledged
// as they are queued; on 104, only if k frames are unacknowledged or the call has
// used half of its time-out. They are still handled in order. At 8192 queued
// objects, not counting those of [Client.Refresh], the link pauses, and calls time
// out until the handler catches up. [Client.Hold] suspends this exception.
//
// With no listener, data is acknowledged as it arrives. The latest objects, up to
// the Backlog of the line's ClientConfig, are kept for the next listener, and a
// [Lost] event counts the rest.
//
// When ctx ends or the line is closed, handler is still given the events that have
// been acknowledged, since the station will not send them again. It should store
// them without using ctx. An error from it ends that at once.
func (c *Client) Listen(ctx context.Context, handler func(Event) error) error {
	if handler == nil {
		return c.invalid("listen", "the handler is nil")
	}
	return c.app().Listen(ctx, func(e iecapp.Event) error {
		return handler(Event{
			Kind: Kind(e.Kind), ASDU: e.ASDU, Err: e.Err, Lost: e.Lost, Received: e.Received, Generation: e.Generation,
		})
	})
}

// Hold runs f, during which no event is acknowledged ahead of its handler; calls
// to the station time out instead. It is for the part of a [Client.Listen] handler
// that stores an event, so f must not call the station.
func (c *Client) Hold(f func()) { c.app().Hold(f) }
