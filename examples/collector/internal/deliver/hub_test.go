package deliver

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/examples/collector/internal/store"
	"github.com/gridpoll/gridpoll/meters"
)

// fake takes one record at a time, unless it has a fault for that kind.
type fake struct {
	mu     sync.Mutex
	faults map[record.Kind]error
	got    map[record.Kind]string
}

func (f *fake) Write(_ context.Context, batch []record.Record) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	r := batch[0]
	if err := f.faults[r.Kind]; err != nil {
		return 0, err
	}
	f.got[r.Kind] += r.Meter
	return 1, nil
}

func (*fake) Close(context.Context) {}

func (f *fake) set(faults map[record.Kind]error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.faults = faults
}

func (f *fake) String() string {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.got[record.Readings] + "/" + f.got[record.Events]
}

func TestAnOutputThatIsAwayHoldsUpNothingElse(t *testing.T) {
	away := errors.New("away")
	for name, tc := range map[string]struct {
		stored        bool
		faults        map[record.Kind]error
		during, after string
	}{
		"in memory":              {false, map[record.Kind]error{record.Readings: away, record.Events: away}, "/", "abc/abc"},
		"in a store":             {true, map[record.Kind]error{record.Readings: away, record.Events: away}, "/", "abc/abc"},
		"events alone":           {true, map[record.Kind]error{record.Events: away}, "abc/", "abc/abc"},
		"refused, and in memory": {false, map[record.Kind]error{record.Readings: ErrUnfit, record.Events: ErrUnfit}, "/", "/abc"},
		"refused, and stored":    {true, map[record.Kind]error{record.Readings: ErrUnfit}, "/abc", "abc/abc"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				config := Config{QueueBytes: 1 << 20, Logger: slog.New(slog.DiscardHandler)}
				if tc.stored {
					config.Store, _ = store.Open(store.Config{Logger: config.Logger})
					defer config.Store.Close()
				}
				hub, good, bad := NewHub(config), &fake{got: map[record.Kind]string{}}, &fake{got: map[record.Kind]string{}, faults: tc.faults}
				defer hub.Close(t.Context())
				if err := errors.Join(hub.Add("good", good), hub.Add("bad", bad)); err != nil {
					t.Fatal(err)
				}
				for _, meter := range []string{"a", "b", "c"} {
					source := record.Source{Meter: meter}
					poll := record.Record{Source: source, Kind: record.Readings, Due: time.Now(), Readings: make([]meters.Reading, 1)}
					if tc.stored {
						config.Store.AddPoll(poll, nil, nil)
						<-config.Store.AddEvent(record.Loss(source))
						continue
					}
					hub.QueuePoll(poll)
					brief, cancel := context.WithTimeout(t.Context(), time.Second)
					if hub.QueueEvent(brief, record.Loss(source)) == nil {
						t.Error("an event was acknowledged that one output lacks")
					}
					cancel()
				}

				expect := func(badHas string, healthy bool) {
					t.Helper()
					time.Sleep(2 * stallTime)
					h := hub.Health()
					if good.String() != "abc/abc" || bad.String() != badHas || h[0].Err() != nil || (h[1].Err() == nil) != healthy {
						t.Errorf("the outputs have %v and %v, with %s", good, bad, fmt.Sprint(h))
					}
				}
				expect(tc.during, false)
				bad.set(nil)
				expect(tc.after, true)
			})
		})
	}
}
