package pointlist

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
)

// Config holds a meter's settings. The zero value works.
type Config struct {
	// SetupInterval is how long a passed identity check is trusted. Zero: a minute.
	// Negative: it is made for each Read.
	SetupInterval time.Duration
	// EventInterval is the time between polls for events, on DNP3. Zero: 1 s.
	EventInterval time.Duration
	// HoldEvents is for a handler of events that may stall and never calls the
	// meter. On IEC 60870, reads then fail rather than acknowledge an event that
	// the handler has not taken.
	HoldEvents bool
	// OnClose, if not nil, is called by the first Close.
	OnClose func() error
}

// Meter is a device that is read by a [List]. It is safe for concurrent use.
// Package catalog opens one, as do [NewModbus], [NewDNP3] and [NewIEC].
type Meter struct {
	source *source
	reader *reader.Reader[recognised, spec]
}

var (
	_ meters.Meter         = (*Meter)(nil)
	_ meters.Identifier    = (*Meter)(nil)
	_ meters.RelaySwitch   = (*Meter)(nil)
	_ meters.RelayPulser   = (*Meter)(nil)
	_ meters.EventSource   = (*Meter)(nil)
	_ gridpoll.LineWatcher = (*Meter)(nil)
)

// device is one protocol's side of a meter.
type device interface {
	gridpoll.LineWatcher
	Generation() uint64
	prepare(wanted []reader.Wanted[spec]) reader.Poll
	inspect(context.Context, *check) (finding, error)
	// operate switches a relay, or with a width pulses it.
	operate(ctx context.Context, c control, on bool, width time.Duration) error
	// events calls identify before it names a point.
	events(ctx context.Context, identify func(context.Context) error, handle func(meters.Event) error) error
}

// source implements [reader.Source]. A list is its own setup, so Load only checks the identity.
type source struct {
	list   *List
	device device
	name   gridpoll.Error // of the device, for errors
}

func (m *source) Generation() uint64 { return m.device.Generation() }

func (m *source) Load(ctx context.Context) (recognised, *reader.Table[spec], error) {
	known, err := m.identify(ctx)
	return known, m.list.table, err
}

func (m *source) Prepare(_ recognised, wanted []reader.Wanted[spec]) reader.Poll {
	return m.device.prepare(wanted)
}

func (m *source) Wrap(op string, err error) error {
	if _, named := errors.AsType[*gridpoll.Error](err); named || err == nil {
		return err
	}
	named := m.name
	named.Op, named.Err = op, err
	return &named
}

func newMeter(list *List, f family, d device, name gridpoll.Error, config Config) (*Meter, error) {
	if list == nil || list.table == nil {
		return nil, fail.Invalid("the point list is empty: get one from Load, Parse or New")
	}
	if list.family != f {
		return nil, fail.Invalid("the point list has %s addresses, which %s cannot read", families[list.family].name, name.Protocol)
	}
	s := &source{list, d, name}
	return &Meter{s, reader.New(s, reader.Config{SetupInterval: config.SetupInterval, OnClose: config.OnClose})}, nil
}

// List returns the meter's list.
func (m *Meter) List() *List { return m.source.list }

// Points implements [meters.Meter].
func (m *Meter) Points(ctx context.Context) ([]meters.Point, error) { return m.reader.Points(ctx) }

// Read implements [meters.Meter]. No names means the list's standard quantities,
// or all of its rows if it has none. A point that the device refuses or ignores
// is [meters.Missing], and the others are read.
func (m *Meter) Read(ctx context.Context, names ...meters.Quantity) ([]meters.Reading, error) {
	readings, err := m.reader.Read(ctx, names...)
	return readings, m.source.Wrap("read", err)
}

// LineState implements [gridpoll.LineWatcher].
func (m *Meter) LineState() gridpoll.LineState { return m.reader.LineState(m.source.device) }

// LineStates implements [gridpoll.LineWatcher].
func (m *Meter) LineStates(ctx context.Context) iter.Seq[gridpoll.LineState] {
	return m.reader.LineStates(ctx, m.source.device)
}

