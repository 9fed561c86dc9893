package modbus_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/internal/testkit/pymodbus"
	"github.com/gridpoll/gridpoll/modbus"
)

func TestAgainstPymodbus(t *testing.T) {
	for _, transport := range []string{"tcp", "pty", "ascii", "udp"} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			config := map[string]modbus.Config{"ascii": {Framing: modbus.ASCII}}[transport]
			line := openLine(t, pymodbus.Start(t, transport, map[uint16]uint16{4: 0x12}), config)
			ctx, c := t.Context(), clientOf(t, line, 1, modbus.ClientConfig{Timeout: 10 * time.Second})
			want := func(want string) func(string, error) {
				return func(got string, err error) {
					t.Helper()
					if got != want || err != nil {
						t.Errorf("got %s, %v; want %s", got, err, want)
					}
				}
			}
			want("")("", c.WriteMultipleCoils(ctx, 7, []bool{true, false, true}))
			want("FF00")(showHex(c.WriteSingleCoil(ctx, 10, modbus.CoilOn)))
			want("[false true false true true]")(show(c.ReadCoils(ctx, 6, 5)))
			want("[true true false]")(show(c.ReadDiscreteInputs(ctx, 9, 3)))
			want("ABCD")(showHex(c.WriteSingleRegister(ctx, 1, 0xABCD)))
			want("")("", modbus.WriteHolding(ctx, c, 2, []float32{230.5}, modbus.ABCD))
			want("00F20025")(showHex(c.MaskWriteRegister(ctx, 4, 0xF2, 0x25)))
			want("ABCD436680000017")(showHex(c.ReadHoldingRegisters(ctx, 1, 4)))
			want("00170102")(showHex(c.ReadWriteMultipleRegisters(ctx, 4, 2, 5, 1, fromHex("0102"))))
			want(fmt.Sprintf("0102%0496d", 0))(showHex(c.ReadInputRegisters(ctx, 5, 125)))
			want("0")(show(c.ReadExceptionStatus(ctx)))
			want("A537")(showHex(c.Diagnostics(ctx, 0, fromHex("A537"))))
			want("map[0:Vendor 1:Product 2:1.0]")(show(c.ReadDeviceIdentification(ctx, modbus.Basic)))
			want(fmt.Sprintf("%X", "Vendor-Product-1.0\xFF"))(showHex(c.ReportServerID(ctx)))
			want("00170102")(showHex(c.ReadFIFOQueue(ctx, 4)))
			want("")("", c.WriteFileRecords(ctx,
				modbus.FileRecord{File: 4, Record: 7, Data: fromHex("06AF 04BE")}, modbus.FileRecord{File: 3, Record: 9999, Data: fromHex("100D")}))
			parts, err := c.ReadFileRecords(ctx, modbus.FileRange{File: 4, Record: 6, Quantity: 3}, modbus.FileRange{File: 3, Record: 9999, Quantity: 1})
			want("[000006AF04BE 100D]")(fmt.Sprintf("%X", parts), err)

			_, err = c.ReadHoldingRegisters(ctx, 60000, 1)
			if exception, ok := errors.AsType[*modbus.ExceptionError](err); !ok || exception.Code != modbus.IllegalDataAddress {
				t.Errorf("got %v", err)
			}
		})
	}
}
