package pqmii

import (
	"context"
	"errors"
	"fmt"

	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// Status is the device status byte.
type Status struct {
	Alarm          bool // some alarm is present
	SelfTestFailed bool
	// Relays tells which are energized: the alarm relay, then the auxiliary ones.
	Relays [4]bool
}

// diagnostician is a client with functions 7 and 8, as a *modbus.Client is.
type diagnostician interface {
	ReadExceptionStatus(ctx context.Context) (uint8, error)
	Diagnostics(ctx context.Context, subFunction uint16, data []byte) ([]byte, error)
}

func (m *Meter) diagnostician(ctx context.Context, op string) (diagnostician, error) {
	b, _, err := m.beginRead(ctx, op)
	if err != nil {
		return nil, err
	}
	client, ok := b.client.(diagnostician)
	if !ok {
		return nil, b.Wrap(op, fmt.Errorf("%w: the client lacks functions 7 and 8", errors.ErrUnsupported))
	}
	return client, nil
}

// ReadStatus reads the status byte, by function 7: the shortest exchange that
// there is. It needs a *modbus.Client.
func (m *Meter) ReadStatus(ctx context.Context) (Status, error) {
	client, err := m.diagnostician(ctx, "read status")
	if err != nil {
		return Status{}, err
	}
	bits, err := client.ReadExceptionStatus(ctx)
	if err != nil {
		return Status{}, err
	}
	status := Status{Alarm: bits&1 != 0, SelfTestFailed: bits&2 != 0}
	for i := range status.Relays {
		status.Relays[i] = bits&(4<<i) != 0
	}
	return status, nil
}

// Loopback has the meter echo a request, by function 8. It needs a *modbus.Client.
func (m *Meter) Loopback(ctx context.Context) error {
	client, err := m.diagnostician(ctx, "loopback")
	if err == nil {
		_, err = client.Diagnostics(ctx, 0, []byte{0, 0})
	}
	return err
}

// ReadDisplay reads the 40 characters on the front panel. Modbus only.
func (m *Meter) ReadDisplay(ctx context.Context) (string, error) {
	b, _, err := m.beginRead(ctx, "read display")
	if err != nil {
		return "", err
	}
	data, err := b.read(ctx, pqmiimap.RegDisplay, pqmiimap.MessageSize)
	if err != nil {
		return "", err
	}
	return data.text(pqmiimap.RegDisplay, pqmiimap.MessageSize), nil
}