// Close implements [meters.Meter].
func (m *Meter) Close() error { return m.reader.Close() }

// Identity makes the list's identity check. The model is the list's title if the
// device has answered with one of the list's codes, and empty if it has passed
// without one. If the list has no check, the error matches [errors.ErrUnsupported].
func (m *Meter) Identity(ctx context.Context) (meters.Identity, error) {
	if len(m.source.list.checks) == 0 {
		return meters.Identity{}, m.source.Wrap("identify", fmt.Errorf("%w: the point list has no identify setting", errors.ErrUnsupported))
	}
	state, err := m.reader.State(ctx)
	if err != nil || !state.Setup {
		return meters.Identity{}, m.source.Wrap("identify", err)
	}
	return meters.Identity{Model: cmp.Or(m.source.list.title, "point list")}, nil
}

// SetRelay implements [meters.RelaySwitch], by the control of the row "relay.N".
func (m *Meter) SetRelay(ctx context.Context, relay int, on bool) error {
	return m.operate(ctx, "set relay", relay, on, 0)
}

// PulseRelay implements [meters.RelayPulser] on DNP3, whose controls carry a width.
func (m *Meter) PulseRelay(ctx context.Context, relay int, width time.Duration) error {
	const op = "pulse relay"
	switch {
	case m.source.list.family != dnp3Family:
		return m.source.Wrap(op, fail.NotSent(fmt.Errorf("%w: only a DNP3 control has a width", errors.ErrUnsupported)))
	case width <= 0:
		return m.source.Wrap(op, fail.NotSent(fail.Invalid("a pulse of %v", width)))
	}
	return m.operate(ctx, op, relay, true, width)
}

func (m *Meter) operate(ctx context.Context, op string, relay int, on bool, width time.Duration) error {
	c, ok := m.source.list.relays[relay]
	if !ok {
		return m.source.Wrap(op, fail.NotSent(&noControlError{relay}))
	}
	ctx, err := m.reader.BeginControl(ctx, m.source.checkModel)
	if err == nil {
		err = m.source.device.operate(ctx, c, on, width)
	}
	return m.source.Wrap(op, err)
}

// noControlError is both a relay that the unit lacks and a bad argument.
type noControlError struct{ relay int }

func (e *noControlError) Error() string {
	return fmt.Sprintf("the point list has no row relay.%d with a control", e.relay)
}

func (e *noControlError) Unwrap() []error { return []error{errors.ErrUnsupported, gridpoll.ErrInvalid} }

// Events implements [meters.EventSource] on DNP3 and IEC 60870. The answer to a
// class 0 poll or a general interrogation is reported at the start, and after a
// break, a restart or a loss. A change of a point that the list lacks comes under
// its address, with only its Raw value.
func (m *Meter) Events(ctx context.Context, handle func(meters.Event) error) error {
	const op = "events"
	if handle == nil {
		return m.source.Wrap(op, fail.Invalid("the handler is nil"))
	}
	identify := func(ctx context.Context) error {
		_, err := m.reader.State(ctx)
		return err
	}
	return m.reader.UntilClosed(ctx, op, func(ctx context.Context) error { return m.source.device.events(ctx, identify, handle) })
}

// announce hands over an event once for each row at its address. The event has
// the point's number in Value.
func (l *List) announce(e meters.Event, at address, isDouble bool, handle func(meters.Event) error) error {
	rows := l.byPlace[at]
	if len(rows) == 0 && e.Kind == meters.Change {
		r := &e.Reading
		r.Quantity, r.Address = meters.Quantity(at.String()), at.String()
		r.Value, r.Quality = math.NaN(), r.Quality|meters.Unsupported
		return handle(e)
	}
	for _, row := range rows {
		named := e
		named.Reading.Point = row.Point
		row.Spec.convert(&named.Reading, isDouble)
		if err := handle(named); err != nil {
			return err
		}
	}
	return nil
}
