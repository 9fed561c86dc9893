package modbus

import (
	"context"
	"encoding/binary"
	"slices"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// Number is a value that fills one, two or four registers.
type Number interface {
	uint16 | int16 | uint32 | int32 | float32 | uint64 | int64 | float64
}

// Order is how a number's bytes lie in its registers. Modbus leaves that to the
// vendor. The names show a 32-bit number on the wire, A being its highest byte.
type Order uint8

// The orders. A 64-bit number follows the same pattern over four registers.
const (
	ABCD Order = iota // high word first
	CDAB              // low word first
	BADC              // high word first, bytes swapped
	DCBA              // low word first, bytes swapped
)

// rearrange turns one number's bytes from ABCD into o, or back.
func (o Order) rearrange(number []byte) {
	if o == CDAB || o == DCBA {
		slices.Reverse(number)
	}
	if o == CDAB || o == BADC {
		for i := 0; i < len(number); i += 2 {
			number[i], number[i+1] = number[i+1], number[i]
		}
	}
}

func (o Order) check() error {
	if o > DCBA {
		return fail.Invalid("order %d; use ABCD, CDAB, BADC or DCBA", o)
	}
	return nil
}

// Decode appends the numbers in registers to dst.
func Decode[T Number](dst []T, registers []byte, order Order) ([]T, error) {
	size := binary.Size(T(0))
	if len(registers)%size != 0 {
		return dst, fail.Invalid("%d bytes are no whole number of %T values", len(registers), T(0))
	}
	if err := order.check(); err != nil {
		return dst, err
	}
	var buf [8]byte
	for ; len(registers) > 0; registers = registers[size:] {
		number := buf[:copy(buf[:size], registers)]
		order.rearrange(number)
		dst = append(dst, 0)
		_, _ = binary.Decode(number, binary.BigEndian, &dst[len(dst)-1]) // the size is right
	}
	return dst, nil
}

// Encode appends the registers that hold values to dst.
func Encode[T Number](dst []byte, values []T, order Order) ([]byte, error) {
	if err := order.check(); err != nil {
		return dst, err
	}
	for i := range values {
		start := len(dst)
		dst, _ = binary.Append(dst, binary.BigEndian, &values[i]) // every Number has a fixed size
		order.rearrange(dst[start:])
	}
	return dst, nil
}

// ReadHolding reads count numbers from holding registers, in one request.
func ReadHolding[T Number](ctx context.Context, c *Client, address uint16, count int, order Order) ([]T, error) {
	return readNumbers[T](ctx, c, c.ReadHoldingRegisters, address, count, order)
}

// ReadInput reads count numbers from input registers, in one request.
func ReadInput[T Number](ctx context.Context, c *Client, address uint16, count int, order Order) ([]T, error) {
	return readNumbers[T](ctx, c, c.ReadInputRegisters, address, count, order)
}

// WriteHolding writes numbers to holding registers, in one request (function 16).
func WriteHolding[T Number](ctx context.Context, c *Client, address uint16, values []T, order Order) error {
	r := writeRequest("write numbers", modbusframe.WriteMultipleRegisters)
	if most := 2 * maxWriteRegisters / binary.Size(T(0)); len(values) > most {
		return c.reject(r, "%d values of type %T; one request takes 1 to %d", len(values), T(0), most)
	}
	registers, err := Encode(nil, values, order)
	if err != nil {
		return c.line.wire.Wrap(uint16(c.unit), r.op, fail.NotSent(err))
	}
	_, err = c.WriteMultipleRegisters(ctx, address, uint16(len(registers)/2), registers)
	return err
}

func readNumbers[T Number](
	ctx context.Context, c *Client, read func(ctx context.Context, address, quantity uint16) ([]byte, error),
	address uint16, count int, order Order,
) ([]T, error) {
	width := binary.Size(T(0)) / 2
	if most := maxReadRegisters / width; count < 1 || count > most {
		return nil, c.reject(&request{op: "read numbers"}, "%d values of type %T; one request takes 1 to %d", count, T(0), most)
	}
	registers, err := read(ctx, address, uint16(count*width))
	if err != nil {
		return nil, err
	}
	return Decode(make([]T, 0, count), registers, order)
}
