// Package sunspec reads the meters and inverters of any vendor that offers the
// SunSpec models over Modbus: meters 201 to 204 and 211 to 214, and inverters 101
// to 103, 111 to 113 and 701.
//
// A SunSpec device describes itself in a chain of numbered models. A [Meter] finds
// the chain and reads one model of it: the first meter, or else the first inverter,
// unless [Options] names another. It writes nothing.
//
// Open one with package catalog, as model "sunspec", or with [New] on a Modbus
// client of your own.
package sunspec

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/tables/sunspecmap"
	"github.com/gridpoll/gridpoll/modbus"
)

// Config holds a meter's settings. The zero value works.
type Config struct {
	Options
	// SetupInterval is how often the device's identity is read again. Zero: a
	// minute. Negative: for each Read.
	SetupInterval time.Duration
	// OnClose, if not nil, is called by the first Close.
	OnClose func() error
}

// Options choose among a device's models, and say what it does not tell.
type Options struct {
	// Inverter reads an inverter even if the chain has a meter.
	Inverter bool
	// Model, if not zero, reads only a model with this ID, such as 701.
	Model int
	// Skip passes over that many of the models that would be read: 1 reads the
	// second meter.
	Skip int
	// Base is the address of "SunS", if it is not 40000, 0, 50000 or 4096.
	Base uint16
	// ReversePower changes the sign of the active AC powers. Inverters, and some
	// vendors' meters, send them positive while exporting.
	ReversePower bool
	// PowerFactor is how the device sends power factors.
	PowerFactor PowerFactorForm
}

// PowerFactorForm is how a device sends a power factor. Readings are fractions either way.
type PowerFactorForm uint8

// The forms of a power factor of 0.95.
const (
	DetectForm PowerFactorForm = iota // by its size, or else by active over apparent power
	Fraction                          // 0.95
	Percent                           // 95
)

func (o Options) check() error {
	switch model := sunspecmap.Lookup(o.Model); {
	case o.Model != 0 && model.Layout == nil:
		return fail.Invalid("sunspec: Model is %d; use 101-103, 111-113, 201-204, 211-214 or 701", o.Model)
	case o.Model != 0 && o.Inverter && !model.Inverter:
		return fail.Invalid("sunspec: Inverter is set, but model %d is a meter", o.Model)
	case o.Skip < 0:
		return fail.Invalid("sunspec: Skip must not be negative")
	case o.Base > lastRegister-3:
		return fail.Invalid("sunspec: Base %d leaves no room for a model", o.Base)
	case o.PowerFactor > Percent:
		return fail.Invalid("sunspec: PowerFactor is %d, not DetectForm, Fraction or Percent", o.PowerFactor)
	}
	return nil
}

// Meter is one meter or inverter of a SunSpec device. It is safe for concurrent use.
type Meter struct {
	client  *modbus.Client
	options Options
	reader  *reader.Reader[setup, *sunspecmap.Point]
	finder  finder
	history history
}

var (
	_ meters.Meter              = (*Meter)(nil)
	_ meters.Identifier         = (*Meter)(nil)
	_ meters.InstallationReader = (*Meter)(nil)
	_ meters.AlarmReader        = (*Meter)(nil)
)

// New returns the meter behind client. It does no I/O.
func New(client *modbus.Client, config Config) (*Meter, error) {
	if client == nil {
		return nil, fail.Invalid("sunspec: the client is nil")
	}
	if err := config.check(); err != nil {
		return nil, err
	}
	m := &Meter{client: client, options: config.Options, finder: newFinder(client, config.Options)}
	m.reader = reader.New(source{m}, reader.Config{SetupInterval: config.SetupInterval, OnClose: config.OnClose})
	return m, nil
}

// Points lists the points of the model that is read. Which of them the device
// implements shows only in their readings, and can change, as at night.
func (m *Meter) Points(ctx context.Context) ([]meters.Point, error) { return m.reader.Points(ctx) }

