package satecdnp3_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/em920"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/internal/sim/satecsim"
	st "github.com/gridpoll/gridpoll/meters/internal/testkit/satectest"
	"github.com/gridpoll/gridpoll/meters/satec"
)

const password = "87654321" // B1 7F 39 05 on the wire

func TestPasswordIsSentAndCleared(t *testing.T) {
	const unlock, relay, lock = "192=87654321", "80=3", "192=0"
	for name, c := range map[string]struct {
		lose, refuse, cancel string
		want                 []string
		outcome              error
	}{
		"success":           {want: []string{unlock, relay, lock}},
		"control refused":   {refuse: relay, want: []string{unlock, relay, lock}, outcome: gridpoll.ErrRefused},
		"control lost":      {lose: relay, want: []string{unlock, relay, lock}, outcome: gridpoll.ErrOutcomeUnknown},
		"control cancelled": {lose: relay, cancel: relay, want: []string{unlock, relay, lock}, outcome: gridpoll.ErrOutcomeUnknown},
		"password refused":  {refuse: unlock, want: []string{unlock, lock}, outcome: gridpoll.ErrNotSent},
		"password lost":     {lose: unlock, want: []string{unlock, lock}, outcome: gridpoll.ErrNotSent},
		"clearing lost":     {lose: lock, want: []string{unlock, relay, lock}, outcome: gridpoll.ErrOutcomeUnknown},
		"both fail":         {refuse: relay, lose: lock, want: []string{unlock, relay, lock}, outcome: gridpoll.ErrRefused},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ctx, cancel := context.WithCancel(t.Context())
				defer cancel()
				var got []string
				o := models[1].literal.Outstation(dnp3sim.Config{
					Intercept: func(request dnp3app.Fragment) bool {
						if request.Function != dnp3app.DirectOperate {
							return true
						}
						r, command := dnp3app.NewReader(request.Function, request.Objects), new(dnp3app.Object)
						r.NextHeader()
						r.NextObject(command)
						if got = append(got, fmt.Sprintf("%d=%.0f", command.Index, command.Value)); got[len(got)-1] == c.cancel {
							cancel()
						}
						return got[len(got)-1] != c.lose
					},
					Control: func(dnp3sim.Command) uint8 {
						if got[len(got)-1] == c.refuse {
							return dnp3sim.StatusNotSupported
						}
						return dnp3sim.StatusSuccess
					},
				})
				var trace bytes.Buffer
				logger := slog.New(slog.NewTextHandler(&trace, &slog.HandlerOptions{Level: slog.LevelDebug}))
				client := st.Connect(t, o, dnp3.Config{Logger: logger}).Client
				err := st.Must(em920.New(client, em920.Config{Password: password, DirectOperate: true}))(t).SetRelay(ctx, 1, true)
				synctest.Wait()

				st.Equal(t, got, c.want)
				if c.outcome != nil || err != nil {
					checkOutcome(t, err, c.outcome)
				}
				said := strings.ToLower(strings.ReplaceAll(fmt.Sprint(err, trace.String()), " ", ""))
				if !strings.Contains(said, "0564") || strings.Contains(said, password) || strings.Contains(said, "b17f3905") {
					t.Errorf("want frames without the password in: %v\n%s", err, &trace)
				}
			})
		})
	}
}

func TestProtectedMeter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		rig := st.Simulate(t, satecsim.EM920, sim.Setup{Password: password})
		for _, wrong := range []meters.Password{"", "1234"} {
			m := st.Must(em920.New(rig.Client, em920.Config{Password: wrong}))(t)
			checkOutcome(t, m.EraseEnergy(t.Context()), gridpoll.ErrRefused)
		}
		m := st.Must(em920.New(rig.Client, em920.Config{Password: password}))(t)
		var commands sync.WaitGroup
		errs := make([]error, 3)
		for i := range errs {
			commands.Go(func() { errs[i] = m.EraseCounters(t.Context()) })
		}
		commands.Wait()
		rig.Did(t, errors.Join(errs...), "erase counters", "erase counters", "erase counters")
		rig.Did(t, m.WriteClass0Setup(t.Context(), []satec.Class0Range{{}}), st.Writes(1154, 0)...)
		st.Equal(t, rig.Register(192), -1)

		for _, bad := range []meters.Password{"123456789", "-1", "12a"} {
			if _, err := em920.New(rig.Client, em920.Config{Password: bad}); !errors.Is(err, gridpoll.ErrInvalid) {
				t.Errorf("New with the password %q = %v, want ErrInvalid", string(bad), err)
			}
		}
	})
}

func TestClearingThatIsRefusedAsAWrongPassword(t *testing.T) {
	for authorization, want := range map[float64]error{-1: nil, 0: gridpoll.ErrOutcomeUnknown} {
		o := models[1].literal.With(st.Raw{"AO:192": authorization}).Outstation(dnp3sim.Config{Control: func(c dnp3sim.Command) uint8 {
			if c.Index == 192 && c.Value != 1234 {
				return dnp3sim.StatusNotSupported
			}
			return dnp3sim.StatusSuccess
		}})
		m := st.Must(em920.New(st.Connect(t, o, dnp3.Config{}).Client, em920.Config{Password: "1234"}))(t)
		if err := m.SetRelay(t.Context(), 1, true); !errors.Is(err, want) {
			t.Errorf("with AO:192 at %v afterwards, SetRelay = %v, want %v", authorization, err, want)
		}
	}
}
