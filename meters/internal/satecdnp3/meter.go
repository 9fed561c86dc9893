// Package satecdnp3 is what the PM296, the EM920 and the SA300 do alike over DNP3.
// A model's package supplies a [Model] and its own groups of settings.
package satecdnp3

import (
	"context"
	"iter"
	"math"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/gate"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/dnp3meter"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// Config is what the models' Configs have in common.
type Config struct {
	SetupInterval  time.Duration
	EventInterval  time.Duration
	ReportInterval time.Duration
	DirectOperate  bool
	Password       meters.Password
	OnClose        func() error
}

// State is a meter's setup, and its points as named by that.
type State = reader.State[Setup, satecmap.Spec]

// Meter is one meter of any of the three models.
type Meter struct {
	model       *Model
	client      *dnp3.Client
	config      Config
	reader      *reader.Reader[Setup, satecmap.Spec]
	configuring gate.Gate   // held by a write of setup, from its read on
	unlocking   gate.Gate   // keeps one command from clearing the password under another
	recognized  atomic.Bool // the latest model check passed
}

var _ satec.Meter = (*Meter)(nil)

// New validates its arguments and does no I/O.
func New(model *Model, client *dnp3.Client, config Config) (*Meter, error) {
	switch _, badPassword := passwordNumber(config.Password); {
	case client == nil:
		return nil, fail.Invalid("the DNP3 client is nil")
	case client.Address() >= dnp3.BroadcastNoConfirm:
		return nil, fail.Invalid("address %d is a broadcast, which no meter answers", client.Address())
	case config.EventInterval < 0:
		return nil, fail.Invalid("EventInterval %v is negative", config.EventInterval)
	case badPassword != nil:
		return nil, badPassword
	}
	m := &Meter{model: model, client: client, config: config, configuring: gate.New(), unlocking: gate.New()}
	m.reader = reader.New(source{m}, reader.Config{SetupInterval: config.SetupInterval, OnClose: config.OnClose})
	return m, nil
}

// Points implements [meters.Meter].
func (m *Meter) Points(ctx context.Context) ([]meters.Point, error) { return m.reader.Points(ctx) }

// Read implements [meters.Meter].
func (m *Meter) Read(ctx context.Context, names ...meters.Quantity) ([]meters.Reading, error) {
	return m.reader.Read(ctx, names...)
}

// Close implements [meters.Meter].
func (m *Meter) Close() error { return m.reader.Close() }

// ReadClass0 returns the measurements and states that are assigned to class 0.
func (m *Meter) ReadClass0(ctx context.Context) ([]meters.Reading, error) {
	var readings []meters.Reading
	err := m.reader.Consistently(ctx, func(state *State) error {
		points, err := m.client.Read(ctx, dnp3.Class0)
		if err != nil {
			return err
		}
		readings = nil
		for i := range points {
			if reading, listed := readingOf(state, &points[i]); listed {
				readings = append(readings, reading)
			}
		}
		return m.recheck(ctx, state.Setup)
	})
	if err != nil {
		return nil, err
	}
	return readings, nil
}

// readingOf decodes a point that was not asked for by its index.
func readingOf(state *State, p *dnp3.Point) (reading meters.Reading, listed bool) {
	entry := state.Table.Find(addressOf(p.Type, int(p.Index)))
	if entry == nil {
		return dnp3meter.Unlisted(p), false
	}
	reading = meters.Reading{Point: entry.Point, Time: time.Now()}
	state.Setup.decode(&reading, entry.Spec.Format, p)
	if entry.Void {
		reading.Value, reading.Quality = math.NaN(), meters.NotApplicable
	}
	return reading, true
}

func addressOf(t dnp3.Type, index int) meters.Quantity {
	return meters.Quantity(reader.Address(t.String(), index))
}

func (m *Meter) wrap(op string, err error) error { return dnp3meter.Wrap(m.client, op, err) }

var _ gridpoll.LineWatcher = (*Meter)(nil)

// LineState tells whether the line is up and the meter answers. It does no I/O.
func (m *Meter) LineState() gridpoll.LineState { return m.reader.LineState(m.client) }

// LineStates yields the line's state and then each change, until ctx ends or the meter is closed.
func (m *Meter) LineStates(ctx context.Context) iter.Seq[gridpoll.LineState] {
	return m.reader.LineStates(ctx, m.client)
}
