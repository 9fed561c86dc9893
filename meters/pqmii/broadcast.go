package pqmii

import (
	"cmp"
	"context"
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
	"github.com/gridpoll/gridpoll/modbus"
)

// BroadcastClock sets the clock of every unit on a wire to t, as it is in zone
// (nil: UTC). The client must be for unit 0.
//
// No unit answers, so no model is checked: every device on the wire takes it as a
// write to its registers 00F0h to 00F3h. Use it only where all are PQMIIs.
func BroadcastClock(ctx context.Context, client Client, t time.Time, zone *time.Location) error {
	const op = "broadcast clock"
	b, err := broadcaster(client, op)
	if err != nil {
		return err
	}
	t = t.In(cmp.Or(zone, time.UTC))
	if err := checkYear(t); err != nil {
		return b.Wrap(op, err)
	}
	stamp := encodeStamp(t)
	return b.write(ctx, pqmiimap.RegSetClock, stamp[:]...)
}

// BroadcastEraseDemands resets the demands and their maxima in every unit on a
// wire. The client must be for unit 0.
//
// No unit answers, so no model is checked: every device on the wire takes it as a
// write to its coil 34. Use it only where all are PQMIIs.
func BroadcastEraseDemands(ctx context.Context, client Client) error {
	b, err := broadcaster(client, "broadcast erase demands")
	if err != nil {
		return err
	}
	return b.execute(ctx, pqmiimap.OpEraseDemands)
}

func broadcaster(client Client, op string) (*bus, error) {
	if c, ok := client.(located); isNil(client) || ok && c.Address() != modbus.Broadcast {
		return nil, fail.NotSent(fail.Invalid("pqmii: %s: the client must be for unit 0", op))
	}
	return &bus{client: client}, nil
}
