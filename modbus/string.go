package modbus

import (
	"bytes"
	"context"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// DecodeString returns the text in registers, two bytes to each. ABCD is the usual
// order, and BADC swaps each pair. CDAB and DCBA also take the last register first.
//
// The text ends at the first zero byte, and trailing spaces and 0xFF bytes are
// padding. What is not UTF-8 is read as Latin-1. Control characters are kept.
func DecodeString(registers []byte, order Order) (string, error) {
	if len(registers)%2 != 0 {
		return "", fail.Invalid("%d bytes are no whole number of registers", len(registers))
	}
	if err := order.check(); err != nil {
		return "", err
	}
	text := slices.Clone(registers)
	order.rearrange(text)
	text, _, _ = bytes.Cut(text, []byte{0})
	for len(text) > 0 && (text[len(text)-1] == ' ' || text[len(text)-1] == 0xFF) {
		text = text[:len(text)-1]
	}
	if utf8.Valid(text) {
		return string(text), nil
	}
	var latin strings.Builder
	for _, b := range text {
		latin.WriteRune(rune(b))
	}
	return latin.String(), nil
}

// EncodeString appends quantity registers to dst, which hold text and then zeros.
// Text that does not fit, or holds a zero byte, is an error.
func EncodeString(dst []byte, text string, quantity uint16, order Order) ([]byte, error) {
	size := 2 * int(quantity)
	switch {
	case len(text) > size:
		return dst, fail.Invalid("%d bytes of text do not fit %d registers", len(text), quantity)
	case strings.Contains(text, "\x00"):
		return dst, fail.Invalid("the text holds a zero byte, which would end it")
	}
	if err := order.check(); err != nil {
		return dst, err
	}
	dst = append(append(dst, text...), make([]byte, size-len(text))...)
	order.rearrange(dst[len(dst)-size:])
	return dst, nil
}

// ReadHoldingString reads the text in any quantity of holding registers, as
// [DecodeString] finds it.
func ReadHoldingString(ctx context.Context, c *Client, address, quantity uint16, order Order) (string, error) {
	return readString(ctx, c, c.AppendHoldingRegisters, address, quantity, order)
}

// ReadInputString is [ReadHoldingString] for input registers.
func ReadInputString(ctx context.Context, c *Client, address, quantity uint16, order Order) (string, error) {
	return readString(ctx, c, c.AppendInputRegisters, address, quantity, order)
}

// WriteHoldingString fills 1 to 123 holding registers with text and then zeros, in
// one request (function 16).
func WriteHoldingString(ctx context.Context, c *Client, address, quantity uint16, text string, order Order) error {
	r := writeRequest("write text", modbusframe.WriteMultipleRegisters)
	registers, err := EncodeString(nil, text, quantity, order)
	if err != nil {
		return c.line.wire.Wrap(uint16(c.unit), r.op, fail.NotSent(err))
	}
	_, err = c.WriteMultipleRegisters(ctx, address, quantity, registers)
	return err
}

func readString(ctx context.Context, c *Client, read appendRange[byte], address, quantity uint16, order Order) (string, error) {
	if err := order.check(); err != nil {
		return "", c.line.wire.Wrap(uint16(c.unit), opReadRange, err)
	}
	registers, err := readInParts(ctx, c, read, address, int(quantity), 1, c.config.MaxRegisters)
	if err != nil {
		return "", err
	}
	return DecodeString(registers, order)
}
