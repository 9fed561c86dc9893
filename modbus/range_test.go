package modbus_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"testing"
	"unicode/utf8"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/modbus"
)

func TestARangeIsSplitBetweenValues(t *testing.T) {
	inBubble(t, "", func(t *testing.T) {
		memory := &modbussim.Memory{Registers: make([]uint16, 1<<16), Bits: make([]bool, 5000)}
		for i := range memory.Registers {
			memory.Registers[i] = uint16(i)
		}
		memory.Bits[4002] = true
		var asked []uint16
		line, _ := simulated(t, serial, modbussim.UnitFunc(func(request []byte) []byte {
			asked = append(asked, binary.BigEndian.Uint16(request[1:]), binary.BigEndian.Uint16(request[3:]))
			return memory.Handle(request)
		}))
		check := func(right bool, err error, requests string) {
			t.Helper()
			if !right || fmt.Sprint(asked) != requests {
				t.Errorf("right values: %v, error %v, after asking %v", right, err, asked)
			}
			asked = nil
		}
		ctx, c := t.Context(), clientOf(t, line, 1, modbus.ClientConfig{})
		short := clientOf(t, line, 1, modbus.ClientConfig{MaxRegisters: 3})

		pairs, err := modbus.ReadHoldingRange[uint32](ctx, c, 1, 130, modbus.ABCD)
		check(len(pairs) == 130 && pairs[62] == 125<<16|126, err, "[1 124 125 124 249 12]")
		last, err := modbus.ReadInputRange[uint16](ctx, c, 65400, 136, modbus.ABCD)
		check(len(last) == 136 && last[135] == 65535, err, "[65400 125 65525 11]")
		pairs, err = modbus.ReadInputRange[uint32](ctx, short, 0, 2, modbus.CDAB)
		check(len(pairs) == 2 && pairs[1] == 3<<16|2, err, "[0 2 2 2]")
		bits, err := c.ReadCoilRange(ctx, 1, 4002)
		check(len(bits) == 4002 && bits[4001], err, "[1 2000 2001 2000 4001 2]")
		bits, err = c.ReadDiscreteInputRange(ctx, 2000, 3001)
		check(bits == nil && errors.Is(err, gridpoll.ErrRefused), err, "[2000 2000 4000 1001]")
		for _, err := range []error{
			second(modbus.ReadInputRange[float64](ctx, c, 65533, 1, modbus.ABCD)),
			second(modbus.ReadInputRange[float64](ctx, c, 0, math.MaxInt, modbus.ABCD)),
			second(modbus.ReadInputRange[float64](ctx, c, 0, 0, modbus.ABCD)),
			second(modbus.ReadInputRange[float64](ctx, c, 0, 1, 4)),
			second(modbus.ReadInputRange[float64](ctx, short, 0, 1, modbus.ABCD)),
			modbus.WriteHoldingString(ctx, c, 0, 1, "abc", modbus.ABCD),
		} {
			check(errors.Is(err, gridpoll.ErrInvalid), err, "[]")
		}

		err = modbus.WriteHoldingString(ctx, c, 10, 4, "Feeder", modbus.BADC)
		check(err == nil && memory.Registers[10] == 0x6546 && memory.Registers[13] == 0, err, "[10 4]")
		text, err := modbus.ReadHoldingString(ctx, short, 10, 4, modbus.BADC)
		check(text == "Feeder", err, "[10 3 13 1]")
		text, err = modbus.ReadInputString(ctx, c, 10, 1, modbus.ABCD)
		check(text == "eF", err, "[10 1]")
	})
}

func TestDecodeString(t *testing.T) {
	for _, test := range []struct {
		registers string
		order     modbus.Order
		want      string
	}{
		{"5375 6E53", modbus.ABCD, "SunS"}, {"7553 536E", modbus.BADC, "SunS"},
		{"6E53 5375", modbus.CDAB, "SunS"}, {"536E 7553", modbus.DCBA, "SunS"},
		{"4100 4242", modbus.ABCD, "A"}, {"2041 2020", modbus.ABCD, " A"}, {"FFFF FFFF", modbus.ABCD, ""},
		{"C2B0 4300", modbus.ABCD, "°C"}, {"B043", modbus.ABCD, "°C"},
	} {
		if got, err := modbus.DecodeString(fromHex(test.registers), test.order); got != test.want || err != nil {
			t.Errorf("%s: got %q, %v; want %q", test.registers, got, err, test.want)
		}
	}
}

func FuzzDecodeString(f *testing.F) {
	f.Add([]byte("SunS\xb0 \x00x"), uint8(1))
	f.Fuzz(func(t *testing.T, registers []byte, order uint8) {
		text, err := modbus.DecodeString(registers, modbus.Order(order))
		if (err != nil) != (len(registers)%2 != 0 || order > 3) || !utf8.ValidString(text) {
			t.Errorf("got %q, %v", text, err)
		}
	})
}
