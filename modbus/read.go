package modbus

import (
	"context"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
)

// What one request can carry.
const (
	maxReadBits           = 2000
	maxReadRegisters      = 125
	maxWriteBits          = 1968
	maxWriteRegisters     = 123
	maxReadWriteRegisters = 121 // written by function 23
)

// ReadCoils reads 1 to 2000 coils (function 1).
func (c *Client) ReadCoils(ctx context.Context, address, quantity uint16) ([]bool, error) {
	return c.readBits(ctx, readRequest("read coils", modbusframe.ReadCoils, address, quantity))
}

// ReadDiscreteInputs reads 1 to 2000 discrete inputs (function 2).
func (c *Client) ReadDiscreteInputs(ctx context.Context, address, quantity uint16) ([]bool, error) {
	return c.readBits(ctx, readRequest("read discrete inputs", modbusframe.ReadDiscreteInputs, address, quantity))
}

// ReadHoldingRegisters reads 1 to 125 holding registers (function 3). It returns
// two bytes for each, the high one first. [ReadHolding] returns numbers.
func (c *Client) ReadHoldingRegisters(ctx context.Context, address, quantity uint16) ([]byte, error) {
	return c.AppendHoldingRegisters(ctx, nil, address, quantity)
}

// ReadInputRegisters reads 1 to 125 input registers (function 4). It returns two
// bytes for each, the high one first. [ReadInput] returns numbers.
func (c *Client) ReadInputRegisters(ctx context.Context, address, quantity uint16) ([]byte, error) {
	return c.AppendInputRegisters(ctx, nil, address, quantity)
}

// AppendHoldingRegisters is [Client.ReadHoldingRegisters] into the caller's
// buffer. It does not allocate if dst has room.
func (c *Client) AppendHoldingRegisters(ctx context.Context, dst []byte, address, quantity uint16) ([]byte, error) {
	r := readRequest("read holding registers", modbusframe.ReadHoldingRegisters, address, quantity)
	return c.readRange(ctx, r, maxReadRegisters, dst)
}

// AppendInputRegisters is [Client.ReadInputRegisters] into the caller's buffer.
// It does not allocate if dst has room.
func (c *Client) AppendInputRegisters(ctx context.Context, dst []byte, address, quantity uint16) ([]byte, error) {
	r := readRequest("read input registers", modbusframe.ReadInputRegisters, address, quantity)
	return c.readRange(ctx, r, maxReadRegisters, dst)
}

func readRequest(op string, function uint8, address, quantity uint16) *request {
	size := 2 * int(quantity)
	if function == modbusframe.ReadCoils || function == modbusframe.ReadDiscreteInputs {
		size = (int(quantity) + 7) / 8
	}
	return &request{op: op, words: [4]uint16{address, quantity}, wordCount: 2, reply: countedShape(function, size)}
}

func (c *Client) readBits(ctx context.Context, r *request) ([]bool, error) {
	packed, err := c.readRange(ctx, r, maxReadBits, nil)
	if err != nil {
		return nil, err
	}
	return modbusframe.Bits(packed, int(r.words[1])), nil
}

func (c *Client) readRange(ctx context.Context, r *request, most int, dst []byte) ([]byte, error) {
	if err := c.checkRange(r, r.words[0], int(r.words[1]), most); err != nil {
		return dst, err
	}
	return c.do(ctx, r, dst)
}

func (c *Client) checkRange(r *request, address uint16, quantity, most int) error {
	switch {
	case quantity < 1 || quantity > most:
		return c.reject(r, "a quantity of %d; one request takes 1 to %d", quantity, most)
	case int(address)+quantity > 1<<16:
		return c.reject(r, "%d from address %d runs past address 65535", quantity, address)
	}
	return nil
}
