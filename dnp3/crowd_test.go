package dnp3_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

// dice is a seeded source that several goroutines share.
type dice struct {
	mu     sync.Mutex
	random *rand.Rand
}

func (d *dice) roll(sides int) int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.random.IntN(sides)
}

func (d *dice) duration() time.Duration {
	return time.Duration([]int{0, 1, 5, 19, 30, 300, 2500, 7000}[d.roll(8)]) * time.Millisecond
}

// Listeners, polls and reads come, go and are cancelled at random. Their handlers
// dawdle, decline and call the client, and most events look alike. While no
// confirmation is lost, each event must be accepted once, in order.
func TestCrowdedOutstation(t *testing.T) {
	for seed := range uint64(16) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			s := setup{}
			if seed%2 == 0 {
				s = unsolicited
			}
			s.device.MaxFragment, s.client.Listen.EventPoll = 249, time.Second
			s.run(t, func(t *testing.T, r *rig) {
				// With the line always read, the age of an unsolicited response is known.
				_, other := r.neighbour(t, 3, dnp3sim.Config{})
				listen(t, other, new(collector).handle)
				r.server.SetFaults(simline.Faults{Lose: 15, Split: 3, Seed: 1 + seed})
				crowd(t, r, &dice{random: rand.New(rand.NewPCG(seed, 0))})
			})
		})
	}
}

func crowd(t *testing.T, r *rig, d *dice) {
	var got collector
	handler := func(batch dnp3.Batch) error {
		time.Sleep(d.duration())
		switch d.roll(6) {
		case 0:
			return errors.New("declined")
		case 1:
			_, _ = r.Read(t.Context(), dnp3.Class0)
		}
		return got.handle(batch)
	}
	var callers sync.WaitGroup
	for _, call := range []func(context.Context){
		func(ctx context.Context) { _ = r.Listen(ctx, handler) },
		func(ctx context.Context) { _ = r.Poll(ctx, handler) },
		func(ctx context.Context) { _ = r.Poll(ctx, handler, dnp3.AllClasses) },
		func(ctx context.Context) { _, _ = r.Read(ctx, dnp3.Class0) },
	} {
		callers.Go(func() {
			for range 25 {
				ctx, cancel := context.WithTimeout(t.Context(), d.duration())
				call(ctx)
				cancel()
				time.Sleep(d.duration())
			}
		})
	}
	var want []float64
	for range 50 {
		for range 1 + 30*(d.roll(10)/9) {
			want = append(want, float64(len(want)%2))
			addEvents(r.device, want[len(want)-1])
		}
		time.Sleep(d.duration())
	}
	callers.Wait()

	r.server.SetFaults(simline.Faults{})
	listen(t, r.Client, got.handle)
	pass(30 * time.Second)
	r.wantWaiting(t, 0)
	got.want(t, want...)
}
