package master

import (
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll/dnp3/internal/session"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
	"github.com/gridpoll/gridpoll/internal/line"
)

// Options are one client's settings, with the defaults filled in.
type Options struct {
	Timeout, Gap, LateLimit time.Duration
	Limits                  session.Limits
	Retries, MaxAnswer      int
	LinkConfirm             bool
}

// Station is what is known of one outstation, shared by its clients.
type Station struct {
	wire    *Wire
	address uint16
	health  *line.Device
	reading chan struct{} // a lock that orders its reads; see Turn.Begin

	iin        atomic.Uint32
	generation atomic.Uint64

	segmenter dnp3link.Segmenter // under the wire's writing lock

	// The wire's lock guards the rest.
	options   *Options // of the latest client
	assembler dnp3link.Assembler
	datagrams *session.Datagrams // nil on a stream
	link      session.Link
	exchange  session.Exchange
	events    session.Events
	inbox     inbox
	report    report
	barrier   barrier
	timeouts  int        // in a row
	served    line.Block // the latest that was answered
	isOwed    bool
	changed   chan struct{} // nil while nobody waits
}

// Station returns the outstation at a link address.
func (w *Wire) Station(address uint16, options *Options) (*Station, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.line.PerStation() {
		b, err := w.branch(address)
		if err != nil {
			return nil, err
		}
		return b.Station(address, options)
	}
	s := w.stations[address]
	if s == nil {
		s = newStation(w, w.line, address)
		w.stations[address] = s
	}
	s.configure(options)
	return s, nil
}

func newStation(w *Wire, l *line.Line, address uint16) *Station {
	s := &Station{wire: w, address: address, health: l.NewDevice(), reading: make(chan struct{}, 1), options: new(Options)}
	if s.served = s.health.Block; l.Endpoint().IsDatagram() {
		s.datagrams = new(session.Datagrams)
	}
	return s
}

func (s *Station) configure(options *Options) {
	s.options, s.events.Limits, s.exchange.LateLimit = options, options.Limits, options.LateLimit
}

// Wire returns the wire that the outstation is on.
func (s *Station) Wire() *Wire { return s.wire }

// Address returns the outstation's link address.
func (s *Station) Address() uint16 { return s.address }

// IsBroadcast reports whether the address stands for all outstations.
func (s *Station) IsBroadcast() bool { return s.address >= dnp3link.FirstBroadcast }

// Reach returns whether the outstation can be reached.
func (s *Station) Reach() *line.Reach { return s.health.Reach() }

// IIN returns the indications in the latest response.
func (s *Station) IIN() uint16 { return uint16(s.iin.Load()) }

// Generation changes whenever what is known of the outstation may be out of date.
func (s *Station) Generation() uint64 { return s.generation.Load() + s.wire.line.Generation() }

// Outdate changes the generation.
func (s *Station) Outdate() { s.generation.Add(1) }

// disconnected forgets what held only for the connection.
func (s *Station) disconnected() {
	s.assembler.Reset()
	if s.link = (session.Link{}); s.datagrams != nil {
		s.datagrams.Reset()
	}
	s.exchange.Abandon()
	s.events.Disconnected()
	s.notify()
}

// observe takes in the indications of any response.
func (s *Station) observe(iin uint16) {
	previous, r := s.IIN(), &s.report
	if iin == previous && r.known {
		return
	}
	s.iin.Store(uint32(iin))
	risen := iin &^ previous
	// Nothing can be out of date before the first response.
	if r.known && (risen&dnp3app.IINRestart != 0 || (iin^previous)&dnp3app.IINConfigCorrupt != 0) {
		s.Outdate()
	}
	if risen&dnp3app.IINRestart != 0 {
		r.restarts++
		s.events.Restarted()
	}
	if risen&dnp3app.IINOverflow != 0 {
		r.losses++
		s.events.Overflowed()
	}
	r.record(iin)
	s.notify()
}

// notify wakes those who wait for a [Status] to change.
func (s *Station) notify() {
	if s.changed != nil {
		close(s.changed)
		s.changed = nil
	}
}

func (s *Station) nextChange() <-chan struct{} {
	if s.changed == nil {
		s.changed = make(chan struct{})
	}
	return s.changed
}
