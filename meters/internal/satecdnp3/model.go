package satecdnp3

import (
	"context"
	"fmt"
	"slices"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/dnp3meter"
	"github.com/gridpoll/gridpoll/meters/internal/satecmap"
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

// Analog inputs that identify a meter.
const (
	modelID       = 257
	pm296Firmware = 1024
)

var modelNames = map[int]string{92000: "EM920", 310: "SA310", 320: "SA320", 330: "SA330"}

// checkModel returns a *meters.ModelError unless the device is of m's model.
func (m *Meter) checkModel(ctx context.Context) error {
	// A model's own mark comes first, so the right meter sees only listed points.
	marks := []int{modelID, pm296Firmware}
	if m.model.IDs == nil {
		slices.Reverse(marks)
	}
	found := "a device that does not identify itself as a SATEC meter"
	for _, mark := range marks {
		r, err := m.registers(ctx, Inputs(mark))
		if err != nil {
			return err
		}
		value := r.Input(mark)
		if value == 0 {
			continue
		}
		if mark == modelID && slices.Contains(m.model.IDs, value) || mark == pm296Firmware && m.model.IDs == nil {
			return nil
		}
		found = nameOf(mark, value)
		break
	}
	return m.wrap("check model", &meters.ModelError{Want: m.model.Name, Got: found})
}

func nameOf(mark, value int) string {
	if mark == pm296Firmware {
		return "PM296/RPM096"
	}
	if name, ok := modelNames[value]; ok {
		return name
	}
	return fmt.Sprint("model ID ", value)
}

// Identity implements [meters.Identifier].
func (m *Meter) Identity(ctx context.Context) (meters.Identity, error) {
	r, err := m.checkedRegisters(ctx, m.model.IdentityRegisters)
	if err != nil {
		return meters.Identity{}, err
	}
	identity := m.model.Identify(r)
	identity.Vendor = "SATEC"
	return identity, nil
}

// ActivePort returns the number, from 1, of the port that the meter is reached on.
func (m *Meter) ActivePort(ctx context.Context) (int, error) {
	r, err := m.checkedRegisters(ctx, Inputs(m.model.ActivePort))
	if err != nil {
		return 0, err
	}
	port, err := r.need(dnp3.AnalogInput, m.model.ActivePort)
	if err != nil {
		return 0, m.wrap("read active port", err)
	}
	return port + 1, nil
}

// IdentityRegisters are those of the models that have a model ID.
var IdentityRegisters = Inputs(256, modelID, 266, 267, 268, 269, 270, 271, 275, 279, 280)

// Identify describes a model that has a model ID. Its second processor has the given name.
func Identify(r Registers, processor string) meters.Identity {
	id := meters.Identity{Model: modelNames[r.Input(modelID)], Firmware: Version(r.Input(266), r.Input(267))}
	if serial, err := r.need(dnp3.AnalogInput, 256); err == nil {
		id.Serial = fmt.Sprint(serial)
	}
	option := func(input int, format string, args ...any) {
		if r.Input(input) != 0 {
			id.Options = append(id.Options, fmt.Sprintf(format, args...))
		}
	}
	option(275, "%d V inputs", r.Input(275))
	option(279, "%d A inputs", r.Input(279))
	option(280, "%d %% current overload", r.Input(280))
	option(268, "%s %s", processor, Version(r.Input(268), r.Input(269)))
	option(270, "boot loader %s", Version(r.Input(270), r.Input(271)))
	return id
}

// Version writes version 1003, build 20 as "10.3.20". Zero means not told.
func Version(version, build int) string {
	switch {
	case version == 0:
		return ""
	case build == 0:
		return fmt.Sprintf("%d.%d", version/100, version%100)
	}
	return fmt.Sprintf("%d.%d.%d", version/100, version%100, build)
}
