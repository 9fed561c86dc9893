package satecdnp3

import (
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/dnp3meter"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
)

// Model is what sets one model apart from the others.
type Model struct {
	Name string
	Map  func() *satecmap.Map
	// IDs are the values of AI:257. The PM296 has none.
	IDs []int

	// FullScales returns the limits of 16-bit scaling from ScaleRegisters, to
	// which the wiring and the PT ratio are added.
	FullScales     func(r Registers, s *Setup)
	ScaleRegisters []dnp3meter.Want

	// Identify describes the unit from IdentityRegisters.
	Identify          func(r Registers) meters.Identity
	IdentityRegisters []dnp3meter.Want
	ActivePort        int // analog input

	// Ratings are where the installation's numbers are.
	Ratings Ratings

	FirstRelay, Relays int // control point and number
	FirstErase         int // the control point that erases the energies
	Counters           int
	MaxWrites          int // registers in one message

	DNPOptions      int     // first register
	MaxCurrentScale float64 // secondary amperes
	LogsEvents      bool    // event setpoints can write to the event log
	// Legacy is the PM296's way with events: always numbered by slot, other
	// setpoint registers, no counter scaling and no settable full scales.
	Legacy bool
}

// FullMessage is how many registers a request of 249 octets can write.
const FullMessage = 34
