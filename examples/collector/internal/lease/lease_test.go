package lease

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
)

// world is a store in memory, and a record of who serves each line.
type world struct {
	t        *testing.T
	mu       sync.Mutex
	entries  map[string]Entry
	revision uint64
	masters  map[string]string
	takes    int
	random   *rand.Rand
}

func newWorld(t *testing.T, seed uint64) *world {
	return &world{t: t, entries: map[string]Entry{}, masters: map[string]string{}, random: rand.New(rand.NewPCG(seed, 0))}
}

// link is one collector's way to the store.
type link struct {
	*world
	cut, flaky atomic.Bool
	earlier    map[string]Entry
	stop       func()
}

var errAway = errors.New("the store is away")

// hop is the way to the store or back.
func (l *link) hop(ctx context.Context) error {
	if l.flaky.Load() {
		time.Sleep(time.Duration(l.roll(500)) * time.Millisecond)
	}
	if l.cut.Load() || l.flaky.Load() && l.roll(8) == 0 {
		<-ctx.Done()
		return errAway
	}
	return nil
}

func (w *world) roll(n int) int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.random.IntN(n)
}

func (l *link) List(ctx context.Context) (map[string]Entry, error) {
	if !l.flaky.Load() || l.roll(3) > 0 {
		l.mu.Lock()
		l.earlier = maps.Clone(l.entries)
		l.mu.Unlock()
	}
	return l.earlier, l.hop(ctx)
}

func (l *link) Update(ctx context.Context, key string, value []byte, revision uint64) (uint64, error) {
	if err := l.hop(ctx); err != nil {
		return 0, err
	}
	l.mu.Lock()
	if l.entries[key].Revision != revision {
		l.mu.Unlock()
		return 0, ErrConflict
	}
	l.revision++
	revision = l.revision
	l.entries[key] = Entry{value, revision}
	l.mu.Unlock()
	return revision, l.hop(ctx)
}

func (w *world) join(name string, duration time.Duration, lines ...string) *link {
	l := &link{world: w}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		Share(ctx, Config{
			Store: l, Name: name, Lines: lines, Duration: duration, Logger: slog.New(slog.DiscardHandler),
			Serve: func(ctx context.Context, line string, _ func() bool) { w.serve(ctx, name, line) },
		})
	})
	l.stop = func() { cancel(); running.Wait() }
	w.t.Cleanup(l.stop)
	return l
}

func (w *world) serve(ctx context.Context, name, line string) {
	w.mu.Lock()
	if other := w.masters[line]; other != "" {
		w.t.Errorf("%s took line %s while %s served it", name, line, other)
	}
	w.masters[line] = name
	w.takes++
	w.mu.Unlock()
	<-ctx.Done()
	time.Sleep(200 * time.Millisecond) // stopping takes a while
	w.mu.Lock()
	delete(w.masters, line)
	w.mu.Unlock()
}

// expect lets time pass, then checks how many lines the collectors serve.
func (w *world) expect(after time.Duration, want ...int) (takes int) {
	w.t.Helper()
	time.Sleep(after)
	synctest.Wait()
	w.mu.Lock()
	defer w.mu.Unlock()
	counts := map[string]int{}
	for _, master := range w.masters {
		counts[master]++
	}
	if got := slices.Sorted(maps.Values(counts)); !slices.Equal(got, want) {
		w.t.Fatalf("after %v the lines are divided as %v, want %v", after, counts, want)
	}
	return w.takes
}

var sevenLines = []string{"1", "2", "3", "4", "5", "6", "7"}

func (w *world) joinThree() (links []*link) {
	for _, name := range []string{"a", "b", "c"} {
		links = append(links, w.join(name, DefaultDuration, sevenLines...))
		time.Sleep(time.Duration(w.roll(2000)) * time.Millisecond)
	}
	return links
}

func TestOnlyTheLinesOfALostCollectorMove(t *testing.T) {
	for seed := range uint64(30) {
		synctest.Test(t, func(t *testing.T) {
			w := newWorld(t, seed)
			links := w.joinThree()
			before := w.expect(10*time.Second, 2, 2, 3)
			links[seed%3].cut.Store(true)
			if moved := w.expect(12*time.Second, 3, 4) - before; moved > 3 {
				t.Errorf("%d lines moved", moved)
			}
			links[seed%3].cut.Store(false)
			w.expect(10*time.Second, 2, 2, 3)
		})
	}
}

func TestCleanStopHandsOverAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1)
		links := w.joinThree()
		w.expect(10*time.Second, 2, 2, 3)
		links[0].stop()
		w.expect(2*time.Second, 3, 4)
	})
}

func TestPollingOutlastsOnlyAShortOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1)
		l := w.join("a", DefaultDuration, sevenLines...)
		w.expect(time.Second, 7)
		l.cut.Store(true)
		w.expect(2*time.Second, 7)
		l.cut.Store(false)
		if takes := w.expect(10*time.Second, 7); takes != 7 {
			t.Errorf("a short outage made %d tenures", takes)
		}
		l.cut.Store(true)
		w.expect(6300 * time.Millisecond)
		l.cut.Store(false)
		w.expect(5*time.Second, 7)
	})
}

func TestDifferentFleetsAndDurationsStaySafe(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1)
		old := w.join("old", time.Minute, "1", "2", "3")
		time.Sleep(time.Second)
		w.join("new", time.Second, "2", "3", "4")
		w.expect(5*time.Minute, 1, 3)
		old.cut.Store(true)
		w.expect(61*time.Second, 3)
	})
}

func TestStoreThatLosesItsKeysStaysSafe(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1)
		links := w.joinThree()
		w.expect(10*time.Second, 2, 2, 3)
		links[0].cut.Store(true)
		w.mu.Lock()
		w.entries, w.revision = map[string]Entry{}, 0
		w.mu.Unlock()
		w.expect(15*time.Second, 3, 4)
	})
}

// Lost requests, lost answers, delays, stale listings, partitions and restarts.
func TestNeverTwoMasters(t *testing.T) {
	for seed := range uint64(10) {
		synctest.Test(t, func(t *testing.T) {
			w := newWorld(t, seed)
			links := w.joinThree()
			for step := range 100 {
				i := w.roll(3)
				if w.roll(10) == 0 {
					links[i].stop()
					links[i] = w.join(fmt.Sprint("restarted", step), DefaultDuration, sevenLines...)
				}
				links[i].cut.Store(w.roll(4) == 0)
				links[i].flaky.Store(w.roll(2) == 0)
				time.Sleep(time.Duration(w.roll(8000)) * time.Millisecond)
			}
			for _, l := range links {
				l.cut.Store(false)
				l.flaky.Store(false)
			}
			if takes := w.expect(25*time.Second, 2, 2, 3); takes < 50 {
				t.Errorf("seed %d: the faults moved only %d lines", seed, takes)
			}
		})
	}
}

func TestStoredFormIsVersion1(t *testing.T) {
	w := newWorld(t, 1)
	c := &collector{Config: Config{Store: &link{world: w}, Duration: DefaultDuration}, known: map[string]sighting{}}
	line := "tcp://192.0.2.1:502"
	err := c.write(t.Context(), []change{
		{lineKey(line), claim{Line: line}},
		{memberKey("host-1"), claim{Holder: "host-1", Fleet: digest([]string{"a", "b"})}},
	})
	got := map[string]string{}
	for key, entry := range w.entries {
		got[key] = string(entry.Value)
	}
	want := map[string]string{
		"line.dGNwOi8vMTkyLjAuMi4xOjUwMg": `{"version":1,"holder":"","duration_ms":8000,"line":"tcp://192.0.2.1:502"}`,
		"member.aG9zdC0x":                 `{"version":1,"holder":"host-1","duration_ms":8000,"fleet":"7e18f737311b2dc3"}`,
	}
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

func TestReloadTakesNewLinesAndHandsBackOldOnes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1)
		l := &link{world: w}
		var lines atomic.Pointer[[]string]
		var unserved atomic.Int32
		lines.Store(&[]string{"stays", "goes"})
		ctx, stop := context.WithCancel(t.Context())
		var running sync.WaitGroup
		defer running.Wait()
		defer stop()
		running.Go(func() {
			Share(ctx, Config{
				Store: l, Reload: func() []string { return *lines.Load() }, Duration: DefaultDuration, Logger: slog.New(slog.DiscardHandler),
				Serve:  func(ctx context.Context, line string, _ func() bool) { w.serve(ctx, "a", line) },
				Report: func(n int, _ error) { unserved.Store(int32(n)) },
			})
		})
		time.Sleep(time.Minute)
		lines.Store(&[]string{"stays", "comes"})
		time.Sleep(DefaultDuration / 2)
		w.mu.Lock()
		if old := new(collector).decode(w.entries[lineKey("goes")].Value); w.takes != 3 || w.masters["goes"] != "" || old.Holder != "" || unserved.Load() != 0 {
			t.Errorf("%d takes, the masters %v, and the old key %+v", w.takes, w.masters, old)
		}
		w.mu.Unlock()
		l.cut.Store(true)
		if time.Sleep(2 * DefaultDuration); unserved.Load() != 2 {
			t.Errorf("%d lines are unserved without the store", unserved.Load())
		}
	})
}
