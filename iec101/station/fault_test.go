package station_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

var lineFaults = []struct {
	name     string
	faults   simline.Faults
	on104    bool // TCP rules out the others
	flawless bool // the link's repetitions hide it
}{
	{"split", simline.Faults{Split: 1}, true, true},
	{"late", simline.Faults{Late: 5}, true, false},
	{"very late", simline.Faults{Late: 11, Delay: 5 * timeout, Seed: 1}, true, false},
	{"hang-up", simline.Faults{HangUp: 29, Seed: 2}, true, false},
	{"stray", simline.Faults{Stray: 2}, false, true},
	{"echo", simline.Faults{Echo: true}, false, true},
	{"flipped bit", simline.Faults{FlipBit: 5}, false, false},
	{"lost", simline.Faults{Lose: 5}, false, false},
	{"mixed", simline.Faults{Split: 3, Stray: 7, FlipBit: 19, Lose: 23, Late: 29, HangUp: 97, Echo: true, Baud: 9600, Seed: 3}, false, false},
}

func onEachFault(t *testing.T, test func(r *rig, flawless bool)) {
	for _, fault := range lineFaults {
		for _, link := range links {
			if link == "104" && !fault.on104 {
				continue
			}
			t.Run(fault.name+"/"+link, func(t *testing.T) {
				onLink(t, link, func(r *rig) {
					r.server.SetFaults(fault.faults)
					test(r, fault.flawless)
				})
			})
		}
	}
}

func TestFaultsGiveNoWrongValue(t *testing.T) { onEachFault(t, wantNoWrongValue) }

// Every round has its own value, so an answer to an earlier one would show.
func wantNoWrongValue(r *rig, flawless bool) {
	const rounds = 120
	random := rand.New(rand.NewPCG(1, 2))
	succeeded := 0
	for round := range rounds {
		r.rtu.Set(asdu.Object{Type: asdu.Float, Address: 1, Value: float64(round)})
		limit := time.Hour
		if !flawless && round%7 == 0 {
			limit = time.Duration(random.Int64N(int64(100 * time.Millisecond)))
		}
		ctx, cancel := context.WithTimeout(r.Context(), limit)
		read, want := r.client.AppendRead, 3
		if round%4 == 0 {
			want = 60
			read = func(ctx context.Context, dst []asdu.Object, _ uint32, _ int) ([]asdu.Object, error) {
				return r.client.AppendInterrogate(ctx, dst, station.All)
			}
		}
		objects, err := read(ctx, nil, 1, want)
		cancel()
		if err == nil {
			r.wantValues(values(objects), append([]float64{float64(round)}, series(2, want+1, 10)...))
			succeeded++
		} else if flawless {
			r.Fatal(err)
		}
	}
	if succeeded < rounds/5 {
		r.Errorf("only %d of %d reads succeeded", succeeded, rounds)
	}
	r.server.SetFaults(simline.Faults{})
	time.Sleep(10 * timeout)
	r.wantRead(2, 20)
}

func TestFaultsRepeatNoControl(t *testing.T) {
	onEachFault(t, func(r *rig, _ bool) {
		outcomes := make([]error, 60)
		for n := range outcomes {
			outcomes[n] = r.client.Execute(r.Context(), station.Command{Type: asdu.ScaledSetpoint, Address: 5049, Value: float64(n)})
		}
		time.Sleep(time.Minute)
		times := make([]int, len(outcomes))
		for _, o := range r.rtu.Executed() {
			times[int(o.Value)]++
		}
		for n, err := range outcomes {
			consistent := (err == nil && times[n] == 1) || (errors.Is(err, gridpoll.ErrNotSent) && times[n] == 0) ||
				(errors.Is(err, gridpoll.ErrOutcomeUnknown) && times[n] <= 1)
			if !consistent {
				r.Errorf("set point %d was carried out %d times, with the error %v", n, times[n], err)
			}
		}
	})
}

func TestFaultsLoseNoEventUnreported(t *testing.T) {
	onEachFault(t, func(r *rig, _ bool) {
		const events = 200
		rec := r.listen(r.client, nil)
		r.sendEvents(0, events)
		for waited := 0; r.station.Pending() > 0 && waited < 3600; waited++ {
			time.Sleep(time.Second)
		}
		got := rec.values()
		if len(rec.of(station.LinkDown)) > 0 || r.client.Generation() > 0 {
			// What was not acknowledged has come again.
			var fresh []float64
			for _, value := range got {
				if !slices.Contains(fresh, value) {
					fresh = append(fresh, value)
				}
			}
			got = fresh
		}
		if reported := len(rec.of(station.Lost)); reported > 0 && r.link == "balanced" {
			if !slices.IsSorted(got) || len(got)+reported != events {
				r.Errorf("%d events came and %d were reported lost", len(got), reported)
			}
			return
		}
		r.wantValues(got, series(0, events, 1))
	})
}

// A balanced station repeats a lost frame by its own timer, however short ours is.
func TestShortTimeoutTakesNoRepeatedAnswer(t *testing.T) {
	onLink(t, "balanced", func(r *rig) {
		client, err := r.line.(*iec101.Line).Client(1, iec101.ClientConfig{Timeout: timeout / 10})
		r.must(err)
		r.server.SetFaults(simline.Faults{Lose: 5})
		r.client = client
		wantNoWrongValue(r, false)
	})
}