// Read returns one reading for each name, as [meters.Meter] describes. A value that
// the device marks "not implemented" is [meters.Unsupported].
func (m *Meter) Read(ctx context.Context, names ...meters.Quantity) ([]meters.Reading, error) {
	return m.reader.Read(ctx, names...)
}

// Close releases the meter. It leaves the client's line open.
func (m *Meter) Close() error { return m.reader.Close() }

// Identity names the device that the model belongs to, which for a meter behind an
// inverter is the meter. Its last option is the model, as in "SunSpec model 203".
func (m *Meter) Identity(ctx context.Context) (meters.Identity, error) {
	state, err := m.reader.State(ctx)
	if err != nil {
		return meters.Identity{}, err
	}
	identity := state.Setup.device.identity()
	identity.Options = append(identity.Options, fmt.Sprint("SunSpec model ", state.Setup.id))
	return identity, nil
}

// ReadInstallation returns the wiring that the model's ID stands for: "single-phase",
// "split-phase", "three-phase", "wye" or "delta". SunSpec tells no ratios.
func (m *Meter) ReadInstallation(ctx context.Context) (meters.Installation, error) {
	m.reader.Invalidate()
	state, err := m.reader.State(ctx)
	if err != nil {
		return meters.Installation{}, err
	}
	return meters.Installation{Wiring: sunspecmap.Lookup(state.Setup.id).Wiring}, nil
}

// ReadAlarms names the standard event bits that are set. The quantity
// "status.alarms" has the vendor's own bits too.
func (m *Meter) ReadAlarms(ctx context.Context) (raised []meters.Quantity, err error) {
	const op = "read alarms"
	state, err := m.reader.State(ctx)
	if err != nil {
		return nil, err
	}
	names := []meters.Quantity{"status.alarms"}
	for _, entry := range state.Table.Entries() {
		if entry.Spec.Mask != 0 {
			names = append(names, entry.Quantity)
		}
	}
	readings, err := m.Read(ctx, names...)
	switch {
	case err != nil:
		return nil, err
	case readings[0].Quality == meters.Unsupported:
		return nil, m.wrap(op, fmt.Errorf("%w: the device does not implement its event bits", errors.ErrUnsupported))
	case readings[0].Quality != meters.Good:
		return nil, m.wrap(op, fail.BadReply("the event bits are %v", readings[0].Quality))
	}
	for _, r := range readings[1:] {
		if r.Value == 1 {
			raised = append(raised, r.Quantity)
		}
	}
	return raised, nil
}

// Model is a link of a device's chain.
type Model struct {
	ID      int
	Address uint16 // of its ID, as on the wire
	Length  int    // as the device states it, less the ID and the length
	// Device is what the last common model up to this one says.
	Device meters.Identity
}

// Models lists the whole chain, to show what [Options] can choose from.
func (m *Meter) Models(ctx context.Context) (models []Model, err error) {
	err = m.reader.UntilClosed(ctx, "list models", func(ctx context.Context) error {
		chain, err := m.finder.list(ctx)
		for _, l := range chain {
			models = append(models, Model{ID: l.id, Address: uint16(l.address), Length: l.length, Device: l.device.identity()})
		}
		return m.wrap("list models", err)
	})
	return models, err
}

// wrap names the device in an error that does not yet. Nil stays nil.
func (m *Meter) wrap(op string, err error) error {
	if _, named := errors.AsType[*gridpoll.Error](err); named || err == nil {
		return err
	}
	return &gridpoll.Error{Protocol: "modbus", Endpoint: m.client.Endpoint(), Address: uint16(m.client.Address()), Op: op, Err: err}
}

var _ gridpoll.LineWatcher = (*Meter)(nil)

// LineState tells whether the line is up and the meter answers. It does no I/O.
func (m *Meter) LineState() gridpoll.LineState { return m.reader.LineState(m.client) }

// LineStates yields the line's state and then each change, until ctx ends or the meter is closed.
func (m *Meter) LineStates(ctx context.Context) iter.Seq[gridpoll.LineState] {
	return m.reader.LineStates(ctx, m.client)
}
