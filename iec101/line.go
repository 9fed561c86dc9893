// Package iec101 is a controlling station for IEC 60870-5-101, on a serial port
// or through a terminal server.
//
// [Open] gives a [Line], and the line gives a [station.Client] for each station.
// The procedures are that client's; this package runs the FT1.2 link under them.
//
// On an unbalanced link, many stations share the wire and speak only when polled.
// A station is polled while a call waits for its answer or a handler listens to
// it, and the wire is silent otherwise. On a balanced link there is one station,
// and either side sends when it has something to say.
package iec101

import (
	"fmt"
	"sync"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/iecapp"
	"github.com/gridpoll/gridpoll/internal/line"
)

// ErrBusy means that a station's link had no room for a request and turned it
// away. It matches [gridpoll.ErrRefused].
var ErrBusy = fmt.Errorf("%w: its link is busy", gridpoll.ErrRefused)

// Line is a wire with one or more stations. It is opened when first used, and
// again after a break. It is safe for concurrent use.
type Line struct {
	wire    *line.Line
	size    ft12.AddressSize
	profile iecapp.Profile

	// Exactly one of these is set.
	bus  *bus
	pair *pair

	adding sync.Mutex // orders calls of Client
}

// Open returns a line to an endpoint such as
// "serial:///dev/ttyUSB0?baud=9600&parity=even" or "tcp://10.0.0.9:4001", or to a
// modem that dials in on "listen://0.0.0.0:4001?id=SITE7". It checks
// its arguments and does no I/O.
func Open(endpoint string, config Config) (*Line, error) {
	size, format, err := config.resolve()
	if err != nil {
		return nil, err
	}
	l := &Line{size: size}
	l.wire, err = line.New(endpoint, line.Config{
		Protocol: "iec101", MaxFrame: ft12.MaxSize, DeadPath: deadPath, Dial: config.Dial, TLS: config.TLS, Logger: config.Logger,
	})
	if err != nil {
		return nil, err
	}
	l.profile = iecapp.Profile{
		Format: format, Originator: config.Originator, Polled: !config.Balanced, Timeout: defaultTimeout,
		Line: func() *line.Line { return l.wire },
	}
	if config.Balanced {
		l.pair = newPair(l, &config)
	} else {
		l.bus = newBus(l)
	}
	return l, nil
}

// Client returns a client of the station at a common address. The highest
// address, 255 or 65535, broadcasts to all stations. It does no I/O.
func (l *Line) Client(address uint16, config ClientConfig) (*station.Client, error) {
	timing, err := config.timing(l.pair != nil)
	if err != nil {
		return nil, err
	}
	linkAddress, err := l.linkAddress(address, config.LinkAddress)
	if err != nil {
		return nil, err
	}

	l.adding.Lock()
	defer l.adding.Unlock()
	var mux *iecapp.Mux
	var link iecapp.Link
	if l.pair != nil {
		mux, link, err = l.pair.reach(linkAddress, timing)
	} else {
		mux, link = l.bus.reach(linkAddress, timing)
	}
	if err != nil {
		return nil, err
	}
	client, err := mux.Client(address, link, iecapp.Settings{
		Timeout: config.Timeout, CommandTimeout: config.CommandTimeout, ProcedureTimeout: config.ProcedureTimeout,
		LateLimit: config.LateLimit, MaxObjects: config.MaxObjects, Backlog: config.Backlog,
		Unterminated: config.Unterminated, UnconfirmedClock: config.UnconfirmedClock,
		Zone: config.Zone, FailFast: config.FailFast,
	})
	return (*station.Client)(client), err
}

func (l *Line) linkAddress(common uint16, given *uint16) (uint16, error) {
	global := common == l.profile.Format.Broadcast()
	address := common
	switch {
	case l.size == 0:
		return 0, nil
	case given != nil:
		address = *given
	case global:
		address = l.size.Broadcast()
	}
	if address > l.size.Broadcast() {
		return 0, fail.Invalid("link address %d does not fit one octet", address)
	}
	if l.isBroadcast(address) && !global {
		return 0, fail.Invalid("link address %d is the broadcast address, which needs the global common address", address)
	}
	return address, nil
}

func (l *Line) isBroadcast(address uint16) bool { return l.size > 0 && address == l.size.Broadcast() }

// Stats returns the counters. A request is an ASDU that we sent, and a time-out
// is a frame or a request that was not answered.
func (l *Line) Stats() gridpoll.Stats { return l.wire.Stats() }

// Close closes the line for good. Blocked calls return [gridpoll.ErrClosed].
func (l *Line) Close() error {
	if l.pair != nil {
		l.pair.mux.Close()
	} else {
		for _, s := range *l.bus.secondaries.Load() {
			s.mux.Close()
		}
	}
	return l.wire.Close()
}
