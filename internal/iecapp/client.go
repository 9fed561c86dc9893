package iecapp

import (
	"cmp"
	"context"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/gate"
)

const (
	defaultProcedureTimeout = time.Minute
	defaultMaxObjects       = 1 << 16
)

// Link carries one client's requests.
type Link interface {
	// Send brings the link up and sends the bytes of [Call.Arm].
	Send(ctx context.Context, c *Call) error
	// Await gives the station a chance to answer. It may return early, and
	// does when the call wakes. It reports whether more is known to be waiting.
	Await(ctx context.Context, c *Call, until time.Time) (more bool, err error)
	// Flush makes sure that no answer to an earlier request is still to come.
	Flush(ctx context.Context, c *Call) error
	// CatchUp fetches the urgent data that the station has announced, and any
	// that a termination has overtaken.
	CatchUp(ctx context.Context, c *Call) error
	// Keep keeps the link up and data coming until ctx ends or the line closes.
	Keep(ctx context.Context)
}

// Pushed is the part of a [Link] whose station sends without being polled.
type Pushed struct{}

// Await sleeps.
func (Pushed) Await(ctx context.Context, c *Call, until time.Time) (bool, error) {
	return false, c.Sleep(ctx, until)
}

// CatchUp has nothing to fetch.
func (Pushed) CatchUp(context.Context, *Call) error { return nil }

// Settings are one client's. The links' ClientConfig documents them.
type Settings struct {
	Timeout          time.Duration // the link supplies the default
	ProcedureTimeout time.Duration
	MaxObjects       int
	Zone             *time.Location
	FailFast         bool
}

// Client is one user's view of a station.
type Client struct {
	station  *station
	link     Link
	settings Settings
}

// Client returns a client of the station at a common address.
func (m *Mux) Client(common uint16, link Link, settings Settings) (*Client, error) {
	switch {
	case common > m.profile.Format.Broadcast():
		return nil, fail.Invalid("common address %d does not fit one octet", common)
	case settings.Timeout < 0 || settings.ProcedureTimeout < 0 || settings.MaxObjects < 0:
		return nil, fail.Invalid("Timeout, ProcedureTimeout and MaxObjects must not be negative")
	}
	settings.ProcedureTimeout = cmp.Or(settings.ProcedureTimeout, max(defaultProcedureTimeout, settings.Timeout))
	settings.MaxObjects = cmp.Or(settings.MaxObjects, defaultMaxObjects)

	m.mu.Lock()
	defer m.mu.Unlock()
	s := m.byCommon[common]
	if s == nil {
		s = &station{mux: m, common: common, selection: gate.New()}
		m.byCommon[common] = s
		m.stations = append(m.stations, s)
	}
	if !s.queue.listening {
		s.clock.Zone = settings.Zone
	}
	return &Client{station: s, link: link, settings: settings}, nil
}

// Profile describes the client's link.
func (c *Client) Profile() *Profile { return &c.station.mux.profile }

// Common returns the station's common address.
func (c *Client) Common() uint16 { return c.station.common }

// Global reports whether the client addresses all stations.
func (c *Client) Global() bool { return c.Common() == c.Profile().Format.Broadcast() }

// Generation changes with each lost link and each end of initialization.
func (c *Client) Generation() uint64 { return c.station.generation() }

// Wrap makes err the failure of op on this station. Nil stays nil.
func (c *Client) Wrap(op string, err error) error {
	return c.Profile().Line().Wrap(c.Common(), op, err)
}

// Reserve keeps other callers from selecting until Unreserve. Most stations
// hold one selection at a time.
func (c *Client) Reserve(ctx context.Context) error { return c.station.selection.Enter(ctx) }

// Unreserve ends a successful Reserve.
func (c *Client) Unreserve() { c.station.selection.Leave() }

// Result is what a station answered.
type Result struct {
	Objects []asdu.Object // the caller's buffer, with the data appended
	Header  asdu.Header   // of the latest confirmation, termination or refusal
	Mirror  asdu.Object   // its first object
	Sent    time.Time
	Arrived time.Time // when Header did
}
