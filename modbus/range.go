package modbus

import (
	"context"
	"encoding/binary"
)

// ReadHoldingRange is [ReadHolding] for any count. It makes as few requests as
// [ClientConfig.MaxRegisters] allows, and none of them splits a number. The device
// may update its values between two of them. If one fails, nothing is returned.
func ReadHoldingRange[T Number](ctx context.Context, c *Client, address uint16, count int, order Order) ([]T, error) {
	return readNumberRange[T](ctx, c, c.AppendHoldingRegisters, address, count, order)
}

// ReadInputRange is [ReadHoldingRange] for input registers.
func ReadInputRange[T Number](ctx context.Context, c *Client, address uint16, count int, order Order) ([]T, error) {
	return readNumberRange[T](ctx, c, c.AppendInputRegisters, address, count, order)
}

// ReadCoilRange is [Client.ReadCoils] for any count, in requests of up to 2000.
func (c *Client) ReadCoilRange(ctx context.Context, address uint16, count int) ([]bool, error) {
	return c.readBitRange(ctx, c.ReadCoils, address, count)
}

// ReadDiscreteInputRange is [Client.ReadCoilRange] for discrete inputs.
func (c *Client) ReadDiscreteInputRange(ctx context.Context, address uint16, count int) ([]bool, error) {
	return c.readBitRange(ctx, c.ReadDiscreteInputs, address, count)
}

// appendRange reads quantity items from address, and appends them to dst.
type appendRange[T bool | byte] func(ctx context.Context, dst []T, address, quantity uint16) ([]T, error)

func readNumberRange[T Number](ctx context.Context, c *Client, read appendRange[byte], address uint16, count int, order Order) ([]T, error) {
	if err := order.check(); err != nil {
		return nil, c.line.wire.Wrap(uint16(c.unit), opReadRange, err)
	}
	registers, err := readInParts(ctx, c, read, address, count, binary.Size(T(0))/2, c.config.MaxRegisters)
	if err != nil {
		return nil, err
	}
	return Decode(make([]T, 0, count), registers, order)
}

func (c *Client) readBitRange(
	ctx context.Context, read func(ctx context.Context, address, quantity uint16) ([]bool, error), address uint16, count int,
) ([]bool, error) {
	return readInParts(ctx, c, func(ctx context.Context, dst []bool, address, quantity uint16) ([]bool, error) {
		bits, err := read(ctx, address, quantity)
		return append(dst, bits...), err
	}, address, count, 1, maxReadBits)
}

const opReadRange = "read a range"

// readInParts reads count values of width items each, at most so many items at a time.
func readInParts[T bool | byte](ctx context.Context, c *Client, read appendRange[T], address uint16, count, width, most int) (all []T, err error) {
	r := &request{op: opReadRange}
	switch room := (1<<16 - int(address)) / width; {
	case count < 1:
		return nil, c.reject(r, "a count of %d; it must be at least 1", count)
	case count > room:
		return nil, c.reject(r, "a count of %d; from address %d there is room for %d", count, address, room)
	case width > most:
		return nil, c.reject(r, "a value of %d registers does not fit MaxRegisters, which is %d", width, most)
	}
	step := most - most%width
	for at, end := int(address), int(address)+count*width; at < end; at += step {
		if all, err = read(ctx, all, uint16(at), uint16(min(step, end-at))); err != nil {
			return nil, err
		}
	}
	return all, nil
}
