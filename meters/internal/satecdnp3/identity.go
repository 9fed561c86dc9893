package satecdnp3

import (
	"context"
	"fmt"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/meters"
)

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
