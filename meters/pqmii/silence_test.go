package pqmii_test

import (
	"encoding/binary"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/internal/sim/pqmiisim"
	"github.com/gridpoll/gridpoll/meters/pqmii"
)

// ignoring is a simulated meter that leaves reads from some registers unanswered.
func ignoring(t *testing.T, registers ...uint16) (*rig, *sim.State) {
	state := sim.NewState(sim.Setup{})
	unit := pqmiisim.New(state)
	return newRig(t, modbussim.UnitFunc(func(request []byte) []byte {
		if request[0] == 3 && slices.Contains(registers, binary.BigEndian.Uint16(request[1:])) {
			return nil
		}
		return unit.Handle(request)
	}), pqmii.Config{}), state
}

func TestASilentBlockLeavesTheOthers(t *testing.T) {
	for register, want := range map[uint16]string{
		0x0240: "[current.l1 NaN A (missing) voltage.l1n 230 V frequency 50 Hz]",
		0x0440: "[current.l1 100 A voltage.l1n 230 V frequency NaN Hz (missing)]",
	} {
		synctest.Test(t, func(t *testing.T) {
			r, _ := ignoring(t, register)
			for range 5 {
				got, err := r.Read(t.Context(), meters.CurrentL1, meters.VoltageL1N, meters.Frequency)
				if fmt.Sprint(got) != want {
					t.Fatalf("got %v, %v", got, err)
				}
			}
		})
	}
}

func TestASilentTestModeBlockIsDoneWithout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _ := ignoring(t, 0x11C8)
		_, _ = r.Read(t.Context(), meters.Frequency)
		if got, err := r.Read(t.Context(), meters.Frequency); fmt.Sprint(got) != "[frequency 50 Hz]" {
			t.Errorf("got %v, %v", got, err)
		}
	})
}

func TestAControlWaitsOnlyForTheModelCheck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, state := ignoring(t, 0x1050, 0x11C8)
		start := time.Now()
		err := r.SetRelay(t.Context(), 2, true)
		if err != nil || time.Since(start) > time.Second || len(r.requests) != 2 || !slices.Equal(state.Controls(), []string{"relay 2 on"}) {
			t.Errorf("%v after %v and % X: %q", err, time.Since(start), r.requests, state.Controls())
		}
	})
}
