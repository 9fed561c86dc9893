package catalog_test

import (
	"sync"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

// BenchmarkWire polls the standard set from 32 meters on a 9600-baud wire, in real
// time. It reports how much longer a round takes than its bytes and the silence
// that the protocol demands before each request.
func BenchmarkWire(b *testing.B) {
	const baud, bitsPerByte = 9600, 10
	for _, wire := range []struct {
		model, protocol string
		silentBits      float64
	}{{"pqmii", "modbus-rtu", 35}, {"em920", "dnp3", 0}, {"pm130", "iec101", 33}} {
		b.Run(wire.protocol, func(b *testing.B) {
			var fleet []meters.Meter
			var last *metertest.Meter
			for address := range uint16(32) {
				last = simulate(b, metertest.Config{Model: wire.model, Protocol: wire.protocol, Address: address + 1, Baud: baud, Beside: last})
				device := last.Device()
				device.SetupInterval = time.Hour
				fleet = append(fleet, open(b, device))
			}
			round := func() {
				var polls sync.WaitGroup
				for _, meter := range fleet {
					polls.Go(func() {
						if _, err := meter.Read(b.Context()); err != nil {
							b.Error(err)
						}
					})
				}
				polls.Wait()
			}
			bits := func() float64 {
				stats, _ := catalog.Stats(last.Device().Endpoint)
				return float64(last.Traffic())*bitsPerByte + float64(stats.Requests)*wire.silentBits
			}
			round()
			before := bits()
			for b.Loop() {
				round()
			}
			b.ReportMetric(b.Elapsed().Seconds()/((bits()-before)/baud), "×wire-time")
		})
	}
}
