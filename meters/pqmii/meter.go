package pqmii

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
)

// Meter is a PQMII on Modbus or DNP3. It is safe for concurrent use.
//
// What one protocol lacks fails there with an error that matches
// [errors.ErrUnsupported]. Every command checks the model first, and is never
// repeated: its error matches one of gridpoll's ErrNotSent, ErrRefused and
// ErrOutcomeUnknown.
type Meter struct {
	port       port
	bus        *bus        // the port, on Modbus
	outstation *outstation // the port, on DNP3
	line       gridpoll.LineWatcher
}

var (
	_ meters.Meter              = (*Meter)(nil)
	_ meters.Identifier         = (*Meter)(nil)
	_ meters.InstallationReader = (*Meter)(nil)
	_ meters.AlarmReader        = (*Meter)(nil)
	_ meters.Clock              = (*Meter)(nil)
	_ meters.RelaySwitch        = (*Meter)(nil)
	_ meters.Eraser             = (*Meter)(nil)
	_ meters.EventSource        = (*Meter)(nil)
)

// port is what both protocols can do.
type port interface {
	meters.Meter
	Wrap(op string, err error) error
	LineState(line gridpoll.LineWatcher) gridpoll.LineState
	LineStates(ctx context.Context, line gridpoll.LineWatcher) iter.Seq[gridpoll.LineState]
	readProduct(ctx context.Context) (Product, error)
	readInstallation(ctx context.Context) (meters.Installation, error)
	readClock(ctx context.Context) (time.Time, error)
	setClock(ctx context.Context, now func() time.Time) error
	// operate checks the model and runs operations of format F7 that take no data.
	operate(ctx context.Context, operations ...uint16) error
	pressKey(ctx context.Context, code uint16) error
}

var (
	errModbusOnly = fmt.Errorf("%w: a PQMII offers this only on Modbus", errors.ErrUnsupported)
	errDNP3Only   = fmt.Errorf("%w: a PQMII offers this only on DNP3", errors.ErrUnsupported)
)

// New returns a meter on Modbus. It does no I/O. Closing the meter leaves the
// client's line open.
func New(client Client, config Config) (*Meter, error) {
	if err := config.check(isNil(client)); err != nil {
		return nil, err
	}
	b := &bus{client: client, zone: cmp.Or(config.Zone, time.UTC), commandsByWrite: config.CommandsByWrite}
	b.Reader = reader.New(b, config.reader())
	watcher, ok := client.(gridpoll.LineWatcher)
	if !ok {
		watcher = new(line.Reach)
	}
	return &Meter{port: b, bus: b, line: watcher}, nil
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
		return nil, m.port.Wrap(op, errModbusOnly)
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
	ctx, err = b.beginControl(ctx)
	return ctx, b, err
}

// invalid refuses a command's arguments.
func (m *Meter) invalid(op, format string, args ...any) error {
	return m.port.Wrap(op, fail.NotSent(fail.Invalid(format, args...)))
}

var _ gridpoll.LineWatcher = (*Meter)(nil)

// LineState tells whether the line is up and the meter answers. It does no I/O.
// With another library's Modbus client it stays [gridpoll.LineUnused].
func (m *Meter) LineState() gridpoll.LineState { return m.port.LineState(m.line) }

// LineStates yields the line's state and then each change, until ctx ends or the meter is closed.
func (m *Meter) LineStates(ctx context.Context) iter.Seq[gridpoll.LineState] {
	return m.port.LineStates(ctx, m.line)
}
