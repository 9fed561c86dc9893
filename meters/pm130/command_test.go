package pm130_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/pm130"
)

func TestRelays(t *testing.T) {
	onBothLinks(t, bench{}, func(t *testing.T, r *rig) {
		ctx := t.Context()
		selectedAndExecuted := func(err error, want sent) {
			t.Helper()
			succeed(t, err)
			selected := want
			selected.Select = true
			r.wantSent(selected, want)
		}
		selectedAndExecuted(r.SetRelay(ctx, 4, true), sent{45, 18435, 1, 3, false})
		wantGood(t, r.read("relay.4")[0], 1, 0)
		selectedAndExecuted(r.SetRelay(ctx, 4, false), sent{45, 18435, 0, 3, false})
		selectedAndExecuted(r.SetRelayPair(ctx, 1, false), sent{46, 64640, 1, 3, false})
		selectedAndExecuted(r.SetRelayPair(ctx, 1, true), sent{46, 64640, 2, 3, false})
		wantGood(t, r.read("relay.1.pair")[0], 2, 0)
		selectedAndExecuted(r.PulseRelay(ctx, 1, 500*time.Millisecond), sent{45, 18432, 1, 1, false})
		selectedAndExecuted(r.PulseRelayPair(ctx, 3, true, time.Second), sent{46, 64642, 2, 2, false})
		wantGood(t, r.read("relay.4")[0], 1, 0)
		time.Sleep(2 * time.Second)
		wantGood(t, r.read("relay.4")[0], 0, 0)
		same(t, r.state.Controls(), []string{
			"relay 4 on", "relay 4 off", "relay 1 on", "relay 2 on", "relay 1 pulse 500ms", "relay 4 pulse 1s",
		})
	})
}

func TestCommandsReadOnlyTheModel(t *testing.T) {
	unscalable := parameters{4418: 0}
	onBothLinks(t, bench{parameters: unscalable}, func(t *testing.T, r *rig) {
		ctx := t.Context()
		succeed(t, errors.Join(r.SetRelay(ctx, 1, true), r.EraseMinMax(ctx), r.PulseRelay(ctx, 2, time.Second)))
		var addresses []uint32
		for _, request := range r.taken() {
			addresses = append(addresses, request.Objects[0].Address)
		}
		same(t, addresses, []uint32{4226, 18432, 18432, 4226, 6181, 4226, 4486, 18433, 18433})

		succeed(t, r.Close())
		wantError(t, r.SetRelay(ctx, 1, false), gridpoll.ErrNotSent, gridpoll.ErrClosed)
	})
}

func TestCommandFindsThatTheMeterWasSwapped(t *testing.T) {
	onBothLinks(t, bench{}, func(t *testing.T, r *rig) {
		r.read()
		r.refuse(4224, 4255)
		commandErr := r.SetRelay(t.Context(), 1, true)
		_, readErr := r.Read(t.Context())
		for _, err := range []error{commandErr, readErr} {
			if _, ok := errors.AsType[*meters.ModelError](err); !ok {
				t.Errorf("got %v", err)
			}
		}
		r.wantSent()
	})
}

func TestLostConfirmationIsNotRepeated(t *testing.T) {
	onBothLinks(t, bench{config: pm130.Config{DirectOperate: true}}, func(t *testing.T, r *rig) {
		r.intercept(func(request *asdu.ASDU, replies []asdu.ASDU) []asdu.ASDU {
			if request.Type == asdu.SingleCommand {
				return nil
			}
			return replies
		})
		wantError(t, r.SetRelay(t.Context(), 1, true), gridpoll.ErrOutcomeUnknown, gridpoll.ErrTimeout)
		r.wantSent(sent{45, 18432, 1, 3, false})
	})
}

func TestBadCommandsAreNotSent(t *testing.T) {
	bench{}.run(t, func(t *testing.T, r *rig) {
		ctx := t.Context()
		for _, err := range []error{
			r.SetRelay(ctx, 0, true), r.SetRelay(ctx, 5, true), r.SetRelayPair(ctx, 4, true),
			r.PulseRelay(ctx, 1, 700*time.Millisecond), r.EraseCounter(ctx, 0), r.EraseCounter(ctx, 5),
			r.FreezeCounterGroup(ctx, 5, station.FreezeOnly), r.ClearDiagnostics(ctx, "diagnostic.battery"), r.ClearDiagnostics(ctx, ""),
			r.SetClock(ctx, time.Time{}), r.SetClock(ctx, time.Now().AddDate(100, 0, 0)),
		} {
			wantError(t, err, gridpoll.ErrNotSent, gridpoll.ErrInvalid)
		}
		r.wantSent()
	})
}

