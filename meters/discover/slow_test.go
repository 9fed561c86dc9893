package discover_test

import (
	"context"
	"fmt"
	"io"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/meters/discover"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

// A slow answer to one question can look like a quick answer to the next, or like a second device.
func TestSlowMetersAreIdentified(t *testing.T) {
	for protocol, model := range map[string]string{"modbus-rtu": "sdm630", "modbus-ascii": "pqmii", "dnp3": "em920", "iec101": "pm130"} {
		for _, address := range []uint16{1, 2, 5} {
			for delay := 100 * time.Millisecond; delay < time.Second; delay += 100 * time.Millisecond {
				inFakeTime(t, fmt.Sprint(protocol, "/", address, "/", delay), func(t *testing.T) {
					sim := startMeters(t, protocol, map[uint16]string{address: model})
					sim.SetFaults(metertest.Faults{Late: 1, Delay: delay})
					config := discover.Config{Endpoint: wire9600, Protocol: protocol, Addresses: []uint16{1, 2, 3, 4, 5}, Dial: onePort(t, sim)}
					wantScan(t, config, fmt.Sprint(protocol, " ", address, " ", model))
				})
			}
		}
	}
}

// onePort keeps the meter's connection across ours, as a serial wire does: an answer
// goes to whoever has the port open when it comes.
func onePort(t *testing.T, sim *metertest.Meter) dialer {
	meter, _ := sim.Device().Dial(context.Background())
	var open atomic.Pointer[io.ReadWriteCloser]
	go func() {
		answer := make([]byte, 600)
		for n, err := meter.Read(answer); err == nil; n, err = meter.Read(answer) {
			_, _ = (*open.Load()).Write(answer[:n])
		}
	}()
	return serve(t, func(conn io.ReadWriteCloser) {
		open.Store(&conn)
		_, _ = io.Copy(meter, conn)
	})
}
