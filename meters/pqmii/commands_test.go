package pqmii_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/internal/sim/pqmiisim"
	"github.com/gridpoll/gridpoll/meters/pqmii"
	"github.com/gridpoll/gridpoll/modbus"
)

type command func(*pqmii.Meter, context.Context) error

func relay(n int, on bool) command {
	return func(m *pqmii.Meter, ctx context.Context) error { return m.SetRelay(ctx, n, on) }
}

// plainCommands has each command's operation in format F7, and its DNP3 point or -1.
var plainCommands = []struct {
	operation, point int
	run              command
}{
	{1, 0, (*pqmii.Meter).ResetAlarms},
	{2, 1, relay(1, true)}, {3, 2, relay(1, false)}, {4, 3, relay(2, true)}, {5, 4, relay(2, false)},
	{6, 5, relay(3, true)}, {7, 6, relay(3, false)}, {8, 7, relay(4, true)}, {9, 8, relay(4, false)},
	{12, 9, func(m *pqmii.Meter, ctx context.Context) error { return m.FlashMessage(ctx, "") }},
	{14, 10, (*pqmii.Meter).EraseEnergy},
	{15, 11, (*pqmii.Meter).EraseMaxDemands},
	{16, 12, (*pqmii.Meter).EraseCurrentMinMax},
	{17, 13, (*pqmii.Meter).EraseVoltageMinMax},
	{18, 14, (*pqmii.Meter).ErasePowerMinMax},
	{19, 15, (*pqmii.Meter).EraseMaxTHD},
	{20, 16, (*pqmii.Meter).EraseCounters},
	{28, -1, (*pqmii.Meter).StartLogs},
	{29, -1, (*pqmii.Meter).StopLogs},
	{30, -1, (*pqmii.Meter).ResizeLogs},
	{31, 17, (*pqmii.Meter).EraseEvents},
	{32, -1, (*pqmii.Meter).TriggerTrace},
	{33, -1, (*pqmii.Meter).RearmTrace},
	{34, -1, (*pqmii.Meter).EraseDemands},
	{35, -1, (*pqmii.Meter).EraseFrequencyMinMax},
	{40, -1, (*pqmii.Meter).EraseDisturbances},
}

func TestCommandsByFunction5And16(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		byCoil, byWrite := image{}.rig(t), newRig(t, image{}.memory(), pqmii.Config{CommandsByWrite: true})
		for _, c := range plainCommands {
			noError(t, errors.Join(c.run(byCoil.Meter, t.Context()), c.run(byWrite.Meter, t.Context())))
			same(t, byCoil.writes(), []string{fmt.Sprintf("05 00 %02X FF 00", c.operation)})
			same(t, byWrite.writes(), []string{fmt.Sprintf("10 00 80 00 02 04 00 05 00 %02X", c.operation)})
		}
	})
}

func TestCommandsWithData(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, ctx := image{}.rig(t), t.Context()
		noError(t, errors.Join(
			r.PressKey(ctx, "value-down"), r.TestOutputs(ctx, "relay.2", "led.aux3"), r.FlashMessage(ctx, "Hi!"),
			r.RawCommand(ctx, 25), r.RawCommand(ctx, 21, 5), r.EraseMinMax(ctx),
		))
		same(t, r.writes(), []string{
			"10 00 80 00 03 06 00 05 00 0D 00 61", "10 00 80 00 03 06 00 05 00 1A 08 02",
			"10 12 10 00 14 28 48 69 21" + strings.Repeat(" 20", 37), "05 00 0C FF 00",
			"05 00 19 FF 00", "10 00 80 00 03 06 00 05 00 15 00 05",
			"05 00 10 FF 00", "05 00 11 FF 00", "05 00 12 FF 00", "05 00 13 FF 00", "05 00 23 FF 00",
		})
	})
}

func TestBadCommandsAreNotSent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, ctx := image{}.rig(t), t.Context()
		for text, err := range map[string]error{
			"relay 0":          r.SetRelay(ctx, 0, true),
			"relay 5":          r.SetRelay(ctx, 5, false),
			"one of menu":      r.PressKey(ctx, "help"),
			"one of relay.1":   r.TestOutputs(ctx, "relay.1", "horn"),
			"41 characters":    r.FlashMessage(ctx, strings.Repeat("x", 41)),
			"only ASCII":       r.FlashMessage(ctx, "5 °C"),
			"12 registers":     r.RawCommand(ctx, 13, make([]uint16, 12)...),
			"61 registers":     r.RawWrite(ctx, 0x1000, make([]uint16, 61)...),
			"from FFFFh":       r.RawWrite(ctx, 0xFFFF, 1, 2),
			"year 2038":        r.SetClock(ctx, time.Date(2038, 1, 1, 0, 0, 0, 0, time.UTC)),
			"year 1;":          r.SetClock(ctx, time.Time{}),
			"must be for unit": pqmii.BroadcastEraseDemands(ctx, r.client),
		} {
			failsWith(t, err, text, gridpoll.ErrInvalid, gridpoll.ErrNotSent)
		}
		failsWith(t, r.Restart(ctx), "only on DNP3", errors.ErrUnsupported, gridpoll.ErrNotSent)
		failsWith(t, r.Events(ctx, nil), "only on DNP3", errors.ErrUnsupported)
		same(t, len(r.requests), 0)
	})
}

