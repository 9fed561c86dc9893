package modbus_test

import (
	"context"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/modbus"
)

// Reads of few shapes, with exceptions and cancellations among them, are the
// hardest case for telling replies apart.
func TestNoReplyIsEverMistaken(t *testing.T) {
	for seed := range uint64(40) {
		inBubble(t, strconv.FormatUint(seed, 10), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			line, server := simulated(t, serial, numbered())
			server.SetFaults(simline.Faults{
				Late: 2 + random.IntN(8), Delay: time.Duration(500+random.IntN(6000)) * time.Millisecond,
				Lose: 3 + random.IntN(8), FlipBit: 9, Split: 3, Stray: 3, Echo: seed%2 == 0, Seed: seed + 1,
			})
			client := clientOf(t, line, 1, modbus.ClientConfig{Retries: random.IntN(3) - 1})
			for range 150 {
				address, count := uint16(random.IntN(2400)), 1+random.IntN(3)
				ctx, cancel := context.WithTimeout(t.Context(), time.Duration(random.IntN(8000))*time.Millisecond)
				got, err := modbus.ReadHolding[uint16](ctx, client, address, count, modbus.ABCD)
				cancel()
				if err == nil && (len(got) != count || got[0] != address) {
					t.Fatalf("%d registers from %d read as %v", count, address, got)
				}
			}
			server.SetFaults(simline.Faults{})
			for failures := 0; readNumbered(t, client, 0) != nil; failures++ {
				if failures == 10 {
					t.Fatal("reads did not recover")
				}
			}
		})
	}
}
