package modbus_test

import (
	"strings"
	"testing"

	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/modbus"
)

// BenchmarkRead is all of a read of 125 registers but the system calls.
func BenchmarkRead(b *testing.B) {
	pdu := "03 FA" + strings.Repeat("1234", 125)
	run := func(name string, framing modbus.Framing, reply []byte) {
		b.Run(name, func(b *testing.B) {
			dial := simline.Instant(func(request []byte) []byte {
				if framing == modbus.TCP {
					copy(reply, request[:2]) // the transaction number
				}
				return reply
			})
			client := clientOf(b, openLine(b, "", modbus.Config{Framing: framing, Dial: dial}), 1, modbus.ClientConfig{})
			registers := make([]byte, 0, 250)
			b.ReportAllocs()
			for b.Loop() {
				if _, err := client.AppendHoldingRegisters(b.Context(), registers, 0, 125); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
	run("rtu", modbus.RTU, fromHex(rtu(1, pdu)))
	run("tcp", modbus.TCP, fromHex(tcp(0, 1, pdu)))
}
