// Package iec104 is a controlling station for IEC 60870-5-104, over TCP or TLS.
//
// [Open] gives a [Line], and the line gives a [station.Client] for each common
// address. The procedures are that client's; this package keeps the connection:
// it starts data transfer, numbers and acknowledges frames, tests an idle link,
// reconnects, and fails over to redundant endpoints.
package iec104

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/codec/apci"
	"github.com/gridpoll/gridpoll/internal/iecapp"
	"github.com/gridpoll/gridpoll/internal/line"
)

// Close waits this long for the station to confirm the end of data transfer.
const farewell = 100 * time.Millisecond

// Line is a connection to one or more stations. It connects when first used, and
// again after a break. It is safe for concurrent use.
type Line struct {
	config Config
	paths  []*path      // the endpoint, then the standbys
	active atomic.Int32 // the path in use
	mux    *iecapp.Mux

	mu                 sync.Mutex // guards the rest, and the session's state
	session            *session   // the active path's; nil between connections
	callers, listeners int        // that want the link up
	used               bool       // it has been wanted
	stopped            bool       // by Stop or Close
	failure            error      // why the link is down
	deafened           int        // connections in a row that were given up for ignoring requests
	hurried            int        // connections in a row that were given up for a slow STARTDT
	changed            iecapp.Signal
}

// Open returns a line to an endpoint such as "tcp://10.0.0.5:2404" or
// "tls://rtu.example:19998", or to a station that dials in on
// "listen://0.0.0.0:2404?from=10.0.0.5". It checks its arguments and does no I/O.
func Open(endpoint string, config Config) (*Line, error) {
	config, err := config.withDefaults()
	if err != nil {
		return nil, err
	}
	l := &Line{config: config}
	for _, endpoint := range append([]string{endpoint}, config.Standby...) {
		wire, err := line.New(endpoint, line.Config{
			Protocol: "iec104", Dial: config.Dial, DialTimeout: config.T0, TLS: config.TLS, Logger: config.Logger,
			MaxFrame:  2 * apci.MaxSize, // so that one read takes in a typical answer
			Heartbeat: textAhead,
		})
		if err != nil {
			for _, path := range l.paths {
				_ = path.Close() // frees its place at a listening port
			}
			return nil, err
		}
		l.paths = append(l.paths, &path{Line: wire})
	}
	l.mux = iecapp.NewMux(iecapp.Profile{
		Format:     asdu.Format{CauseSize: 2, CommonSize: 2, AddressSize: 3, MaxLength: apci.MaxASDU},
		Originator: config.Originator, Network: true, Timeout: defaultTimeout, Window: config.K, MaxHold: config.T1 / 2,
		Line: l.path, Review: l.review,
	})
	return l, nil
}

// Client returns a client of the station at a common address; 65535 addresses
// all stations. It does no I/O. Make a line's clients before using any of them:
// data from a common address that has none is logged and dropped.
func (l *Line) Client(address uint16, config ClientConfig) (*station.Client, error) {
	timeout := cmp.Or(config.Timeout, defaultTimeout)
	client, err := l.mux.Client(address, &link{line: l, timeout: timeout}, iecapp.Settings{
		Timeout: config.Timeout, CommandTimeout: config.CommandTimeout, ProcedureTimeout: config.ProcedureTimeout,
		LateLimit: config.LateLimit, MaxObjects: config.MaxObjects, Backlog: config.Backlog,
		Unterminated: config.Unterminated, UnconfirmedClock: config.UnconfirmedClock,
		Zone: config.Zone, FailFast: config.FailFast,
	})
	return (*station.Client)(client), err
}

// Start connects and starts data transfer (STARTDT), waiting at most T0. Calls
// do that by themselves, except after [Line.Stop].
func (l *Line) Start(ctx context.Context) error {
	l.setStopped(false)
	_, err := l.ready(ctx, time.Now().Add(l.config.T0), l.config.T1)
	return l.path().Wrap(0, "start data transfer", err)
}

// Stop ends data transfer (STOPDT) and keeps the connection, as a standby master
// does. Calls and listeners then wait for [Line.Start]. The station confirms
// only when all its data has been handled.
func (l *Line) Stop(ctx context.Context) error {
	l.setStopped(true)
	for {
		l.mu.Lock()
		done := !l.stopped || l.session == nil || l.session.transfer == stopped
		changed := l.changed.Next()
		l.mu.Unlock()
		if done {
			return nil
		}
		if err := iecapp.Wait(ctx, l.path(), changed, time.Time{}); err != nil {
			return l.path().Wrap(0, "stop data transfer", err)
		}
	}
}

func (l *Line) setStopped(stopped bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stopped = stopped
	l.changed.Notify()
	if l.session != nil {
		l.session.wakeAt(time.Now())
	}
}

// Stats returns the counters, summed over the redundant endpoints.
func (l *Line) Stats() gridpoll.Stats {
	var sum gridpoll.Stats
	var used uint64
	for _, path := range l.paths {
		s := path.Stats()
		sum = line.Sum(sum, s)
		used += min(s.BytesSent, 1)
	}
	sum.Reconnects += max(used, 1) - 1 // a standby's first connection is not the line's first
	return sum
}

// Close acknowledges what has been handled, stops data transfer and closes the
// line for good. Blocked calls return [gridpoll.ErrClosed].
func (l *Line) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), farewell)
	defer cancel()
	_ = l.Stop(ctx) // a courtesy: the connection ends either way
	l.mux.Close()
	for _, path := range l.paths {
		_ = path.Close() // never fails
	}
	return nil
}

func (l *Line) path() *line.Line { return l.paths[l.active.Load()].Line }

// review sends the acknowledgement that a handler's progress has made due.
func (l *Line) review() {
	if s := l.current(); s != nil {
		s.service()
	}
}

func (l *Line) current() *session {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.session
}
