package pqmii

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
)

// Config holds a meter's settings. The zero value works.
type Config struct {
	// SetupInterval is how long the model and wiring are trusted when nothing says
	// that they have changed. Zero: a minute. Negative: they are read for each Read.
	SetupInterval time.Duration
	// Zone is the zone of the meter's clock, on Modbus. Nil: UTC. On DNP3 the
	// client's zone holds.
	Zone *time.Location
	// CommandsByWrite sends all Modbus commands by function 16, for gateways that
	// do not pass function 5. Commands that carry data always go that way.
	CommandsByWrite bool
	// OnClose, if not nil, is called by the first Close.
	OnClose func() error
}

// Meter is a PQMII on Modbus or DNP3. It is safe for concurrent use. What only
// Modbus can do fails on DNP3 with an error that matches [errors.ErrUnsupported].
type Meter struct {
	port port
	bus  *bus // nil on DNP3
}

// port is what both protocols can do.
type port interface {
	meters.Meter
	Wrap(op string, err error) error
}

// New returns a meter on Modbus. It does no I/O. Closing the meter leaves the
// client open.
func New(client Client, config Config) (*Meter, error) {
	if client == nil {
		return nil, fail.Invalid("pqmii: the client is nil")
	}
	b := &bus{client: client, zone: cmp.Or(config.Zone, time.UTC), commandsByWrite: config.CommandsByWrite}
	b.Reader = reader.New(b, reader.Config{SetupInterval: config.SetupInterval, OnClose: config.OnClose})
	return &Meter{port: b, bus: b}, nil
}

// Points lists every measurement and status point, named as the unit is wired.
func (m *Meter) Points(ctx context.Context) ([]meters.Point, error) { return m.port.Points(ctx) }

// Read returns one reading for each name, as [meters.Meter] describes. On Modbus,
// a minimum or maximum carries the time at which it occurred.
func (m *Meter) Read(ctx context.Context, names ...meters.Quantity) ([]meters.Reading, error) {
	return m.port.Read(ctx, names...)
}

// Close releases the meter. Later calls fail.
func (m *Meter) Close() error { return m.port.Close() }

// modbus returns the Modbus side, for an operation that DNP3 lacks.
func (m *Meter) modbus(op string) (*bus, error) {
	if m.bus == nil {
		return nil, m.port.Wrap(op, fmt.Errorf("%w: a PQMII offers this only on Modbus", errors.ErrUnsupported))
	}
	return m.bus, nil
}

// beginRead starts a read that only Modbus has: the meter is open, and is a PQMII.
func (m *Meter) beginRead(ctx context.Context, op string) (*bus, setup, error) {
	b, err := m.modbus(op)
	if err != nil {
		return nil, setup{}, err
	}
	state, err := b.State(ctx)
	if err != nil {
		return nil, setup{}, err
	}
	return b, state.Setup, nil
}

// beginCommand starts a command that only Modbus has. Its error matches ErrNotSent.
func (m *Meter) beginCommand(ctx context.Context, op string) (context.Context, *bus, error) {
	b, err := m.modbus(op)
	if err != nil {
		return nil, nil, fail.NotSent(err)
	}
	ctx, _, err = b.BeginCommand(ctx)
	return ctx, b, err
}

// invalid refuses a command's arguments.
func (m *Meter) invalid(op, format string, args ...any) error {
	return m.port.Wrap(op, fail.NotSent(fail.Invalid(format, args...)))
}