func TestErasures(t *testing.T) {
	onBothLinks(t, bench{}, func(t *testing.T, r *rig) {
		for _, c := range []struct {
			erase func(context.Context) error
			want  sent
		}{
			{r.EraseEnergy, word(6176, 0)},
			{r.EraseMaxDemands, word(6177, 0)},
			{r.ErasePowerDemands, word(6177, 1)},
			{r.EraseVoltAmpereDemands, word(6177, 2)},
			{r.EraseBillingEnergy, word(6178, 0)},
			{r.EraseBillingDemands, word(6179, 0)},
			{r.EraseCounters, word(6180, 0)},
			{func(ctx context.Context) error { return r.EraseCounter(ctx, 3) }, word(6180, 3)},
			{r.EraseMinMax, word(6181, 0)},
			{r.EraseCommunicationCounters, word(6186, 6)},
		} {
			succeed(t, c.erase(t.Context()))
			r.wantSent(c.want)
		}
		for _, got := range r.read(meters.EnergyActiveImport, "current.l1.max", "current.l1.demand.max") {
			wantGood(t, got, 0, 0)
		}
	})
	bench{parameters: parameters{4226: 13010}}.run(t, func(t *testing.T, r *rig) {
		wantError(t, r.EraseEnergy(t.Context()), gridpoll.ErrNotSent, errors.ErrUnsupported)
		r.wantSent()
	})
}

func TestCounterFreezes(t *testing.T) {
	onBothLinks(t, bench{parameters: parameters{4550: 15 | 1<<11 | 2<<12}}, func(t *testing.T, r *rig) {
		ctx := t.Context()
		succeed(t, r.FreezeCounters(ctx))
		r.wantSent(sent{Type: 101, Qualifier: 0x45})
		r.state.Set(meters.EnergyActiveImport, 200_000_000)
		same(t, fmt.Sprint(must(r.InterrogateCounters(ctx, 0))(t)), "[energy.active.import 123456000 Wh energy.active.export 7890000 Wh]")
		wantGood(t, r.read(meters.EnergyActiveImport)[0], 200_000_000, 0)
		r.taken()

		succeed(t, r.FreezeAndEraseCounters(ctx))
		succeed(t, r.FreezeCounterGroup(ctx, 4, station.ResetOnly))
		r.wantSent(sent{Type: 101, Qualifier: 0x85}, sent{Type: 101, Qualifier: 0xC4})
		wantGood(t, must(r.InterrogateCounters(ctx, 2))(t)[0], 200_000_000, 0)
		wantGood(t, r.read(meters.EnergyActiveImport)[0], 0, 0)
	})
}

func TestDiagnostics(t *testing.T) {
	onBothLinks(t, bench{parameters: parameters{6145: 0x8904}}, func(t *testing.T, r *rig) {
		ctx := t.Context()
		same(t, must(r.ReadDiagnostics(ctx))(t), []meters.Quantity{"diagnostic.ram", "diagnostic.powerdown", "diagnostic.clock", "diagnostic.eeprom"})
		succeed(t, r.ClearDiagnostics(ctx, "diagnostic.ram", "diagnostic.eeprom"))
		r.wantSent(word(6145, 0x7FFB))
		same(t, must(r.ReadDiagnostics(ctx))(t), []meters.Quantity{"diagnostic.powerdown", "diagnostic.clock"})
		wantGood(t, r.read("diagnostic.any")[0], 1, 0)
		succeed(t, r.ClearDiagnostics(ctx))
		r.wantSent(word(6186, 1))
		wantGood(t, r.read("diagnostic.any")[0], 0, 0)
	})
}

func TestIdentity(t *testing.T) {
	want := meters.Identity{
		Vendor: "SATEC", Model: "PM130EH", Serial: "123456", Firmware: "11.23.8",
		Options: []string{"690 V", "5 A", "boot loader 1.1.2", "MAC 00:05:f0:00:12:34"},
	}
	onBothLinks(t, bench{}, func(t *testing.T, r *rig) { same(t, must(r.Identity(t.Context()))(t), want) })

	highWordFirst := parameters{4224: 1, 4225: 0xE240, 4226: 0, 4227: 13030}
	bench{parameters: highWordFirst}.run(t, func(t *testing.T, r *rig) {
		r.refuse(4320, 4322)
		want.Options = want.Options[:3]
		same(t, must(r.Identity(t.Context()))(t), want)
	})
}

