package pm130

import (
	"context"
	"iter"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/gate"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

// Meter is one PM130. It is safe for concurrent use.
type Meter struct {
	client   *station.Client
	config   Config
	reader   *reader.Reader[setup, pm130map.Spec]
	supplied *supplied // nil if the setup is read from the meter
	history  history
	parking  parking

	holds     atomic.Int32 // handlers that are running under a hold
	answering atomic.Bool  // the latest read command was answered

	aliasesOnce  sync.Once
	needsAliases atomic.Bool

	configuring gate.Gate // held by a command that writes parameters
}

var (
	_ meters.Meter              = (*Meter)(nil)
	_ meters.Identifier         = (*Meter)(nil)
	_ meters.InstallationReader = (*Meter)(nil)
	_ meters.AlarmReader        = (*Meter)(nil)
	_ meters.Clock              = (*Meter)(nil)
	_ meters.RelaySwitch        = (*Meter)(nil)
	_ meters.RelayPulser        = (*Meter)(nil)
	_ meters.Eraser             = (*Meter)(nil)
	_ meters.EventSource        = (*Meter)(nil)
)

// New returns the meter that client reaches. It validates and does no I/O.
func New(client *station.Client, config Config) (*Meter, error) {
	switch {
	case client == nil:
		return nil, fail.Invalid("the client is nil")
	case client.Address() == client.Format().Broadcast():
		return nil, fail.Invalid("address %d is a broadcast, which no meter answers", client.Address())
	}
	if err := config.validate(); err != nil {
		return nil, err
	}
	m := &Meter{client: client, config: config, configuring: gate.New(), parking: parking{turn: gate.New()}}
	var err error
	if m.supplied, err = m.supply(config.Supplied); err != nil {
		return nil, err
	}
	m.reader = reader.New(source{m}, reader.Config{SetupInterval: config.SetupInterval, OnClose: config.OnClose})
	return m, nil
}

// Points lists the objects of this variant at their general addresses, named as
// it is wired. With a [Supplied] setup it lists the mapped ones.
func (m *Meter) Points(ctx context.Context) ([]meters.Point, error) { return m.reader.Points(ctx) }

// Read implements [meters.Meter]. A native address is general, as "IOA:20736",
// or mapped, as "IOA:1".
func (m *Meter) Read(ctx context.Context, names ...meters.Quantity) ([]meters.Reading, error) {
	if m.supplied == nil && slices.ContainsFunc(names, isMapped) {
		return m.readMapped(ctx, names)
	}
	return m.reader.Read(ctx, names...)
}

// Close releases the meter. It leaves the client's line open.
func (m *Meter) Close() error { return m.reader.Close() }

type state = reader.State[setup, pm130map.Spec]

// source is the meter's side of its reader.
type source struct{ m *Meter }

func (s source) Generation() uint64 { return s.m.client.Generation() }

func (s source) Wrap(op string, err error) error { return s.m.wrap(op, err) }

func (s source) Load(ctx context.Context) (setup, *reader.Table[pm130map.Spec], error) {
	if given := s.m.supplied; given != nil {
		return given.setup, given.table, nil
	}
	loaded, err := s.m.load(ctx)
	if err != nil {
		return setup{}, nil, err
	}
	s.m.history.record(&loaded, s.Generation())
	return loaded, loaded.objects().Table, nil
}

func (s source) Prepare(loaded setup, wanted []reader.Wanted[pm130map.Spec]) reader.Poll {
	return s.m.prepare(loaded, wanted).run
}

var _ gridpoll.LineWatcher = (*Meter)(nil)

// LineState tells whether the line is up and the meter answers. It does no I/O.
func (m *Meter) LineState() gridpoll.LineState { return m.reader.LineState(m.client) }

// LineStates yields the line's state and then each change, until ctx ends or the meter is closed.
func (m *Meter) LineStates(ctx context.Context) iter.Seq[gridpoll.LineState] {
	return m.reader.LineStates(ctx, m.client)
}
