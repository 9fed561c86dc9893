package iec104

import (
	"cmp"
	"context"
	"crypto/tls"
	"io"
	"log/slog"
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
)

// Config describes a connection. The zero Config has the standard's defaults.
type Config struct {
	// Dial replaces the built-in dialling. The endpoint may then be empty.
	Dial func(context.Context) (io.ReadWriteCloser, error)
	// TLS configures tls:// endpoints. Nil verifies against the system's roots.
	TLS *tls.Config
	// Logger gets changes of state, and every frame at the debug level.
	Logger *slog.Logger

	// Standby lists redundant endpoints of the same stations. When a connection
	// fails, cannot be made, or ignores requests, the line goes on to the next
	// endpoint, and stays there while that works.
	Standby []string
	// KeepStandby keeps a connection to every endpoint from the line's first use.
	// Those that carry no data are stopped, and tested every T3. Otherwise a
	// standby is dialled when it is needed.
	KeepStandby bool
	// Originator is the originator address of our requests.
	Originator uint8

	K  int           // most frames sent and not acknowledged; zero: 12
	W  int           // acknowledge after this many frames at the latest; zero: 8
	T0 time.Duration // to connect; zero: 30 s
	T1 time.Duration // for an acknowledgement or confirmation; zero: 15 s
	T2 time.Duration // acknowledge after this long at the latest; zero: 10 s
	T3 time.Duration // of silence before a test frame; zero: 20 s

	// LazyAck waits for W frames or T2 before it acknowledges, which saves bytes
	// on a metered link. Otherwise data is acknowledged within 20 ms of being
	// handed over, since small stations have little room for it.
	LazyAck bool
}

// ClientConfig describes one station. The zero ClientConfig works.
type ClientConfig struct {
	// Timeout bounds the wait for each ASDU of an answer. Zero: 5 s, and longer
	// while the station works through data that it had queued.
	Timeout time.Duration
	// CommandTimeout bounds the wait for a control's confirmation. Zero: Timeout
	// if that is set, or else 10 s.
	CommandTimeout time.Duration
	// ProcedureTimeout bounds a whole interrogation, and the wait for a command's
	// termination. Zero: 1 minute, which each new object starts again.
	ProcedureTimeout time.Duration
	// LateLimit is how long after its time-out an answer is still recognized as
	// late, and kept from a newer call. Zero: three time-outs.
	LateLimit time.Duration
	// MaxObjects caps the answer to an interrogation. Zero: 65,536.
	MaxObjects int
	// Backlog is how many objects are kept while nobody listens. Zero: 10,000.
	Backlog int
	// Unterminated is for a station that never terminates an interrogation. A pause
	// of Timeout then ends the answer.
	Unterminated bool
	// UnconfirmedClock is for a station that never confirms a clock
	// synchronization. The call then returns once it is sent.
	UnconfirmedClock bool
	// Zone is the zone of the station's clock. Nil: UTC.
	Zone *time.Location
	// FailFast makes a call wait only Timeout for a line that is down. Otherwise
	// it waits until its context's deadline, if it has one.
	FailFast bool
}

const (
	defaultTimeout = 5 * time.Second
	maxWindow      = 1<<15 - 1
)

// withDefaults fills in the values of IEC 60870-5-104, 9.6.
func (c Config) withDefaults() (Config, error) {
	switch {
	case c.K < 0 || c.K > maxWindow || c.W < 0 || c.W > maxWindow:
		return c, fail.Invalid("K is %d and W is %d; each must be from 1 to %d", c.K, c.W, maxWindow)
	case min(c.T0, c.T1, c.T2, c.T3) < 0:
		return c, fail.Invalid("T0 to T3 must not be negative")
	case c.Dial != nil && len(c.Standby) > 0:
		return c, fail.Invalid("Dial cannot tell the Standby endpoints apart; let it choose between them itself")
	}
	c.K = cmp.Or(c.K, 12)
	c.W = cmp.Or(c.W, max(1, min(8, 2*c.K/3)))
	c.T0 = cmp.Or(c.T0, 30*time.Second)
	c.T1 = cmp.Or(c.T1, 15*time.Second)
	c.T2 = cmp.Or(c.T2, min(10*time.Second, 2*c.T1/3))
	c.T3 = cmp.Or(c.T3, 20*time.Second)
	if c.T2 >= c.T1 {
		return c, fail.Invalid("T2 (%v) must be shorter than T1 (%v)", c.T2, c.T1)
	}
	return c, nil
}
