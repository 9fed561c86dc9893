package dnp3

import (
	"cmp"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3/internal/master"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/gate"
	"github.com/gridpoll/gridpoll/internal/line"
)

// Broadcast addresses. A client for one reaches every outstation on the line,
// and gets no answers.
const (
	Broadcast          uint16 = 0xFFFF // outstations may ask to have it confirmed
	BroadcastConfirm   uint16 = 0xFFFE // they must
	BroadcastNoConfirm uint16 = 0xFFFD // they must not
)

// Line is one socket or serial wire, with any number of outstations on it, or a
// port that outstations dial. It is safe for concurrent use.
type Line struct {
	wire *master.Wire

	mu       sync.Mutex
	stations map[uint16]*outstation
}

// outstation is what the clients for one address share.
type outstation struct {
	*master.Station

	listening atomic.Bool
	keptAlive atomic.Bool                // by a client, between calls
	unheard   atomic.Uint32              // Classes that a Listen left unsolicited
	source    atomic.Pointer[headerList] // what names the events that were handled last
	transfer  gate.Gate                  // one file at a time

	longAnswer atomic.Int64 // points in the latest answer of several fragments, to size the next

	fileRequests uint16 // belongs to whoever is in transfer
	upkeep       upkeep // belongs to whoever has the turn
}

// Open checks an endpoint such as "tcp://host:20000", "tls://host:19999",
// "udp://host:20000", "listen://0.0.0.0:20000" or "serial:///dev/ttyUSB0?baud=9600".
// It does no I/O: the line connects when it is first used.
func Open(endpoint string, config Config) (*Line, error) {
	address, maxFragment := uint16(1), cmp.Or(config.MaxFragment, 4096)
	if config.Master != nil {
		address = *config.Master
	}
	err := checkFragmentSize("MaxFragment", maxFragment)
	if address >= dnp3link.FirstBroadcast {
		err = fail.Invalid("master address %d is a broadcast address", address)
	}
	l := &Line{stations: map[uint16]*outstation{}}
	if err == nil {
		l.wire, err = master.Open(endpoint, line.Config{Dial: config.Dial, TLS: config.TLS, Logger: config.Logger}, address, maxFragment)
	}
	if err != nil {
		return nil, fmt.Errorf("dnp3: %w", err)
	}
	return l, nil
}

// Client returns a client for the outstation at a link address. It does no I/O.
// Clients for one address share what is known of that outstation.
func (l *Line) Client(address uint16, config ClientConfig) (*Client, error) {
	options, err := config.complete()
	var station *master.Station
	if err == nil {
		station, err = l.wire.Station(address, options)
	}
	if err != nil {
		return nil, l.wire.Line().Wrap(address, "configure", err)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.stations[address] == nil {
		l.stations[address] = &outstation{Station: station, transfer: gate.New()}
	}
	c := &Client{wire: station.Wire().Line(), station: l.stations[address], config: config, options: options}
	if config.KeepAlive > 0 && !station.IsBroadcast() && !c.station.keptAlive.Swap(true) {
		go c.keepAliveBetweenCalls()
	}
	return c, nil
}

// Stats returns the line's counters.
func (l *Line) Stats() gridpoll.Stats { return l.wire.Line().Stats() }

// Close ends the line for good. Calls under way return [gridpoll.ErrClosed].
func (l *Line) Close() error { return l.wire.Line().Close() }
