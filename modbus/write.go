package modbus

import (
	"context"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
)

// The values that [Client.WriteSingleCoil] takes.
const (
	CoilOn  = 0xFF00
	CoilOff = 0x0000
)

// WriteSingleCoil sets a coil to [CoilOn] or [CoilOff] (function 5). It returns
// the value as the unit confirmed it, or nil after a broadcast.
func (c *Client) WriteSingleCoil(ctx context.Context, address, value uint16) ([]byte, error) {
	r := writeRequest("write single coil", modbusframe.WriteSingleCoil, address, value)
	if value != CoilOn && value != CoilOff {
		return nil, c.reject(r, "value %#04x; use CoilOn (0xFF00) or CoilOff (0)", value)
	}
	return c.write(ctx, r)
}

// WriteSingleRegister writes one holding register (function 6). It returns the
// value as the unit confirmed it, or nil after a broadcast.
func (c *Client) WriteSingleRegister(ctx context.Context, address, value uint16) ([]byte, error) {
	return c.write(ctx, writeRequest("write single register", modbusframe.WriteSingleRegister, address, value))
}

// WriteMultipleCoils writes 1 to 1968 coils (function 15).
func (c *Client) WriteMultipleCoils(ctx context.Context, address uint16, values []bool) error {
	r := writeRequest("write multiple coils", modbusframe.WriteMultipleCoils, address, uint16(len(values)))
	if err := c.checkRange(r, address, len(values), maxWriteBits); err != nil {
		return err
	}
	r.counted, r.data = true, modbusframe.AppendBits(nil, values)
	_, err := c.write(ctx, r)
	return err
}

// WriteMultipleRegisters writes 1 to 123 holding registers (function 16), from two
// bytes each, the high one first. It returns the quantity as the unit confirmed
// it, or nil after a broadcast. [WriteHolding] takes numbers.
func (c *Client) WriteMultipleRegisters(ctx context.Context, address, quantity uint16, value []byte) ([]byte, error) {
	r := writeRequest("write multiple registers", modbusframe.WriteMultipleRegisters, address, quantity)
	r.counted, r.data = true, value
	if err := c.checkRegisters(r, address, quantity, maxWriteRegisters); err != nil {
		return nil, err
	}
	return c.write(ctx, r)
}

// MaskWriteRegister sets a holding register to (value AND andMask) OR (orMask AND
// NOT andMask), in one step (function 22). It returns the masks as the unit
// confirmed them, or nil after a broadcast.
func (c *Client) MaskWriteRegister(ctx context.Context, address, andMask, orMask uint16) ([]byte, error) {
	return c.write(ctx, writeRequest("mask write register", modbusframe.MaskWriteRegister, address, andMask, orMask))
}

// ReadWriteMultipleRegisters writes 1 to 121 holding registers and then reads 1 to
// 125, in one exchange (function 23). It counts as a write, and is not retried.
func (c *Client) ReadWriteMultipleRegisters(
	ctx context.Context, readAddress, readQuantity, writeAddress, writeQuantity uint16, value []byte,
) ([]byte, error) {
	r := &request{
		op: "read and write registers", control: true, counted: true, data: value,
		reply: countedShape(modbusframe.ReadWriteRegisters, 2*int(readQuantity)),
		words: [4]uint16{readAddress, readQuantity, writeAddress, writeQuantity}, wordCount: 4,
	}
	if err := c.checkRegisters(r, writeAddress, writeQuantity, maxReadWriteRegisters); err != nil {
		return nil, err
	}
	return c.readRange(ctx, r, maxReadRegisters, nil)
}

// writeRequest is a write whose reply repeats its words.
func writeRequest(op string, function uint8, words ...uint16) *request {
	size := 2 * len(words)
	r := &request{op: op, control: true, broadcastable: true, reply: shape{function: function, size: size}, mirrored: 1 + size}
	r.wordCount = copy(r.words[:], words)
	return r
}

// write returns what follows the address in the reply.
func (c *Client) write(ctx context.Context, r *request) ([]byte, error) {
	data, err := c.do(ctx, r, nil)
	if data == nil {
		return nil, err
	}
	return data[2:], nil
}

func (c *Client) checkRegisters(r *request, address, quantity uint16, most int) error {
	if err := c.checkRange(r, address, int(quantity), most); err != nil {
		return err
	}
	if len(r.data) != 2*int(quantity) {
		return c.reject(r, "%d bytes for %d registers", len(r.data), quantity)
	}
	return nil
}
