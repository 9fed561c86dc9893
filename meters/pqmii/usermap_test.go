package pqmii_test

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/pqmii"
)

func TestUserMapOfSection32(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := image{0x0100: {73, 120, 0xFFA6, 2}}.rig(t)
		noError(t, r.ProgramUserMap(t.Context(), pqmii.ExclusiveMap, "powerfactor.l1", "current.l1"))
		same(t, r.writes(), []string{"10 01 80 00 04 08 00 00 02 40 02 FD 10 53"})
		expect(t, r, "current.l1 120 A", "powerfactor.l1 -0.9")

		noError(t, r.ProgramUserMap(t.Context(), pqmii.ExclusiveMap, "current.l1", "powerfactor.l1"))
		same(t, r.writes(), nil)
	})
}

func TestMappedPollIsOneRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _ := simulated(t, sim.Setup{})
		names := append(meters.Standard(), "current.l1.max", "frequency.min", "relay.1", "relay.2")
		plain := must(r.Read(t.Context(), names...))
		noError(t, r.ProgramUserMap(t.Context(), pqmii.ExclusiveMap, names...))
		same(t, len(r.writes()), 2) // 71 registers
		must(r.Read(t.Context(), names...))
		r.requests = nil

		for i, mapped := range must(r.Read(t.Context(), names...)) {
			if mapped.Stamp == meters.NoStamp {
				mapped.Time = plain[i].Time
			}
			same(t, mapped, plain[i])
		}
		same(t, readText(t, r, thirteen...), thirteenText)
		expect(t, r, "current.l1 100 A", "current.l2.max 109 A")
		same(t, r.reads(), []string{"0100+71", "0100+71", "0240+13", "0268+4"})
		noError(t, r.CheckUserMap(t.Context()))
	})
}

func TestChangedUserMapIsNoticed(t *testing.T) {
	for name, c := range map[string]struct {
		slot      uint16
		registers []uint16
		wait      time.Duration
	}{
		"from the start, at once":  {0, []uint16{0x0241, 0x0242}, 0},
		"cleared, at once":         {0, make([]uint16, 60), 0},
		"extended, at once":        {21, []uint16{0x0244, 0x0440}, 0},
		"in the middle, with time": {2, []uint16{0x0440}, time.Minute},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r, _ := simulated(t, sim.Setup{})
				noError(t, r.ProgramUserMap(t.Context(), pqmii.ExclusiveMap, thirteen...))
				same(t, readText(t, r, thirteen...), thirteenText)

				noError(t, must(pqmii.New(r.client, pqmii.Config{})).RawWrite(t.Context(), 0x0180+c.slot, c.registers...))
				time.Sleep(c.wait)
				r.requests = nil
				same(t, readText(t, r, thirteen...), thirteenText)
				same(t, r.writes(), nil)
				same(t, readText(t, r, thirteen...), thirteenText)
				same(t, len(r.reads()), 5)
				failsWith(t, r.CheckUserMap(t.Context()), "has been changed", pqmii.ErrUserMapChanged)
			})
		})
	}
}

func TestSharedMapNoticesAChangeToAnySlotAtOnce(t *testing.T) {
	for slot := range uint16(23) {
		synctest.Test(t, func(t *testing.T) {
			r, _ := simulated(t, sim.Setup{})
			noError(t, r.ProgramUserMap(t.Context(), pqmii.SharedMap, thirteen...))
			must(r.Read(t.Context(), thirteen...))
			r.requests = nil
			same(t, readText(t, r, thirteen...), thirteenText)
			expect(t, r, "current.l1 100 A", "frequency 50 Hz") // cheaper without the map
			same(t, r.reads(), []string{"0100+23", "0180+23", "0240+1", "0440+1"})

			noError(t, must(pqmii.New(r.client, pqmii.Config{})).RawWrite(t.Context(), 0x0180+slot, 0x0441))
			r.requests = nil
			same(t, readText(t, r, thirteen...), thirteenText)
			same(t, r.writes(), nil)
			same(t, readText(t, r, thirteen...), thirteenText)
			same(t, len(r.reads()), 5)
		})
	}
}

func TestRefusedUserMapIsReadAround(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, refusing(image{0x0240: {120}, 0x0440: {5997}}.memory(), 0x0100, 0x0177, 2), pqmii.Config{})
		noError(t, r.ProgramUserMap(t.Context(), pqmii.ExclusiveMap, "current.l1", "frequency"))
		expect(t, r, "current.l1 120 A", "frequency 59.97 Hz")
	})
}

func TestBadUserMapsAreNotSent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := image{}.rig(t)
		var all []meters.Quantity
		for p := range slices.Values(must(r.Points(t.Context()))) {
			all = append(all, p.Quantity)
		}
		failsWith(t, r.ProgramUserMap(t.Context(), pqmii.ExclusiveMap, all...), "118 fit", gridpoll.ErrInvalid, gridpoll.ErrNotSent)
		failsWith(t, r.ProgramUserMap(t.Context(), pqmii.ExclusiveMap, "volts"), `no "volts"`, gridpoll.ErrInvalid, gridpoll.ErrNotSent)
		failsWith(t, r.ProgramUserMap(t.Context(), 2), "map use 2", gridpoll.ErrInvalid, gridpoll.ErrNotSent)
		failsWith(t, r.CheckUserMap(t.Context()), "no map", gridpoll.ErrInvalid)
		same(t, r.writes(), nil)
	})
}
