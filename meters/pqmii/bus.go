package pqmii

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
	"github.com/gridpoll/gridpoll/modbus"
)

// Client is the Modbus client of one unit. A *modbus.Client is one, and so is the
// client of github.com/grid-x/modbus. It must be safe for concurrent use.
//
// Only a *modbus.Client tells the meter about reconnects, and whether a failed
// command was sent. With another, every failed command has an unknown outcome.
type Client interface {
	ReadHoldingRegisters(ctx context.Context, address, quantity uint16) ([]byte, error)
	WriteMultipleRegisters(ctx context.Context, address, quantity uint16, value []byte) ([]byte, error)
	WriteSingleCoil(ctx context.Context, address, value uint16) ([]byte, error)
}

// What a *modbus.Client has beyond Client.
type (
	appender interface {
		AppendHoldingRegisters(ctx context.Context, dst []byte, address, quantity uint16) ([]byte, error)
	}
	generational interface{ Generation() uint64 }
	located      interface {
		Endpoint() string
		Address() uint8
	}
)

// bus is the meter's Modbus side.
type bus struct {
	*reader.Reader[setup, *pqmiimap.Point]
	client          Client
	zone            *time.Location
	commandsByWrite bool
	userMap         atomic.Pointer[userMap] // as last programmed
	simulated       atomic.Uint32           // the pqmiimap.Needs that the test mode last replaced

	simulationMisses, userMapMisses misses
}

func isNil(client Client) bool { return client == nil || client == (*modbus.Client)(nil) }

// Generation implements [reader.Source].
func (b *bus) Generation() uint64 {
	if c, ok := b.client.(generational); ok {
		return c.Generation()
	}
	return 0
}

// Wrap implements [reader.Source].
func (b *bus) Wrap(op string, err error) error {
	if c, ok := b.client.(located); ok {
		return &gridpoll.Error{Protocol: "modbus", Endpoint: c.Endpoint(), Address: uint16(c.Address()), Op: op, Err: err}
	}
	return fmt.Errorf("pqmii: %s: %w", op, err)
}

// read reads count registers, in as many requests as that takes.
func (b *bus) read(ctx context.Context, register uint16, count int) (block, error) {
	data := make([]byte, 0, 2*count)
	for done := 0; done < count; done += pqmiimap.MaxRead {
		var err error
		if data, err = b.appendRegisters(ctx, data, register+uint16(done), min(count-done, pqmiimap.MaxRead)); err != nil {
			return block{}, err
		}
	}
	return block{register, data}, nil
}

// appendRegisters makes one request.
func (b *bus) appendRegisters(ctx context.Context, dst []byte, register uint16, count int) ([]byte, error) {
	if c, ok := b.client.(appender); ok {
		return c.AppendHoldingRegisters(ctx, dst, register, uint16(count))
	}
	data, err := b.client.ReadHoldingRegisters(ctx, register, uint16(count))
	if err == nil && len(data) != 2*count {
		err = fail.BadReply("%d bytes for %d registers", len(data), count)
	}
	if err != nil {
		return dst, b.Wrap(fmt.Sprintf("read %04Xh", register), err)
	}
	return append(dst, data...), nil
}

// write stores at most MaxWrite registers in one request, which is never repeated.
func (b *bus) write(ctx context.Context, register uint16, values ...uint16) error {
	_, err := b.client.WriteMultipleRegisters(ctx, register, uint16(len(values)), wordBytes(values))
	return withOutcome(err)
}

// execute runs an operation of format F7. The caller has checked the model.
func (b *bus) execute(ctx context.Context, operation uint16, data ...uint16) error {
	if len(data) > 0 || b.commandsByWrite {
		return b.write(ctx, pqmiimap.RegCommand, append([]uint16{pqmiimap.ExecuteFunction, operation}, data...)...)
	}
	_, err := b.client.WriteSingleCoil(ctx, operation, modbus.CoilOn)
	return withOutcome(err)
}

// withOutcome gives an outcome to the error of a client that does not tell one.
func withOutcome(err error) error {
	if errors.Is(err, gridpoll.ErrNotSent) || errors.Is(err, gridpoll.ErrRefused) {
		return err
	}
	return fail.Unknown(err)
}
