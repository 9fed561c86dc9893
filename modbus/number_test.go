package modbus_test

import (
	"errors"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/modbus"
)

func checkNumber[T modbus.Number](t *testing.T, value T, inEachOrder ...string) {
	t.Helper()
	for i, registers := range inEachOrder {
		got, err := modbus.Decode[T](nil, fromHex(registers+registers), modbus.Order(i))
		if diff := cmp.Diff([]T{value, value}, got); err != nil || diff != "" {
			t.Errorf("%s in order %d: %v\n%s", registers, i, err, diff)
		}
		encoded, err := modbus.Encode(nil, []T{value, value}, modbus.Order(i))
		wantRegisters(t, encoded, err, registers+registers)
	}
}

func TestNumbersInEachOrder(t *testing.T) {
	checkNumber(t, uint16(0x0102), "0102", "0102", "0201", "0201")
	checkNumber(t, int16(-2), "FFFE", "FFFE", "FEFF", "FEFF")
	checkNumber(t, uint32(0x0A0B0C0D), "0A0B 0C0D", "0C0D 0A0B", "0B0A 0D0C", "0D0C 0B0A")
	checkNumber(t, int32(-100000), "FFFE 7960", "7960 FFFE", "FEFF 6079", "6079 FEFF")
	checkNumber(t, float32(230.5), "4366 8000", "8000 4366", "6643 0080", "0080 6643")
	checkNumber(t, uint64(0x0102030405060708),
		"0102 0304 0506 0708", "0708 0506 0304 0102", "0201 0403 0605 0807", "0807 0605 0403 0201")
	checkNumber(t, int64(-2), "FFFF FFFF FFFF FFFE", "FFFE FFFF FFFF FFFF")
	checkNumber(t, -2.25, "C002 0000 0000 0000", "0000 0000 0000 C002")

	if _, err := modbus.Decode[int32](nil, make([]byte, 6), modbus.ABCD); !errors.Is(err, gridpoll.ErrInvalid) {
		t.Errorf("three registers as int32: got %v", err)
	}
}

func TestNumbersTravel(t *testing.T) {
	inBubble(t, "", func(t *testing.T) {
		line, _ := simulated(t, network, numbered())
		client := clientOf(t, line, 1, modbus.ClientConfig{})
		if err := modbus.WriteHolding(t.Context(), client, 10, []float32{230.5}, modbus.CDAB); err != nil {
			t.Fatal(err)
		}
		got, err := modbus.ReadInput[uint32](t.Context(), client, 10, 2, modbus.ABCD)
		if diff := cmp.Diff([]uint32{0x8000_4366, 12<<16 | 13}, got); err != nil || diff != "" {
			t.Errorf("%v\n%s", err, diff)
		}
	})
}
