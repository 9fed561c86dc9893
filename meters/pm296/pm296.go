// Package pm296 reads and controls the SATEC PM296 and RPM096 power quality
// analyzers over DNP3.
//
// Open one with package catalog, or with [New] on a DNP3 client of your own.
package pm296

import (
	"context"
	"iter"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/satecdnp3"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// Config holds a meter's options. The zero value works.
type Config struct {
	// SetupInterval is how long the meter's setup is trusted while nothing says
	// that it has changed. Zero: 1 min. Negative: it is read for each poll.
	SetupInterval time.Duration
	// EventInterval is the time between the polls of Events. Zero: 1 s.
	EventInterval time.Duration
	// ReportInterval is the time between its reports of class 0. They also come at
	// the start, and after a break, a restart or a loss. Zero: only then. Negative: never.
	ReportInterval time.Duration
	// DirectOperate sends controls in one step, not by select and operate.
	DirectOperate bool
	// AuxMilliamperes says that the auxiliary current input is the kind that
	// counts in mA, which the meter does not tell. Readings are in A either way.
	AuxMilliamperes bool
	// OnClose, if not nil, is called once by Close.
	OnClose func() error
}

// Meter is a PM296 or an RPM096. Most of its methods are those of
// [satec.Meter]. It is safe for concurrent use.
type Meter struct {
	satec.Meter
	core *satecdnp3.Meter
}

var (
	_ meters.InstallationReader = (*Meter)(nil)
	_ meters.AlarmReader        = (*Meter)(nil)
	_ meters.RelayRestorer      = (*Meter)(nil)
)

// New returns the meter behind client. It does no I/O.
func New(client *dnp3.Client, config Config) (*Meter, error) {
	variant := model
	if config.AuxMilliamperes {
		variant = milliampereModel()
	}
	core, err := satecdnp3.New(variant, client, satecdnp3.Config{
		SetupInterval: config.SetupInterval, EventInterval: config.EventInterval, ReportInterval: config.ReportInterval,
		DirectOperate: config.DirectOperate, OnClose: config.OnClose,
	})
	if err != nil {
		return nil, err
	}
	return &Meter{core, core}, nil
}

// ReadInstallation reads the wiring mode, the ratios and the nominal frequency.
func (m *Meter) ReadInstallation(ctx context.Context) (meters.Installation, error) {
	return m.core.ReadInstallation(ctx)
}

// ReadAlarms returns the self-check alarms that are raised, as ReadDiagnostics does.
func (m *Meter) ReadAlarms(ctx context.Context) ([]meters.Quantity, error) {
	return m.core.ReadDiagnostics(ctx)
}

var _ gridpoll.LineWatcher = (*Meter)(nil)

// LineState tells whether the line is up and the meter answers. It does no I/O.
func (m *Meter) LineState() gridpoll.LineState { return m.core.LineState() }

// LineStates yields the line's state and then each change, until ctx ends or the meter is closed.
func (m *Meter) LineStates(ctx context.Context) iter.Seq[gridpoll.LineState] {
	return m.core.LineStates(ctx)
}
