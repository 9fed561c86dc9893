package pqmii_test

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

// Time is fake here, so the figures are those of the wire alone.
func TestFullDownloadsAt9600Baud(t *testing.T) {
	for name, want := range map[string]struct {
		count int
		most  time.Duration
	}{
		"events": {150, 40 * time.Second}, "disturbances": {500, 52 * time.Second}, "log": {1184, 290 * time.Second},
		"waveform": {7, 3 * time.Second}, "cycle": {1, 1500 * time.Millisecond}, "traces": {1, 13 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r, unit, _ := recording(t, false)
				for range 500 {
					unit.AddEvent(18)
					unit.AddDisturbance(1, 1, 6, 150)
				}
				r.store(t, 0x1270, slices.Repeat([]uint16{1}, 54)...)
				r.store(t, 0x0080, 5, 28, 1)
				time.Sleep(1200 * time.Hour) // fills the whole memory
				r.server.SetFaults(simline.Faults{Baud: 9600})
				start := time.Now()
				same(t, must(downloads[name](t.Context(), r.Meter, nil)), want.count)
				if took := time.Since(start); took > want.most {
					t.Errorf("took %v, want at most %v", took, want.most)
				}
				t.Log(time.Since(start).Round(100 * time.Millisecond))
			})
		})
	}
}
