package dnp3sim

import (
	"cmp"
	"math/rand/v2"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
)

// Quirks are the ways in which real outstations are small, slow or odd. They work
// with any [Config], and none changes a value. The zero value has none.
type Quirks struct {
	// SegmentSize is the share of a fragment in each link frame, and SegmentGap the
	// time between those frames.
	SegmentSize int
	SegmentGap  time.Duration
	// RenumbersSegments starts each fragment's transport numbers from 0.
	RenumbersSegments bool
	// KeepAlive is the silence after which it requests the link's status.
	KeepAlive time.Duration

	// EventCapacity caps each event buffer, and EventsPerResponse each response.
	EventCapacity, EventsPerResponse int
	// NoConfirm asks for no confirmation of events, and forgets them once sent.
	NoConfirm bool
	// NoClass3 answers a header for class 3 with IIN2.1, and puts its events in class 2.
	NoClass3 bool
	// UnknownEvery queues an object of a private group behind every nth event.
	UnknownEvery int
	// Counts is what it makes of a limit on the events in a read.
	Counts Counts

	// ConfirmTimeout replaces Config.ConfirmTimeout.
	ConfirmTimeout time.Duration
	// NoDeferring answers reads while an unsolicited response awaits its confirmation.
	NoDeferring bool
	// NoRepeats pauses for one time-out after an unconfirmed unsolicited response,
	// and then makes a new one.
	NoRepeats bool

	// FileEvents answers file requests with nothing, and makes the reply an event.
	FileEvents bool
}

// Counts is what an outstation makes of a limit on the events in a read.
type Counts uint8

// The ways.
const (
	HonourCounts Counts = iota
	IgnoreCounts
	RefuseCounts
)

// PickQuirks returns the mixture that a seed stands for. Each quirk is in about a
// third of them.
func PickQuirks(seed uint64) (q Quirks) {
	random := rand.New(rand.NewPCG(seed, 1815))
	for _, pick := range []func(){
		func() {
			q.SegmentSize, q.SegmentGap = 20+random.IntN(80), time.Duration(random.IntN(4))*5*time.Millisecond
		},
		func() { q.RenumbersSegments = true },
		func() { q.KeepAlive = time.Duration(1+random.IntN(10)) * 100 * time.Millisecond },
		func() { q.EventCapacity = 20 + random.IntN(80) },
		func() { q.EventsPerResponse = 3 + random.IntN(10) },
		func() { q.NoConfirm = true },
		func() { q.NoClass3 = true },
		func() { q.UnknownEvery = 10 + random.IntN(30) },
		func() { q.Counts = IgnoreCounts + Counts(random.IntN(2)) },
		func() { q.ConfirmTimeout = time.Duration(1+random.IntN(10)) * time.Second },
		func() { q.NoDeferring = true },
		func() { q.NoRepeats = true },
		func() { q.FileEvents = true },
	} {
		if random.IntN(3) == 0 {
			pick()
		}
	}
	return q
}

// SetQuirks replaces the outstation's quirks, also on open connections.
func (o *Outstation) SetQuirks(q Quirks) { o.update(func() { o.quirked.Store(&q) }) }

func (o *Outstation) quirks() *Quirks { return o.quirked.Load() }

func (o *Outstation) confirmTimeout() time.Duration {
	return cmp.Or(o.quirks().ConfirmTimeout, o.config.ConfirmTimeout)
}

// lacks reports whether a header names a class that the outstation does not have.
func (q *Quirks) lacks(h dnp3app.Header) bool {
	return q.NoClass3 && h.Group == dnp3app.GroupClass && h.Variation == 4
}

// unknownObject is g115v1, which no standard defines, with index 0 and two octets.
var unknownObject = []byte{0x73, 0x01, 0x28, 0x01, 0x00, 0x00, 0x00, 0x41, 0x42}

// KeepAliveWait is how long an outstation waits for the link's status.
const KeepAliveWait = time.Second

// KeepAlives counts the outstation's requests for the link's status: those that
// were answered within [KeepAliveWait], and those that were not.
func (o *Outstation) KeepAlives() (answered, missed int) {
	return int(o.keepAlives.Load()), int(o.keepAlivesMissed.Load())
}

// nextKeepAlive sends the request if it is due, and returns when to look again.
func (s *session) nextKeepAlive() time.Duration {
	interval := s.quirks().KeepAlive
	if !s.statusAsked.IsZero() {
		if rest := time.Until(s.statusAsked.Add(KeepAliveWait)); rest > 0 {
			return min(rest, cmp.Or(interval, rest))
		}
		s.statusAsked, s.heard = time.Time{}, time.Now()
		s.keepAlivesMissed.Add(1)
	}
	if interval == 0 || s.silent.Load() {
		return time.Minute
	}
	if rest := time.Until(s.heard.Add(interval)); rest > 0 {
		return rest
	}
	s.statusAsked = time.Now()
	_, _ = s.stream.Write(s.frame(dnp3link.RequestStatus).Append(nil))
	return min(interval, KeepAliveWait)
}
