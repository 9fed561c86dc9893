package modbus_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/modbus"
)

func TestAppendingDoesNotAllocate(t *testing.T) {
	for framing, reply := range instantReplies() {
		read := instantReader(t, framing, reply)
		if allocations := testing.AllocsPerRun(100, func() { read(t.Context()) }); allocations != 0 {
			t.Errorf("framing %d: %v allocations", framing, allocations)
		}
		read = instantReader(t, framing, reply)
		callers := testing.AllocsPerRun(100, func() { withDeadline(func(context.Context) {}) })
		if allocations := testing.AllocsPerRun(100, func() { withDeadline(read) }); allocations > callers {
			t.Errorf("framing %d: %v allocations under a context that takes %v", framing, allocations, callers)
		}
	}
}

// BenchmarkRead is all of a read of 125 registers but the system calls.
func BenchmarkRead(b *testing.B) {
	for name, framing := range map[string]modbus.Framing{"rtu": modbus.RTU, "ascii": modbus.ASCII, "tcp": modbus.TCP} {
		b.Run(name, func(b *testing.B) {
			read := instantReader(b, framing, instantReplies()[framing])
			b.ReportAllocs()
			for b.Loop() {
				read(b.Context())
			}
		})
		b.Run(name+"-deadline", func(b *testing.B) {
			read := instantReader(b, framing, instantReplies()[framing])
			b.ReportAllocs()
			for b.Loop() {
				withDeadline(read)
			}
		})
	}
}

func withDeadline(call func(context.Context)) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	call(ctx)
}

func instantReplies() map[modbus.Framing][]byte {
	pdu := "03 FA" + strings.Repeat("1234", 125)
	return map[modbus.Framing][]byte{
		modbus.RTU: fromHex(rtu(1, pdu)), modbus.ASCII: fromHex(ascii(1, pdu)), modbus.TCP: fromHex(tcp(0, 1, pdu)),
	}
}

func instantReader(t testing.TB, framing modbus.Framing, reply []byte) (read func(context.Context)) {
	dial := simline.Instant(func(request []byte) []byte {
		if framing == modbus.TCP {
			copy(reply, request[:2]) // the transaction number
		}
		return reply
	})
	client := clientOf(t, openLine(t, "", modbus.Config{Framing: framing, Dial: dial}), 1, modbus.ClientConfig{})
	registers := make([]byte, 0, 250)
	return func(ctx context.Context) {
		if _, err := client.AppendHoldingRegisters(ctx, registers, 0, 125); err != nil {
			t.Fatal(err)
		}
	}
}
