// Package master runs the state machines of package session on a line.
//
// One goroutine reads each connection for as long as it is open. It never writes,
// and never waits for a caller or a handler. Callers take a [Turn] to send a
// request, and find its answer in their [Station]. Replies and confirmations need
// no turn: they are owed, and go out ahead of whatever is written next.
package master

import (
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
	"github.com/gridpoll/gridpoll/internal/line"
)

// Wire is the master's end of one socket or serial wire.
type Wire struct {
	line        *line.Line
	address     uint16 // our own
	maxFragment int
	halfDuplex  bool

	framer framer
	frames atomic.Uint64 // received, from anyone

	writing  chan struct{} // a lock; it guards frame
	frame    []byte
	fragment []byte // being sent; it belongs to whoever has the turn

	// These wake whoever has the turn.
	wake  chan struct{}
	alarm alarm

	mu          sync.Mutex // guards the rest, and the stations
	conn        *line.Conn // that is being read, or nil
	stations    map[uint16]*Station
	branches    map[uint16]*Wire // if each station dials in on a connection of its own
	asked       *Station         // whose answer is on its way
	abandoned   time.Time        // until when it may come, if its caller has left a half-duplex wire
	owed        []*Station       // that may be owed a reply or a confirmation
	stranger    addresses        // of the latest frame that was meant for no client
	sendingSoon bool             // a goroutine is about to send what is owed
}

type addresses struct{ source, dest uint16 }

// Open returns a wire on which the master has the given address. It does no I/O.
func Open(endpoint string, config line.Config, address uint16, maxFragment int) (*Wire, error) {
	w := newWire(address, maxFragment)
	config.Protocol, config.MaxFrame, config.Datagrams = "dnp3", dnp3link.MaxFrame, line.SplitFrames
	config.DeadPath = line.DeadPath{Failures: 3, Grace: 30 * time.Second}
	config.OnConnect, config.Stations = w.connected, &line.Stations{Ask: w.askStatus, Sender: w.sender}
	l, err := line.New(endpoint, config)
	if err != nil {
		return nil, err
	}
	w.attach(l)
	return w, nil
}

func newWire(address uint16, maxFragment int) *Wire {
	w := &Wire{
		address: address, maxFragment: maxFragment, stations: map[uint16]*Station{},
		writing: make(chan struct{}, 1), wake: make(chan struct{}, 1),
	}
	w.alarm.init(w.wakeCaller)
	w.mu.Lock() // until attach, since a device may dial in as soon as there is a line
	return w
}

func (w *Wire) attach(l *line.Line) {
	defer w.mu.Unlock()
	endpoint := l.Endpoint()
	w.line, w.halfDuplex, w.framer.datagrams = l, endpoint.Baud != 0 || endpoint.Echo, endpoint.IsDatagram()
}

// Line returns the line under the wire.
func (w *Wire) Line() *line.Line { return w.line }

// MaxFragment returns the longest fragment that is accepted.
func (w *Wire) MaxFragment() int { return w.maxFragment }

func (w *Wire) wakeCaller() {
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

// Warn logs a failure that no call returns.
func (w *Wire) Warn(err error) {
	w.line.Log(slog.LevelWarn, "background request failed", slog.String("cause", err.Error()))
}

// connected makes conn the wire's connection, and starts its reader.
func (w *Wire) connected(conn *line.Conn) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.disconnect()
	w.conn = conn
	for _, s := range w.stations {
		s.notify()
	}
	go w.read(conn)
}

// disconnect forgets what held only for the present connection. It needs the lock.
func (w *Wire) disconnect() {
	if w.conn == nil {
		return
	}
	w.conn, w.asked, w.abandoned = nil, nil, time.Time{}
	for _, s := range w.stations {
		s.disconnected()
	}
	w.wakeCaller()
}
