package pqmii

import (
	"math"
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
)

// Config holds a meter's settings. The zero value works.
type Config struct {
	// SetupInterval is how long the model, the wiring and the user-definable map are
	// trusted when nothing says that they have changed. Zero: a minute. Negative:
	// they are read for each Read.
	SetupInterval time.Duration
	// OnClose, if not nil, is called by the first Close.
	OnClose func() error

	// Zone is the zone of the meter's clock, on Modbus. Nil: UTC. On DNP3 the
	// client's zone holds.
	Zone *time.Location
	// CommandsByWrite sends all Modbus commands by function 16, for gateways that
	// do not pass function 5. Commands that carry data always go that way.
	CommandsByWrite bool

	// EventInterval is the time between polls for events, on DNP3. Zero: 1 s.
	EventInterval time.Duration
	// ReportInterval is the time between reports of all present values among the
	// events. Zero: only at the start and after a break. Negative: never.
	ReportInterval time.Duration
	// DirectOperate sends DNP3 controls in one step, not by select and operate.
	DirectOperate bool
	// ThreeWire says that the unit is wired without a neutral. It is for DNP3, where
	// the unit does not tell and the wiring is otherwise inferred.
	ThreeWire bool
	// UnscaledPower is what one count of a power is worth in W, var or VA, on the
	// DNP3 port of a unit rated above 983 MVA. Such a unit sends powers that are not
	// per-unit, in a unit that its manual does not give. Zero: they read invalid.
	UnscaledPower float64
}

func (c Config) check(noClient bool) error {
	switch {
	case noClient:
		return fail.Invalid("pqmii: the client is nil")
	case c.EventInterval < 0:
		return fail.Invalid("pqmii: EventInterval must not be negative")
	case c.UnscaledPower < 0 || math.IsNaN(c.UnscaledPower) || math.IsInf(c.UnscaledPower, 0):
		return fail.Invalid("pqmii: UnscaledPower is %v; use a positive number, or zero", c.UnscaledPower)
	}
	return nil
}

func (c Config) reader() reader.Config {
	return reader.Config{SetupInterval: c.SetupInterval, OnClose: c.OnClose}
}
