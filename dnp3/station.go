package dnp3

import (
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
	"github.com/gridpoll/gridpoll/internal/line"
)

// station is what is known of one outstation, shared by its clients.
type station struct {
	line    *Line
	address uint16
	health  *line.Device

	iin        atomic.Uint32
	generation atomic.Uint64
	restarts   atomic.Uint64
	losses     atomic.Uint64 // of events
	frames     atomic.Uint64 // received
	listener   atomic.Pointer[listener]
	handover   atomic.Pointer[handover] // the events that are on their way to a handler
	unheard    atomic.Uint32            // Classes that a Listen left enabled
	unasked    atomic.Bool              // unsolicited events have come with nobody listening
	keptAlive  atomic.Bool              // by a client, between calls

	// The rest belongs to whoever has the turn.
	gap        time.Duration  // of the latest client
	zone       *time.Location // likewise
	segmenter  dnp3link.Segmenter
	assembler  dnp3link.Assembler
	secondary  dnp3link.Secondary
	linkReset  bool             // confirmed frames may be sent
	fcb        dnp3link.Control // of the next confirmed frame
	numbers    sequencer
	known      bool      // a response has been seen
	holdsUntil time.Time // reads may be held back until then; zero: they are not
	ledger     ledger

	clearRestart, setClock retryTimer
}

func (s *station) isBroadcast() bool { return s.address >= dnp3link.FirstBroadcast }

// reconnected forgets what held only for the previous connection. Sequence
// numbers stay owed, since a terminal server may yet pass an old answer on.
func (s *station) reconnected() {
	s.assembler.Reset()
	s.secondary, s.linkReset = dnp3link.Secondary{}, false
	s.ledger.solicited, s.ledger.unsolicited, s.holdsUntil = mark{}, mark{}, time.Time{}
	if h := s.handover.Load(); h != nil {
		h.void = true
	}
	s.alert()
}

// observe takes in the indications of any response.
func (s *station) observe(iin IIN) {
	previous := IIN(s.iin.Swap(uint32(iin)))
	risen := iin &^ previous
	// Nothing can be out of date before the first response.
	if s.known && (risen.Has(IINRestart) || (iin ^ previous).Has(IINConfigCorrupt)) {
		s.generation.Add(1)
	}
	s.known = true
	if risen.Has(IINRestart) {
		s.restarts.Add(1)
		s.ledger.restarted()
		s.clearRestart = retryTimer{}
	}
	if risen.Has(IINOverflow) {
		s.losses.Add(1)
	}
	// The class bits have the positions of Classes.
	if l := s.listener.Load(); l != nil && risen.Has(IINRestart|IINOverflow|IINNeedTime|iinEvents&^IIN(l.enabled.Load())) {
		signal(l.alerts)
	}
}

// alert tells the listener, if there is one, that something needs it.
func (s *station) alert() {
	if l := s.listener.Load(); l != nil {
		signal(l.alerts)
	}
}

// abandoned records a wait that its caller ended. Such waits add up to time-outs.
func (s *station) abandoned(waited, timeout time.Duration) {
	if s.health.Abandoned(waited, timeout) {
		s.health.AnsweredLate() // the next time-out starts from here
		s.health.Missed(timeout)
		s.timedOut()
	}
}

// timedOut records an unanswered request.
func (s *station) timedOut() {
	s.assembler.Reset()
	s.health.Failed(s.line.conn)
}
