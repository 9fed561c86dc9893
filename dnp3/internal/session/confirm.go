package session

import (
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// stage is how far we are with the latest fragment that wants a confirmation.
type stage uint8

const (
	absent    stage = iota
	offered         // some of its events have not been handled
	handled         // all have, so it may be confirmed
	confirmed       // the confirmation has been sent
	repeating       // and is owed again, since it seems to have been lost
)

// wait is what is known of the outstation's wait for that confirmation.
type wait uint8

const (
	over      wait = iota // it has ended for good
	waiting               // it runs until the outstation's time-out, which we cannot see
	deferring             // it still runs, since a read stays unanswered behind it
	bypassed              // a read was answered at once, so reads show nothing
	lapsed                // the deferred read was answered, so it has timed out
	doubtful              // unsolicited responses were disabled, which ends it in some outstations
)

type waitInput uint8

const (
	fragmentRepeated waitInput = iota
	readStalled
	readAnswered
	otherRequested // any request but a read, which makes the outstation drop a deferred read
	disabled       // a request to disable unsolicited responses reaches it after the fragment left
)

// unsolicitedWaitAfter is for an unsolicited fragment. The wait for a solicited one
// is over with the next request, and either is over with the connection.
var unsolicitedWaitAfter = [...][5]wait{
	over:      {fragmentRepeated: over, readStalled: over, readAnswered: over, otherRequested: over, disabled: over},
	waiting:   {fragmentRepeated: waiting, readStalled: deferring, readAnswered: bypassed, otherRequested: waiting, disabled: doubtful},
	deferring: {fragmentRepeated: deferring, readStalled: deferring, readAnswered: lapsed, otherRequested: waiting, disabled: doubtful},
	bypassed:  {fragmentRepeated: waiting, readStalled: bypassed, readAnswered: bypassed, otherRequested: bypassed, disabled: doubtful},
	lapsed:    {fragmentRepeated: waiting, readStalled: lapsed, readAnswered: lapsed, otherRequested: lapsed, disabled: lapsed},
	doubtful:  {fragmentRepeated: waiting, readStalled: deferring, readAnswered: lapsed, otherRequested: doubtful, disabled: doubtful},
}

const (
	// MaxQueued bounds the events that wait for a handler and will not be sent again.
	MaxQueued = 8192
	// Bounds the events remembered as handled but unconfirmed.
	maxHandled = 1 << 14
	// An outstation that answers each confirmation with the fragment gets this many.
	maxEchoes, echoWithin = 3, 100 * time.Millisecond
	// Protection is how long a protected handover may take and still be confirmed.
	Protection = 2 * time.Second
)

// Limits are what the outstation's confirmation time-out allows.
type Limits struct {
	// Prompt is how long it certainly waits.
	Prompt time.Duration
	// Deferred is how long a deferred read is believed to show that it still does.
	Deferred time.Duration
	// Hold is the longest that it may defer reads.
	Hold time.Duration
}

// offer is the latest fragment that wants a confirmation.
type offer struct {
	Mark
	stage      stage
	wait       wait
	events     []Event
	overflowed bool      // it indicated an overflow
	protected  bool      // it is confirmed for up to Protection
	heard      time.Time // when it last came
	sent       time.Time // when it was last confirmed
	echoes     int       // repeats in a row that followed a confirmation at once
}

func (o *offer) isUnsolicited() bool { return o.Control.Has(dnp3app.UNS) }

func (o *offer) note(input waitInput) {
	if o.isUnsolicited() {
		o.wait = unsolicitedWaitAfter[o.wait][input]
	}
}

// Events decides which of an outstation's events go to a handler, and which
// fragments are confirmed. A fragment is confirmed only once all its events have
// been handled, and only while the outstation is sure to take the confirmation. So
// it is always known which handled events the outstation will send again.
type Events struct {
	Limits Limits

	offer offer
	// displaced is the unsolicited fragment that a solicited one has replaced, less the
	// events that are done with. Some outstations still repeat it as it was.
	displaced offer
	queue     []Event // the outstation did not ask to have them confirmed
	handled   []Event // the outstation still has them
	handover  *Handover
	catchUp   catchUp
	thinned   bool // an overflow may have cost it the oldest of the handled events
	slow      bool // the latest handler that got events outlasted Limits.Prompt
	fetching  bool // a read of events awaits its answer
	disabling bool // so does a request to disable unsolicited responses
	bypasses  bool // the outstation has answered a read ahead of an unsolicited confirmation
	sweeping  bool // the read under way brings every handled event that is left
	latest    Mark // that was confirmed

	lost, restarted bool // since the latest handover
}

// catchUp is how far we are with having the handled events sent again.
type catchUp uint8

const (
	untried catchUp = iota // fresh unsolicited events wait for it
	failed                 // the next handover is protected instead
)

// Handover is what one call of a handler gets.
type Handover struct {
	Events          []Event
	Lost, Restarted bool
	// Unsolicited says that some of the events await an unsolicited confirmation.
	Unsolicited bool
	// Adds says that events of earlier handovers are still unconfirmed.
	Adds  bool
	Began time.Time

	queued int  // how many of Events came from the queue
	void   bool // the outstation has restarted meanwhile
}

// Arrived takes in a fragment that wants a confirmation.
func (e *Events) Arrived(mark Mark, events []Event, overflowed bool, now time.Time) {
	switch {
	case mark == e.displaced.Mark:
		events, e.displaced = e.displaced.events, offer{}
	case mark.Control.Has(dnp3app.UNS):
		e.displaced = offer{}
	case e.offer.isUnsolicited() && e.offer.wait != over:
		e.displaced = e.offer
	}
	e.offer = offer{Mark: mark, stage: offered, wait: waiting, events: events, overflowed: overflowed, heard: now}
	e.thinned = overflowed || e.thinned && (len(e.handled) > 0 || e.handover != nil)
	if e.disabling {
		e.offer.note(disabled)
	}
	if e.latest == mark {
		e.latest = Mark{}
	}
	e.review()
}

// Repeated reports whether a fragment is the latest one again, and if so takes it in.
func (e *Events) Repeated(mark Mark, now time.Time) bool {
	o := &e.offer
	if o.wait == over || o.Mark != mark {
		return false
	}
	if o.note(fragmentRepeated); e.disabling {
		o.note(disabled)
	}
	if o.heard = now; o.stage != confirmed {
		return true
	}
	if o.echoes++; now.Sub(o.sent) > echoWithin {
		o.echoes = 0
	}
	if o.echoes <= maxEchoes {
		o.stage = repeating
	}
	return true
}

// review moves the offer on if none of its events is fresh.
func (e *Events) review() {
	if o := &e.offer; o.stage == offered && len(e.siftOffer().fresh) == 0 {
		o.stage = handled
	}
}

func (e *Events) siftOffer() sifted { return sift(e.handled, e.offer.events, e.thinned) }

// Queue keeps events that the outstation will not send again, and reports whether
// all of them fit.
func (e *Events) Queue(events []Event, overflowed bool) bool {
	room := max(MaxQueued-len(e.queue), 0)
	e.queue = append(e.queue, events[:min(room, len(events))]...)
	e.lost = e.lost || overflowed || len(events) > room
	return len(events) <= room
}

// Overflowed records that the outstation has lost events.
func (e *Events) Overflowed() { e.lost, e.thinned = true, true }

// Restarted forgets the events of an outstation that has lost its own.
func (e *Events) Restarted() {
	e.offer, e.displaced, e.restarted = offer{}, offer{}, true
	if e.keep(nil); e.handover != nil {
		e.handover.void = true
	}
}

// Disconnected records that the connection is lost.
func (e *Events) Disconnected() { e.offer.wait, e.displaced, e.disabling = over, offer{}, false }

// Fetch says which events a request asks for.
type Fetch uint8

// The kinds of request.
const (
	NoEvents Fetch = iota
	SomeEvents
	// AllHandled asks for all that the handled events came from, so those that its
	// answer lacks are not coming again.
	AllHandled
)

// Requested records a request.
func (e *Events) Requested(function dnp3app.Function, fetch Fetch) {
	e.fetching, e.sweeping = fetch != NoEvents, fetch == AllHandled && e.handover == nil
	switch e.disabling = function == dnp3app.DisableUnsolicited; {
	case !e.offer.isUnsolicited():
		e.offer.wait = over
	case e.disabling:
		e.offer.note(disabled)
	case function != dnp3app.Read:
		e.offer.note(otherRequested)
	}
}

// ReadAnswered records that a read has been answered, in time or not.
func (e *Events) ReadAnswered() {
	e.offer.note(readAnswered)
	e.fetching, e.bypasses = false, e.bypasses || e.offer.wait == bypassed && e.offer.stage < confirmed
}

// Completed records that the final fragment of an answer has been taken in.
func (e *Events) Completed() {
	switch e.disabling = false; {
	case !e.sweeping || len(e.handled) == 0:
	case e.offer.wait == waiting && !e.offer.isUnsolicited() && e.offer.Control.Has(dnp3app.FIN):
		e.release(e.siftOffer().known)
	default:
		e.release(nil)
	}
}

// Stall is why a read may have gone unanswered.
type Stall uint8

// The reasons.
const (
	Unexplained Stall = iota
	Held              // an unsolicited response awaits its confirmation
	Dropped           // that was confirmed after the read, which some outstations then forget
)

// Stalled records that the read sent at asked has gone unanswered for patience. If
// a confirmation went before it, that may have been lost, and is sent once more.
func (e *Events) Stalled(now, asked time.Time, patience time.Duration) Stall {
	switch o := &e.offer; {
	case !o.isUnsolicited(), o.wait != waiting && o.wait != deferring && o.wait != doubtful, now.Sub(o.heard) >= e.Limits.Hold:
	case o.stage < confirmed:
		o.note(readStalled)
		return Held
	case now.Sub(o.sent) < patience:
	case o.sent.After(asked):
		return Dropped
	default:
		o.stage, o.wait = repeating, lapsed
	}
	return Unexplained
}

// MayBeDue is a quick test that needs no clock: if it fails, so does [Events.IsDue].
func (e *Events) MayBeDue() bool { return e.offer.stage == handled || e.offer.stage == repeating }

// IsDue reports whether a confirmation is to be sent. One that calls for a further
// fragment is due only if a caller is continuing the exchange.
func (e *Events) IsDue(now time.Time, continuing bool) bool {
	o := &e.offer
	switch age := now.Sub(o.heard); {
	case o.wait == over:
		return false
	case o.stage != handled:
		return o.stage == repeating
	case !o.Control.Has(dnp3app.FIN|dnp3app.UNS) && !continuing:
		return false
	case len(o.events) == 0:
		return true // nothing depends on whether it is taken
	case o.wait == lapsed, o.wait == doubtful:
		return false
	case e.fetching && e.bypasses && o.wait != deferring:
		return false // the answer may hold the same events, and they would look fresh
	default:
		return age < e.Limits.Prompt || o.protected && age < Protection || o.wait == deferring && age < e.Limits.Deferred
	}
}

// Confirm takes the confirmation that is due as sent, and returns its control octet.
// It also reports whether the outstation is to drop events for it.
func (e *Events) Confirm(now time.Time) (control dnp3app.Control, releases bool) {
	o := &e.offer
	if releases = o.stage == handled && len(o.events) > 0; releases {
		e.release(e.siftOffer().awaited)
	}
	o.stage, o.events, o.sent, e.latest = confirmed, nil, now, o.Mark
	return dnp3app.FIR | dnp3app.FIN | o.Control&dnp3app.UNS | dnp3app.Control(o.Control.Sequence()), releases
}

// IsOffer reports whether a fragment is the latest that wants a confirmation.
func (e *Events) IsOffer(mark Mark) bool { return e.offer.Mark == mark }

// IsConfirmed reports whether a fragment is the latest that was confirmed.
func (e *Events) IsConfirmed(mark Mark) bool { return e.latest == mark }

// release records that the outstation has dropped all handled events but those left.
func (e *Events) release(left []Event) {
	if len(e.displaced.events) > 0 {
		e.displaced.events = without(e.displaced.events, without(e.handled, left))
	}
	e.keep(left)
}

func (e *Events) keep(handled []Event) {
	if e.handled = handled; len(handled) == 0 || len(handled) > maxHandled {
		e.handled, e.catchUp = nil, untried
	}
}

// IsWaiting reports whether there are events that any handler may take.
func (e *Events) IsWaiting() bool {
	return e.handover == nil && (len(e.queue) > 0 || e.offersUnsolicited())
}

// AwaitsHandler reports whether an unsolicited response waits for its events to be handled.
func (e *Events) AwaitsHandler() bool {
	return e.offer.isUnsolicited() && e.offer.stage == offered && e.offer.wait != over
}

// IsLeft reports whether the outstation waits in vain for a solicited confirmation:
// a read has brought fresh events that no handler has taken.
func (e *Events) IsLeft() bool {
	return e.handover == nil && e.offer.stage == offered && e.offer.wait == waiting && !e.offer.isUnsolicited()
}

// IsQueued reports whether some of the waiting events will not be sent again.
func (e *Events) IsQueued() bool { return e.handover == nil && len(e.queue) > 0 }

// HasNews reports whether a handover would bring anything.
func (e *Events) HasNews() bool { return e.IsWaiting() || e.lost || e.restarted }

func (e *Events) offersUnsolicited() bool {
	return e.offer.stage == offered && e.offer.isUnsolicited() && !e.IsOutpaced()
}

// IsOutpaced reports whether a slow handler's events can be confirmed only by reading
// them again. Unsolicited ones then wait: it would miss their confirmation as well.
func (e *Events) IsOutpaced() bool {
	return e.slow && e.Behind() > 0 && (e.offer.stage != handled || !e.offer.isUnsolicited())
}

// Handling returns the handover that a handler is at work on, or nil.
func (e *Events) Handling() *Handover { return e.handover }

// Take begins a handover, of the events that are waiting and those of the solicited
// fragment with the given mark. It returns nil while another is under way.
func (e *Events) Take(solicited Mark, now time.Time) *Handover {
	if e.handover != nil {
		return nil
	}
	h := &Handover{Events: e.queue, queued: len(e.queue), Lost: e.lost, Restarted: e.restarted, Began: now, Adds: len(e.handled) > 0}
	if o := &e.offer; e.offersUnsolicited() || o.stage == offered && o.Mark == solicited {
		s := e.siftOffer()
		e.keep(slices.Concat(s.known, s.awaited))
		// The indication can stay set from one overflow to the next.
		h.Events, h.Lost = append(h.Events, s.fresh...), h.Lost || o.overflowed
		h.Unsolicited = o.isUnsolicited()
	}
	e.handover, e.queue, e.lost, e.restarted = h, nil, false, false
	return h
}

// Done ends the handover. What a handler declines is offered again.
func (e *Events) Done(accepted bool, now time.Time) {
	h := e.handover
	e.handover = nil
	switch fresh := h.Events[h.queued:]; {
	case !accepted:
		e.queue = slices.Concat(h.Events[:h.queued], e.queue)
		e.lost, e.restarted = e.lost || h.Lost, e.restarted || h.Restarted
	case len(fresh) > 0 && !h.void:
		e.catchUp, e.sweeping, e.slow = untried, false, now.Sub(h.Began) >= e.Limits.Prompt
		e.keep(append(e.handled, fresh...))
		e.review()
	}
}

// Behind returns how many handled events are to be read again, with a limit on
// their count, so that they come without fresh ones and can be confirmed.
func (e *Events) Behind() int {
	if e.handover != nil || e.catchUp == failed {
		return 0
	}
	return len(e.handled)
}

// Leading returns how many of a fragment's events, from the first on, have been handled.
func (e *Events) Leading(mark Mark) int {
	if e.offer.Mark != mark {
		return 0
	}
	return e.siftOffer().leading
}

// GaveUp records that reading the handled events again has not got them all confirmed.
func (e *Events) GaveUp() {
	if len(e.handled) > 0 {
		e.catchUp = failed
	}
}

// Crowded records that no read can show whether the outstation still waits, since
// another has the wire. An unsolicited fragment is then trusted for [Protection].
func (e *Events) Crowded() { e.offer.protected = e.offer.protected || e.offer.isUnsolicited() }

// Protect reports whether reads must wait for the handler of a solicited fragment,
// for up to [Protection]. That is the only way left to confirm its events.
func (e *Events) Protect(mark Mark) bool {
	protect := e.catchUp == failed && e.offer.Mark == mark && e.offer.stage == offered
	e.offer.protected = e.offer.protected || protect
	return protect
}
