package iecapp

import (
	"cmp"
	"context"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/gate"
	"github.com/gridpoll/gridpoll/internal/line"
)

const (
	defaultAnswerTimeout    = 5 * time.Second
	defaultCommandTimeout   = 10 * time.Second
	defaultBacklog          = 10_000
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
	// Missed reports that a request sent at the given time was not answered.
	Missed(sent time.Time, evidence Deafness)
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
	Timeout          time.Duration
	CommandTimeout   time.Duration
	LateLimit        time.Duration
	ProcedureTimeout time.Duration
	MaxObjects       int
	Zone             *time.Location
	FailFast         bool
	Backlog          int
	Unterminated     bool
	UnconfirmedClock bool

	answerTimeout time.Duration // Timeout, for all but reads and controls
	patient       bool          // Timeout was left open, so a backlog extends it
	elastic       bool          // ProcedureTimeout was left open, so new objects extend it
}

// resolve fills in the defaults. What the caller has set holds as it is.
func (s *Settings) resolve(timeout time.Duration) error {
	if min(s.Timeout, s.CommandTimeout, s.ProcedureTimeout, s.LateLimit) < 0 || min(s.MaxObjects, s.Backlog) < 0 {
		return fail.Invalid("Timeout, CommandTimeout, ProcedureTimeout, LateLimit, MaxObjects and Backlog must not be negative")
	}
	s.patient, s.elastic = s.Timeout == 0, s.ProcedureTimeout == 0
	s.CommandTimeout = cmp.Or(s.CommandTimeout, s.Timeout, defaultCommandTimeout)
	s.answerTimeout = cmp.Or(s.Timeout, defaultAnswerTimeout)
	s.Timeout = cmp.Or(s.Timeout, timeout)
	s.ProcedureTimeout = cmp.Or(s.ProcedureTimeout, max(defaultProcedureTimeout, s.Timeout, s.CommandTimeout))
	s.MaxObjects = cmp.Or(s.MaxObjects, defaultMaxObjects)
	return nil
}

// Client is one user's view of a station.
type Client struct {
	station  *station
	link     Link
	settings Settings
}

// Client returns a client of the station at a common address.
func (m *Mux) Client(common uint16, link Link, settings Settings) (*Client, error) {
	if common > m.profile.Format.Broadcast() {
		return nil, fail.Invalid("common address %d does not fit one octet", common)
	}
	if err := settings.resolve(m.profile.Timeout); err != nil {
		return nil, err
	}

	m.mu.Lock()
	defer m.mu.Unlock()
	s := m.byCommon[common]
	if s == nil {
		s = &station{mux: m, common: common, selecting: gate.New()}
		s.follow()
		m.byCommon[common] = s
		m.stations = append(m.stations, s)
	}
	s.queue.maxBacklog = cmp.Or(settings.Backlog, s.queue.maxBacklog, defaultBacklog)
	s.queue.maxRefreshed = max(s.queue.maxRefreshed, settings.MaxObjects)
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

// Reach returns the state of the way to the station.
func (c *Client) Reach() *line.Reach { return &c.station.reach }

// UnconfirmedClock reports whether the station is known not to confirm its clock.
func (c *Client) UnconfirmedClock() bool { return c.settings.UnconfirmedClock }

// Result is what a station answered.
type Result struct {
	Objects []asdu.Object // the caller's buffer, with the data appended
	Header  asdu.Header   // of the latest confirmation, termination or refusal
	Mirror  asdu.Object   // its first object
	Sent    time.Time
	Arrived time.Time // when Header did
}
