package catalog_test

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

// frameCounter is a log handler that counts the frames sent.
type frameCounter struct{ atomic.Int64 }

func (c *frameCounter) Enabled(context.Context, slog.Level) bool { return true }
func (c *frameCounter) WithAttrs([]slog.Attr) slog.Handler       { return c }
func (c *frameCounter) WithGroup(string) slog.Handler            { return c }

func (c *frameCounter) Handle(_ context.Context, record slog.Record) error {
	if record.Message == "sent" {
		c.Add(1)
	}
	return nil
}

// BenchmarkWire polls the standard set from 32 meters on a 9600-baud wire, in real
// time. It reports how much longer a round takes than its bytes and the silence
// that the protocol demands before each of the master's frames.
func BenchmarkWire(b *testing.B) {
	const baud, bitsPerByte = 9600, 10
	for _, wire := range []struct {
		model, protocol string
		silentBits      float64
	}{{"pqmii", "modbus-rtu", 35}, {"em920", "dnp3", 0}, {"pm130", "iec101", 33}} {
		b.Run(wire.protocol, func(b *testing.B) {
			var sent frameCounter
			var fleet []meters.Meter
			var last *metertest.Meter
			for address := range uint16(32) {
				last = simulate(b, metertest.Config{Model: wire.model, Protocol: wire.protocol, Address: address + 1, Baud: baud, Beside: last})
				device := last.Device()
				device.SetupInterval, device.Logger = time.Hour, slog.New(&sent)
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
				return float64(last.Traffic())*bitsPerByte + float64(sent.Load())*wire.silentBits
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
