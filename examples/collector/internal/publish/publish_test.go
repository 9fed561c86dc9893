package publish

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/gridpoll/gridpoll/examples/collector/internal/deliver"
	"github.com/gridpoll/gridpoll/examples/collector/internal/natstest"
	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/poller"
)

var noon = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

// rig is a publisher that is fed as in a collector without a store.
type rig struct {
	*Publisher
	hub    *deliver.Hub
	closed sync.Once
}

func connect(t *testing.T, url string, queueBytes int) *rig {
	t.Helper()
	return connectWith(t, Config{URL: url}, queueBytes)
}

func connectWith(t *testing.T, config Config, queueBytes int) *rig {
	t.Helper()
	config.Prefix, config.Logger = "gridpoll", slog.New(slog.DiscardHandler)
	p, err := Connect(config)
	if err != nil {
		t.Fatal(err)
	}
	r := &rig{Publisher: p, hub: deliver.NewHub(deliver.Config{QueueBytes: queueBytes, Logger: config.Logger})}
	if err := r.hub.Add("nats", p); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.Close(t.Context()) })
	return r
}

func (r *rig) Close(ctx context.Context) { r.closed.Do(func() { r.hub.Close(ctx) }) }

func (r *rig) Event(ctx context.Context, meter, model string, event meters.Event) error {
	return r.hub.QueueEvent(ctx, record.OfEvent(record.Source{Meter: meter, Model: model}, new(record.EventIDs).Of(meter, event), event))
}

type Stats struct {
	Connected       bool
	Stored, Dropped uint64
	QueuedBytes     int
}

func (r *rig) Stats() Stats {
	flow := r.hub.Health()[0].Readings
	return Stats{r.Connected(), flow.Delivered, flow.Dropped, flow.QueuedBytes}
}

func queuePoll(t *testing.T, r *rig, meter string, second, readings int) {
	t.Helper()
	result := poller.Result{Meter: meter, Due: noon.Add(time.Duration(second) * time.Second), Readings: make([]meters.Reading, readings)}
	r.hub.QueuePoll(record.OfPoll(record.Source{Meter: meter, Model: "em920"}, time.Second, result))
}

func contact(value float64, second int, stamp meters.Stamp) meters.Event {
	return meters.Event{Reading: meters.Reading{
		Point: meters.Point{Address: "BI:16"}, Value: value, Time: noon.Add(time.Duration(second) * time.Second), Stamp: stamp,
	}}
}

func TestSubjectsAndIDsOfVersion1(t *testing.T) {
	server := natstest.New(t)
	for range 2 { // what a second collector repeats is stored once
		p := connect(t, server.URL, 1<<20)
		queuePoll(t, p, "Hall 2.*>é%", 0, 1)
		if err := p.Event(t.Context(), "main-1", "em920", contact(1, 0, meters.ValidStamp)); err != nil {
			t.Fatal(err)
		}
		p.Close(t.Context())
	}
	var got []string
	for _, m := range append(server.Messages("GRIDPOLL_READINGS"), server.Messages("GRIDPOLL_EVENTS")...) {
		got = append(got, m.Subject+" "+m.Header.Get("Nats-Msg-Id"))
	}
	want := []string{"gridpoll.readings.Hall%202%2E%2A%3E%C3%A9%25 77f9bb0733acd1626bf5fe1f8f785465", "gridpoll.events.main-1 408dc40351581bd32f2f54823e2197ac"}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestWhileNATSIsAway(t *testing.T) {
	const limit, polls = 20_000, 1000
	server := natstest.New(t)
	server.Stop()
	p := connect(t, server.URL, limit)
	for i := range polls {
		queuePoll(t, p, "m", i, 2)
		if stats := p.Stats(); stats.QueuedBytes > limit || stats.Connected {
			t.Fatalf("after %d polls: %+v", i, stats)
		}
	}
	brief, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if err := p.Event(brief, "m", "em920", contact(1, 0, meters.ValidStamp)); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("an event that was not stored gave %v", err)
	}

	server.Start()
	natstest.Eventually(t, "the queue to empty", func() bool { return p.Stats().QueuedBytes == 0 })
	stats, stored := p.Stats(), server.Messages("GRIDPOLL_READINGS")
	if stats.Stored != uint64(2*len(stored)) || stats.Stored+stats.Dropped != 2*polls || len(stored) < 20 || len(stored) > 60 {
		t.Fatalf("%d messages are stored, with %+v", len(stored), stats)
	}
	if newest := string(stored[len(stored)-1].Data); !strings.Contains(newest, `"due":"2026-03-01T12:16:39Z"`) {
		t.Errorf("the newest poll is not the last: %s", newest)
	}
}

func TestOperatorsStreamIsKeptAndOversizePollsAreDropped(t *testing.T) {
	server := natstest.New(t)
	server.With(func(js jetstream.JetStream) {
		if _, err := js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "MINE", Subjects: []string{"gridpoll.>"}, MaxMsgSize: 1000}); err != nil {
			t.Fatal(err)
		}
	})
	p := connect(t, server.URL, 1<<24)
	for i, readings := range []int{100, 10_000, 1} { // beyond the stream's limit, beyond the server's, and neither
		queuePoll(t, p, "m", i, readings)
	}
	p.Close(t.Context())
	if stats := p.Stats(); stats != (Stats{Stored: 1, Dropped: 10_100}) || len(server.Messages("MINE")) != 1 {
		t.Errorf("got %+v", stats)
	}
}

func TestMalformedURLIsNotQuoted(t *testing.T) {
	_, err := Connect(Config{URL: "nats://user:s3cret@127.0.0.1:port", Logger: slog.New(slog.DiscardHandler)})
	if err == nil || strings.Contains(err.Error(), "s3cret") {
		t.Errorf("got %v", err)
	}
}

// warnings counts the log's lines that hold a text.
type warnings struct {
	text string
	seen atomic.Int32
}

func (w *warnings) Write(line []byte) (int, error) {
	if strings.Contains(string(line), w.text) {
		w.seen.Add(1)
	}
	return len(line), nil
}

func TestEveryOutageIsLogged(t *testing.T) {
	server, log := natstest.New(t), &warnings{text: "lost NATS"}
	p, err := Connect(Config{URL: server.URL, Logger: slog.New(slog.NewTextHandler(log, nil))})
	if err != nil {
		t.Fatal(err)
	}
	defer p.Close(t.Context())
	for outage := range int32(2) {
		natstest.Eventually(t, "the connection", func() bool { return p.Connected() })
		server.Stop()
		natstest.Eventually(t, "a warning", func() bool { return log.seen.Load() > outage })
		server.Start()
	}
}