func TestClock(t *testing.T) {
	zone := time.FixedZone("east", 2*3600)
	onBothLinks(t, bench{zone: zone}, func(t *testing.T, r *rig) {
		r.unit.Restart()
		got, err := r.ReadClock(t.Context())
		if wantError(t, err, pm130.ErrClockNotSet); time.Since(got).Abs() > time.Second {
			t.Errorf("the clock reads %v", got)
		}
		noon := time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
		succeed(t, r.SetClock(t.Context(), noon))
		got = must(r.ReadClock(t.Context()))(t)
		if got.Sub(noon).Abs() > time.Second || got.Hour() != 14 {
			t.Errorf("the clock reads %v", got)
		}
	})
}

func TestPassword(t *testing.T) {
	var trace bytes.Buffer
	b := bench{setup: sim.Setup{Password: "9876"}, config: pm130.Config{Password: "9876"}}
	b.logger = slog.New(slog.NewTextHandler(&trace, &slog.HandlerOptions{Level: slog.LevelDebug}))
	onBothLinks(t, b, func(t *testing.T, r *rig) {
		succeed(t, r.EraseEnergy(t.Context()))
		r.wantSent(word(6208, 9876), word(6209, 0), word(6176, 0), word(6208, 0), word(6209, 0))
		same(t, must(r.Locked(t.Context()))(t), true)
	})
	// 6176 is 20 18 on the wire, and 9876 is 94 26.
	if text := strings.ReplaceAll(trace.String(), " ", ""); !strings.Contains(text, "2018") || strings.Contains(text, "942620") {
		t.Errorf("the trace should have the erasure and not the password:\n%s", &trace)
	}

	for password, hint := range map[meters.Password]string{"": "may need a password", "1": "may be wrong"} {
		onBothLinks(t, bench{setup: b.setup, config: pm130.Config{Password: password}}, func(t *testing.T, r *rig) {
			err := r.EraseEnergy(t.Context())
			if wantError(t, err, gridpoll.ErrRefused); !strings.Contains(fmt.Sprint(err), hint) {
				t.Errorf("%v lacks %q", err, hint)
			}
			same(t, r.state.Controls(), nil)
		})
	}
	bench{}.run(t, func(t *testing.T, r *rig) { same(t, must(r.Locked(t.Context()))(t), false) })
}

func TestPasswordIsClearedAfterAFailure(t *testing.T) {
	highWordFirst := parameters{4226: 0, 4227: 13030}
	send, erase, relock := []sent{word(6208, 0), word(6209, 12)}, []sent{word(6176, 0)}, []sent{word(6208, 0), word(6209, 0)}
	for lost, want := range []struct {
		outcome error
		sent    []sent
	}{
		{gridpoll.ErrNotSent, slices.Concat(send, relock)},
		{gridpoll.ErrOutcomeUnknown, slices.Concat(send, erase, relock)},
		{gridpoll.ErrOutcomeUnknown, slices.Concat(send, erase, relock)},
	} {
		onBothLinks(t, bench{parameters: highWordFirst, config: pm130.Config{Password: "12"}}, func(t *testing.T, r *rig) {
			writes := 0
			r.intercept(func(request *asdu.ASDU, replies []asdu.ASDU) []asdu.ASDU {
				if request.Type != asdu.Read {
					if writes++; writes == lost+1 {
						return nil
					}
				}
				return replies
			})
			wantError(t, r.EraseEnergy(t.Context()), want.outcome)
			r.wantSent(want.sent...)
		})
	}
}

func TestBadConfig(t *testing.T) {
	client := bench{}.connect(t).client
	for _, config := range []pm130.Config{
		{Password: "12345"}, {Password: "-1"}, {Supplied: &pm130.Supplied{}},
		{Assumptions: pm130.Assumptions{PTFactor: 2}}, {Assumptions: pm130.Assumptions{Parameters: 3}},
	} {
		_, err := pm130.New(client, config)
		wantError(t, err, gridpoll.ErrInvalid)
	}
	_, err := pm130.New(nil, pm130.Config{})
	wantError(t, err, gridpoll.ErrInvalid)
}
