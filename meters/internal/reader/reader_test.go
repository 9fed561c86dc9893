package reader_test

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/reader"
)

var table = reader.NewTable([]reader.Entry[float64]{
	{Point: meters.Point{Quantity: meters.Frequency, Address: "REG:0x00AB", Unit: meters.Hertz}, Spec: 50},
	{Point: meters.Point{Quantity: meters.CurrentN, Address: "AI:1", Unit: meters.Ampere}, Void: true},
	{Point: meters.Point{Quantity: meters.CurrentL1, Address: "AI:2", Unit: meters.Ampere}, Void: true},
	{Point: meters.Point{Quantity: meters.CurrentL1, Address: "AI:3", Unit: meters.Ampere}, Spec: 2},
	{Point: meters.Point{Quantity: meters.CurrentL1, Address: "AI:4", Unit: meters.Ampere}, Spec: 3},
	{Point: meters.Point{Quantity: "relay.1", Address: "BI:0"}}, // never in a reply
})

// source is a meter that sends its entries' Specs, to be multiplied by its ratio.
type source struct {
	ratio        float64
	generation   uint64
	loads, plans int
	duringPoll   func() error
}

func (s *source) Generation() uint64              { return s.generation }
func (s *source) Wrap(op string, err error) error { return fmt.Errorf("%s: %w", op, err) }

func (s *source) Load(context.Context) (float64, *reader.Table[float64], error) {
	s.loads++
	return s.ratio, table, nil
}

func (s *source) Prepare(ratio float64, wanted []reader.Wanted[float64]) reader.Poll {
	s.plans++
	return func(_ context.Context, readings []meters.Reading) error {
		for _, w := range wanted {
			if w.Spec != 0 {
				readings[w.Slot].Value, readings[w.Slot].Quality = w.Spec*ratio, meters.Good
			}
		}
		if s.duringPoll == nil {
			return nil
		}
		return s.duringPoll()
	}
}

func start(config reader.Config) (*source, *reader.Reader[float64, float64]) {
	s := &source{ratio: 1}
	return s, reader.New(s, config)
}

func wantReadings(t *testing.T, m meters.Meter, names []meters.Quantity, want ...string) {
	t.Helper()
	readings, err := m.Read(t.Context(), names...)
	var got []string
	for _, r := range readings {
		if got = append(got, r.String()); r.Time.IsZero() {
			t.Errorf("%v has no time", r)
		}
	}
	if diff := cmp.Diff(want, got); diff != "" || err != nil {
		t.Errorf("%v\n%s", err, diff)
	}
}

var current = []meters.Quantity{meters.CurrentL1}

func TestNames(t *testing.T) {
	_, r := start(reader.Config{})
	wantReadings(t, r, nil, "current.l1 2 A", "frequency 50 Hz")
	wantReadings(t, r, []meters.Quantity{"AI:4", "current.n", "reg:171", "REG:0xab", "AI:5", "typo", "relay.1", "current.l1"},
		"current.l1 3 A", "current.n NaN A (not-applicable)", "frequency 50 Hz", "frequency 50 Hz",
		"AI:5 NaN (unsupported)", "typo NaN (unsupported)", "relay.1 NaN (missing)", "current.l1 2 A")
}

func TestPlansAreKeptWhileTheSetupStaysEqual(t *testing.T) {
	s, r := start(reader.Config{SetupInterval: -1})
	for range 3 {
		wantReadings(t, r, current, "current.l1 2 A")
		wantReadings(t, r, nil, "current.l1 2 A", "frequency 50 Hz")
	}
	if s.plans != 2 || s.loads != 6 {
		t.Errorf("%d plans and %d loads, want 2 and 6", s.plans, s.loads)
	}
	for i := range 100 { // a list in steady use outlives any number of passing ones
		wantReadings(t, r, []meters.Quantity{meters.Quantity(fmt.Sprint("x", i))}, fmt.Sprint("x", i, " NaN (unsupported)"))
		wantReadings(t, r, current, "current.l1 2 A")
	}
	if s.plans != 2 {
		t.Errorf("%d plans, want 2", s.plans)
	}
}

func TestSetupIsKeptFresh(t *testing.T) {
	type meter = *reader.Reader[float64, float64]
	for name, cause := range map[string]func(*testing.T, *source, meter){
		"a new generation": func(_ *testing.T, s *source, _ meter) { s.generation++ },
		"our own write":    func(_ *testing.T, _ *source, r meter) { r.Invalidate() },
		"the interval":     func(*testing.T, *source, meter) { time.Sleep(time.Minute) },
		"a command":        func(t *testing.T, _ *source, r meter) { _, _, _ = r.BeginCommand(t.Context()) },
		"a failed read": func(t *testing.T, s *source, r meter) {
			s.duringPoll = func() error { s.duringPoll = nil; return gridpoll.ErrTimeout }
			_, _ = r.Read(t.Context())
		},
		"a restart seen in the reply": func(_ *testing.T, s *source, _ meter) {
			s.duringPoll = func() error { s.duringPoll = nil; s.generation++; return nil }
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s, r := start(reader.Config{})
				wantReadings(t, r, current, "current.l1 2 A")
				s.ratio = 40
				cause(t, s, r)
				wantReadings(t, r, current, "current.l1 80 A")
				if s.loads != 2 {
					t.Errorf("%d loads, want 2", s.loads)
				}
			})
		})
	}
}

