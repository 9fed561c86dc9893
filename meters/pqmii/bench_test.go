package pqmii_test

import (
	"context"
	"testing"

	"github.com/gridpoll/gridpoll/meters/pqmii"
)

// appendingClient allocates nothing, as a *modbus.Client does not.
type appendingClient struct{ plainClient }

func (c *appendingClient) AppendHoldingRegisters(_ context.Context, dst []byte, address, quantity uint16) ([]byte, error) {
	for _, word := range c.registers[address:][:quantity] {
		dst = append(dst, byte(word>>8), byte(word))
	}
	return dst, nil
}

// BenchmarkRead is the meter's own share of reading the standard set.
func BenchmarkRead(b *testing.B) {
	m := must(pqmii.New(&appendingClient{plainClient{registers: image{}.memory().Registers}}, pqmii.Config{}))
	b.ReportAllocs()
	for b.Loop() {
		must(m.Read(b.Context()))
	}
}
