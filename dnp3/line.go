package dnp3

import (
	"cmp"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

// Broadcast addresses. A client for one reaches every outstation on the line,
// and gets no answers.
const (
	Broadcast          uint16 = 0xFFFF // outstations may ask to have it confirmed
	BroadcastConfirm   uint16 = 0xFFFE // they must
	BroadcastNoConfirm uint16 = 0xFFFD // they must not
)

// Line is one socket or serial wire, with any number of outstations on it. It
// is safe for concurrent use.
type Line struct {
	wire        *line.Line
	master      uint16
	maxFragment int
	stations    sync.Map // link address to *station
	watcher     watcher
	idle        idleCheck

	// The rest belongs to whoever has the turn.
	conn      *line.Conn
	framer    framer
	sender    *station  // of the latest frame; spares a look-up
	fragment  []byte    // being sent
	frame     []byte    // being sent
	busyUntil time.Time // an answer that nobody waits for may come until then
}

// Open checks an endpoint such as "tcp://host:20000", "tls://host:19999" or
// "serial:///dev/ttyUSB0?baud=9600". It does no I/O: the line connects when it
// is first used.
func Open(endpoint string, config Config) (*Line, error) {
	l := &Line{master: 1, maxFragment: cmp.Or(config.MaxFragment, 4096)}
	if config.Master != nil {
		l.master = *config.Master
	}
	err := checkFragmentSize("MaxFragment", l.maxFragment)
	if l.master >= dnp3link.FirstBroadcast {
		err = fail.Invalid("master address %d is a broadcast address", l.master)
	}
	if err == nil {
		l.wire, err = line.New(endpoint, line.Config{
			DeadPath: line.DeadPath{Failures: 3, Grace: 30 * time.Second},
			Protocol: "dnp3", MaxFrame: dnp3link.MaxFrame,
			Dial: config.Dial, TLS: config.TLS, Logger: config.Logger,
		})
	}
	if err != nil {
		return nil, fmt.Errorf("dnp3: %w", err)
	}
	l.initIdleCheck()
	return l, nil
}

// Client returns a client for the outstation at a link address. It does no I/O.
// Clients for one address share what is known of that outstation.
func (l *Line) Client(address uint16, config ClientConfig) (*Client, error) {
	if err := config.complete(); err != nil {
		return nil, l.wire.Wrap(address, "configure", err)
	}
	l.stations.LoadOrStore(address, &station{line: l, address: address, health: l.wire.NewDevice(), zone: config.Zone})
	c := &Client{line: l, station: l.station(address), config: config}
	if config.KeepAlive > 0 && !c.station.isBroadcast() && !c.station.keptAlive.Swap(true) {
		go c.keepAliveBetweenCalls()
	}
	return c, nil
}

// Stats returns the line's counters.
func (l *Line) Stats() gridpoll.Stats { return l.wire.Stats() }

// Close ends the line for good. Calls under way return [gridpoll.ErrClosed].
func (l *Line) Close() error {
	defer l.idle.timer.Stop()
	return l.wire.Close()
}

// station returns the outstation at address, or nil if it has no client.
func (l *Line) station(address uint16) *station {
	found, _ := l.stations.Load(address)
	s, _ := found.(*station)
	return s
}

// adopt starts afresh if conn is a new connection.
func (l *Line) adopt(conn *line.Conn) {
	if conn == l.conn {
		return
	}
	first := l.conn == nil
	l.conn, l.busyUntil = conn, time.Time{}
	l.planIdleCheck()
	if first {
		return
	}
	for _, s := range l.stations.Range {
		s.(*station).reconnected()
	}
}

// warn reports a failure that no call returns.
func (l *Line) warn(err error) {
	l.wire.Log(slog.LevelWarn, "background request failed", slog.String("cause", err.Error()))
}
