package dnp3_test

import (
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

func TestLineFaultsGiveNoWrongValue(t *testing.T) {
	for name, test := range map[string]struct {
		faults   simline.Faults
		endpoint string
		harmless bool
	}{
		"split":         {faults: simline.Faults{Split: 1}, harmless: true},
		"stray bytes":   {faults: simline.Faults{Stray: 1}, harmless: true},
		"echo":          {faults: simline.Faults{Echo: true}, harmless: true},
		"declared echo": {faults: simline.Faults{Echo: true}, endpoint: "tcp://127.0.0.1:1?echo=true", harmless: true},
		"flipped bit":   {faults: simline.Faults{FlipBit: 8}},
		"lost":          {faults: simline.Faults{Lose: 8}},
		"late":          {faults: simline.Faults{Late: 8, Delay: 3 * time.Second}},
		"very late":     {faults: simline.Faults{Late: 60, Delay: time.Minute}},
		"hang-up":       {faults: simline.Faults{HangUp: 8}},
		"all": {faults: simline.Faults{
			Split: 2, Stray: 3, Echo: true, FlipBit: 30, Lose: 30, Late: 30, HangUp: 30, Delay: 3 * time.Second, Baud: 9600,
		}},
	} {
		t.Run(name, func(t *testing.T) {
			setup{device: dnp3sim.Config{MaxFragment: 300}, endpoint: test.endpoint}.run(t, func(t *testing.T, r *rig) {
				test.faults.Seed = 1
				r.server.SetFaults(test.faults)
				good := 0
				for round := range 100 {
					// The same request has other values each time, in three frames.
					want := ramp(100*round, 70)
					r.table.Fill(30, 1, want...)
					if got, err := r.Read(t.Context(), dnp3.Class0); err == nil {
						equal(t, "values", want, values(got))
						good++
					}
				}
				if good < 50 || test.harmless && r.line.Stats().Requests != 100 {
					t.Errorf("%d good reads of 100; %+v", good, r.line.Stats())
				}
				r.server.SetFaults(simline.Faults{})
				pass(time.Minute)
				wantRead(t, r.Client, 9900)
			})
		})
	}
}

// stream feeds numbered events to a listener while others read, and returns how
// many were delivered more than once. None may be missing or out of order.
func stream(t *testing.T, r *rig, total int, handle func()) (repeats int) {
	var mu sync.Mutex
	next := 0
	listen(t, r.Client, func(batch dnp3.Batch) error {
		handle()
		mu.Lock()
		defer mu.Unlock()
		equal(t, "lost", false, batch.Lost)
		for _, event := range batch.Events {
			switch n := int(event.Value); {
			case n < next:
				repeats++
			case n > next:
				t.Errorf("event %d came before %d", n, next)
				fallthrough
			default:
				next = n + 1
			}
		}
		return nil
	})
	deadline := time.Now().Add(24 * time.Hour)
	for sent := 0; (sent < total || r.device.Waiting() > 0) && time.Now().Before(deadline); {
		if n := min(97, total-sent); r.device.Waiting() < 200 {
			addEvents(r.device, ramp(sent, n)...)
			sent += n
		}
		if got, err := r.Read(t.Context(), analogs(0, 1)); err == nil {
			equal(t, "values", []float64{100, 101}, values(got))
		}
		time.Sleep(700 * time.Millisecond)
	}
	mu.Lock()
	defer mu.Unlock()
	equal(t, "events delivered", total, next)
	return repeats
}

func TestNoEventIsLost(t *testing.T) {
	mixed := unsolicited
	mixed.client.Listen.EventPoll = 3 * time.Second
	for name, s := range map[string]setup{"polled": {}, "unsolicited": mixed} {
		s.device.MaxFragment = 600
		t.Run(name+", through lost answers, lost confirmations and hang-ups", func(t *testing.T) {
			s.run(t, func(t *testing.T, r *rig) {
				random := rand.New(rand.NewPCG(1, 2))
				r.dropIf(func(f dnp3app.Fragment) bool { return f.Function == dnp3app.Confirm && random.IntN(10) == 0 })
				r.server.SetFaults(simline.Faults{Lose: 20, HangUp: 50, Seed: 1})
				t.Logf("%d arrived twice; %+v", stream(t, r, 100_000, func() {}), r.line.Stats())
			})
		})
		t.Run(name+", and none repeated while confirmations arrive", func(t *testing.T) {
			s.run(t, func(t *testing.T, r *rig) {
				random := rand.New(rand.NewPCG(1, 2))
				r.server.SetFaults(simline.Faults{Lose: 20, Seed: 1})
				equal(t, "repeats", 0, stream(t, r, 5000, func() {
					time.Sleep([]time.Duration{0, 0, 100 * time.Millisecond, time.Second, 6 * time.Second}[random.IntN(5)])
				}))
			})
		})
	}
}