func TestReconnectsDuringEveryPoll(t *testing.T) {
	s, r := start(reader.Config{})
	s.duringPoll = func() error { s.generation++; return nil }
	wantReadings(t, r, current, "current.l1 2 A") // the setups before and after agree

	s.duringPoll = func() error { s.generation++; s.ratio++; return nil }
	if got, err := r.Read(t.Context()); !errors.Is(err, gridpoll.ErrBadReply) {
		t.Errorf("under a setup that never holds: got %v, %v", got, err)
	}
}

func TestASetupThatChangesAndChangesBack(t *testing.T) {
	s, r := start(reader.Config{})
	wantReadings(t, r, current, "current.l1 2 A")
	polls := 0
	s.duringPoll = func() error {
		if polls++; polls == 1 {
			s.generation++ // this reply came from under the other setup
		}
		return nil
	}
	if wantReadings(t, r, current, "current.l1 2 A"); polls != 2 {
		t.Errorf("%d polls, want the first one thrown away", polls)
	}
}

func TestClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		closes := 0
		_, r := start(reader.Config{OnClose: func() error { closes++; return nil }})
		time.AfterFunc(time.Second, func() { _ = r.Close() })
		streamErr := r.UntilClosed(t.Context(), "events", func(ctx context.Context) error {
			<-ctx.Done()
			return ctx.Err()
		})
		_, readErr := r.Read(t.Context())
		_, _, commandErr := r.BeginCommand(t.Context())
		for _, err := range []error{streamErr, readErr, commandErr} {
			if !errors.Is(err, gridpoll.ErrClosed) {
				t.Errorf("got %v", err)
			}
		}
		if err := r.Close(); err != nil || closes != 1 || !errors.Is(commandErr, gridpoll.ErrNotSent) {
			t.Errorf("Close gave %v and was passed on %d times; the command gave %v", err, closes, commandErr)
		}
	})
}

// stuck is a meter whose polls wait for their turn on a busy line.
type stuck struct{ source }

func (*stuck) Prepare(float64, []reader.Wanted[float64]) reader.Poll {
	return func(ctx context.Context, _ []meters.Reading) error {
		<-ctx.Done()
		return ctx.Err()
	}
}

// uncomparable is a context that == would panic on.
type uncomparable struct {
	context.Context
	_ []byte
}

func TestCloseEndsReadsUnderWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := reader.New(&stuck{}, reader.Config{})
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		time.AfterFunc(time.Second, func() { _ = r.Close() })
		var readers sync.WaitGroup
		for i, ctx := range []context.Context{ctx, ctx, uncomparable{Context: ctx}, uncomparable{Context: ctx}} {
			readers.Go(func() {
				start := time.Now()
				_, err := r.Read(ctx, meters.Frequency, meters.Quantity(fmt.Sprint(i)))
				if !errors.Is(err, gridpoll.ErrClosed) || time.Since(start) != time.Second {
					t.Errorf("got %v after %v", err, time.Since(start))
				}
			})
		}
		readers.Wait()
	})
}

func TestASteadyReadAllocatesOnlyItsResult(t *testing.T) {
	_, r := start(reader.Config{})
	for _, ctx := range []context.Context{context.Background(), t.Context()} {
		if got := testing.AllocsPerRun(10, func() { _, _ = r.Read(ctx, current...) }); got != 1 {
			t.Errorf("%g allocations under %T", got, ctx)
		}
	}
}

func TestAReadWaitsForAChange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, r := start(reader.Config{})
		wantReadings(t, r, current, "current.l1 2 A")
		go func() {
			_ = r.Change(t.Context(), func() error {
				time.Sleep(time.Second)
				s.ratio = 40
				return gridpoll.ErrOutcomeUnknown
			})
		}()
		synctest.Wait()
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		if err := r.Change(ctx, nil); !errors.Is(err, gridpoll.ErrNotSent) || !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("a second change gave %v", err)
		}
		wantReadings(t, r, current, "current.l1 80 A")
	})
}

func TestMetersThatStartTogetherLoadAgainApart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		seconds := map[int]bool{}
		for range 32 {
			s, r := start(reader.Config{})
			second := -1
			for ; s.loads < 2; second++ {
				_, _ = r.Read(t.Context())
				time.Sleep(time.Second)
			}
			if seconds[second] = true; second < 45 || second > 60 {
				t.Errorf("loaded again after %d s", second)
			}
		}
		if len(seconds) < 4 {
			t.Errorf("all loaded in the seconds %v", seconds)
		}
	})
}