func TestOutcomeOfAFailedCommand(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		memory := image{}.memory()
		r := newRig(t, modbussim.UnitFunc(func(request []byte) []byte {
			switch {
			case request[0] == 5 && request[2] == 2:
				return nil
			case request[0] == 5 && request[2] == 17, request[0] == 16:
				return modbussim.Exception(request, 3)
			}
			return memory.Handle(request)
		}), pqmii.Config{})
		for _, c := range []struct {
			run     command
			outcome error
			text    string
			writes  int
		}{
			{(*pqmii.Meter).EraseVoltageMinMax, gridpoll.ErrRefused, "illegal data value", 1},
			{(*pqmii.Meter).EraseMinMax, gridpoll.ErrOutcomeUnknown, "1 of 5 requests", 2},
			{func(m *pqmii.Meter, ctx context.Context) error { return m.FlashMessage(ctx, "x") }, gridpoll.ErrNotSent, "illegal", 1},
			{relay(1, true), gridpoll.ErrOutcomeUnknown, "no answer", 1},
		} {
			err := c.run(r.Meter, t.Context())
			failsWith(t, err, c.text)
			for _, outcome := range []error{gridpoll.ErrNotSent, gridpoll.ErrRefused, gridpoll.ErrOutcomeUnknown} {
				same(t, errors.Is(err, outcome), errors.Is(c.outcome, outcome))
			}
			same(t, len(r.writes()), c.writes)
		}
	})
}

func TestClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		config := pqmii.Config{Zone: time.FixedZone("", -5*3600)}
		memory := image{0x0230: {0x173B, 59999, 0x0C1F, 2025}, 0x03E0: {0x0100, 0, 0x0102, 2024}}.memory()
		r := newRig(t, memory, config)
		at := time.Date(2026, 1, 1, 4, 59, 59, 999e6, time.UTC)
		same(t, must(r.ReadClock(t.Context())), at)
		same(t, must(r.ReadErasures(t.Context())), pqmii.Erasures{Energy: time.Date(2024, 1, 2, 6, 0, 0, 0, time.UTC)})

		memory.Registers[0x0232] = 0x0D01
		_, err := r.ReadClock(t.Context())
		failsWith(t, err, "no possible time", gridpoll.ErrBadReply)

		// Checking the model takes three answers, so 1.5 s, which carry the date over.
		slow := newRig(t, modbussim.UnitFunc(func(request []byte) []byte {
			time.Sleep(500 * time.Millisecond)
			return memory.Handle(request)
		}), config)
		noError(t, slow.SetClock(t.Context(), at))
		sent := memory.Registers[0x00F0:0x00F4]
		same(t, []uint16{sent[0], sent[1] / 100, sent[2], sent[3]}, []uint16{0, 15, 0x0101, 2026})
	})
}

func TestClockIsSetByCommandsIfTheWriteIsRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		state := sim.NewState(sim.Setup{})
		r := newRig(t, refusing(pqmiisim.New(state), 0x00F0, 0x00F3, 2), pqmii.Config{})
		at := time.Date(2031, 7, 9, 8, 30, 0, 0, time.UTC)
		noError(t, r.SetClock(t.Context(), at))
		same(t, state.Now().Truncate(time.Second), at)
		same(t, r.writes()[2], "10 00 80 00 04 08 00 05 00 0B 07 09 07 EF")
	})
}

func TestSimulatorFollowsCommands(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, state := simulated(t, sim.Setup{})
		ctx := t.Context()
		state.Set("alarm.any", 1)
		expect(t, r, "current.l1.max 105 A", "current.l1.angle.lag 18 °", "voltage.l3n.angle.lag 240 °")
		noError(t, errors.Join(r.SetRelay(ctx, 3, true), r.EraseEnergy(ctx), r.EraseCurrentMinMax(ctx), r.FlashMessage(ctx, "Hello"), r.Loopback(ctx)))
		noError(t, pqmii.BroadcastEraseDemands(ctx, must(r.line.Client(0, modbus.ClientConfig{}))))

		expect(t, r, "relay.3 1", "energy.active.import 0 Wh", "current.l1.max 100 A", "current.l1.demand 0 A")
		same(t, must(r.ReadStatus(ctx)), pqmii.Status{Alarm: true, Relays: [4]bool{2: true}})
		same(t, must(r.ReadDisplay(ctx)), "Hello")
		same(t, must(r.ReadErasures(ctx)).Energy.IsZero(), false)
		same(t, state.Controls(), []string{"relay 3 on", "erase energy", "erase min max currents", "flash message", "erase demands"})

		failsWith(t, r.RawCommand(ctx, 24), "illegal data value", gridpoll.ErrRefused)
		noError(t, errors.Join(r.RawCommand(ctx, 25), r.RawCommand(ctx, 24)))
		expect(t, r, "current.l1 NaN A (not-applicable)")
	})
}
