package poller_test

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/poller"
)

// machine is a processor that all polls need, and counts those under way.
type machine struct {
	fake
	polling, most atomic.Int64
}

func (m *machine) Read(ctx context.Context, names ...meters.Quantity) ([]meters.Reading, error) {
	defer m.polling.Add(-1)
	if n := m.polling.Add(1); n > m.most.Load() {
		m.most.Store(n)
	}
	return m.fake.Read(ctx, names...)
}

func (r *recorder) addFleet(size int, meter meters.Meter) {
	for i := range size {
		r.add(fmt.Sprint(i), "", meter, every(time.Second))
	}
}

func (r *recorder) fleetSuccesses(size int) (counts []uint64) {
	for i := range size {
		counts = append(counts, r.successes(fmt.Sprint(i)))
	}
	return counts
}

func TestOverloadIsFairAndBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size = 4500 // the machine does 3,000 polls a second
		r, cpu := record(t, poller.Config{}), &machine{fake: fake{bus: newBus(), cost: time.Second / 3000}}
		r.addFleet(size, cpu)
		pass(4 * time.Second)
		before := r.fleetSuccesses(size)
		cpu.most.Store(0)
		pass(6 * time.Second)
		counts := r.fleetSuccesses(size)
		for i := range counts {
			counts[i] -= before[i]
		}
		if slices.Min(counts) < 3 || slices.Max(counts) > 5 || cpu.most.Load() > size/3 {
			t.Errorf("meters got %d to %d polls, with %d under way at once", slices.Min(counts), slices.Max(counts), cpu.most.Load())
		}
	})
}

func TestSlowMetersAreNoOverload(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size = 3000
		r := record(t, poller.Config{})
		r.addFleet(size, &fake{cost: 900 * time.Millisecond})
		pass(6 * time.Second)
		for _, name := range r.Meters() {
			if h, _ := r.Health(name); h.Skipped > 0 || h.Polls < 4 {
				t.Fatalf("got %+v", h)
			}
		}
	})
}

func TestAnOutageOfManyMetersDelaysTheRestOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, many := record(t, poller.Config{}), &fake{cost: time.Millisecond, timeout: 6 * time.Second}
		r.addFleet(2000, many)
		r.add("live", "", &fake{cost: time.Millisecond}, every(time.Second))
		pass(3 * time.Second)
		many.dead.Store(true)
		pass(30 * time.Second)
		if h, _ := r.Health("live"); h.Skipped > 1 || h.Polls < 30 {
			t.Errorf("got %+v", h)
		}
	})
}

// Most of these meters have their first poll on a machine that is already behind.
func TestOverloadFromTheStartIsBounded(t *testing.T) {
	t.Run("short interval", func(t *testing.T) { startInOverload(t, 8000, 10*time.Millisecond, 3000) })
	t.Run("slower than the ramp", func(t *testing.T) { startInOverload(t, 1300, 5*time.Second, 1000) })
}

func startInOverload(t *testing.T, pollsPerSecond int, interval time.Duration, limit int64) {
	synctest.Test(t, func(t *testing.T) {
		const size = 8000
		cpu := &machine{fake: fake{bus: newBus(), cost: time.Second / time.Duration(pollsPerSecond)}}
		p, err := poller.New(poller.Config{})
		if err != nil {
			t.Fatal(err)
		}
		defer p.Close()
		for i := range size {
			if err := p.Add(poller.Target{Name: fmt.Sprint(i), Meter: cpu, Groups: []poller.Group{every(interval)}}); err != nil {
				t.Fatal(err)
			}
		}
		pass(5 * time.Second)
		if most := cpu.most.Load(); most > limit {
			t.Errorf("%d polls were under way at once", most)
		}
	})
}
