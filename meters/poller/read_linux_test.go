package poller_test

import (
	"testing"

	"github.com/gridpoll/gridpoll/meters/catalog"
)

// BenchmarkSteadyRead reads the standard set from each model on each protocol. The
// simulators run in other processes, so the allocations are the reader's alone.
func BenchmarkSteadyRead(b *testing.B) {
	devices, _ := startSimulators(b, 45) // enough for each process to reach every protocol
	measured := map[string]bool{}
	for _, device := range devices {
		name := kindOf(device)
		if measured[name] {
			continue
		}
		measured[name] = true
		b.Run(name, func(b *testing.B) {
			meter, err := catalog.Open(device)
			if err != nil {
				b.Fatal(err)
			}
			defer meter.Close()
			read := func() {
				if _, err := meter.Read(b.Context()); err != nil {
					b.Fatal(err)
				}
			}
			read()
			b.ReportAllocs()
			for b.Loop() {
				read()
			}
		})
	}
}
