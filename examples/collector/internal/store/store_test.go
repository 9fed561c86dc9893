package store

import (
	"database/sql"
	"fmt"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/gridpoll/gridpoll/examples/collector/internal/guard"
	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/poller"
)

var (
	quiet = slog.New(slog.DiscardHandler)
	hall  = record.Source{Meter: `hall "B"'; --`, Model: "em920", Labels: map[string]string{"site": "Köln"}}
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// rig is a store with one meter's counters.
type rig struct {
	*Store
	t     testing.TB
	state guard.State
}

func open(t testing.TB, config Config) *rig {
	t.Helper()
	r := &rig{t: t}
	config.Logger = quiet
	r.start(config)
	t.Cleanup(func() { _ = r.Close() })
	return r
}

func (r *rig) start(config Config) {
	r.t.Helper()
	var err error
	r.Store, err = Open(config)
	must(r.t, err)
	r.state, err = r.CounterState(r.t.Context(), hall.Meter)
	must(r.t, err)
}

func (r *rig) restart() {
	r.t.Helper()
	must(r.t, r.Close())
	r.start(r.config)
}

func (r *rig) sync() { r.t.Helper(); must(r.t, r.Sync(r.t.Context())) }

func (r *rig) poll(at time.Time, interval time.Duration, readings ...meters.Reading) record.Record {
	poll := record.OfPoll(hall, interval, poller.Result{Group: interval.String(), Due: at, Readings: append([]meters.Reading{}, readings...)})
	updates := r.state.Add(guard.Settings{}, at, "", readings)
	poll.AddCounters(updates)
	r.AddPoll(poll, updates, r.state)
	return poll
}

func (r *rig) event(kind meters.EventKind, value float64) record.Record {
	e := record.OfEvent(hall, fmt.Sprint("id", value), meters.Event{Kind: kind, Reading: reading("input.1", "", value, time.Now())})
	r.AddEvent(e)
	return e
}

func (r *rig) cursors(output string) (polls, events *Cursor) {
	r.t.Helper()
	polls, events, err := r.Cursors(output)
	must(r.t, err)
	return polls, events
}

func (r *rig) number(query string) (n float64) {
	r.t.Helper()
	must(r.t, r.readers.QueryRow(query).Scan(&n))
	return n
}

func reading(quantity meters.Quantity, unit meters.Unit, value float64, at time.Time) meters.Reading {
	return meters.Reading{Point: meters.Point{Quantity: quantity, Address: "AI:1", Unit: unit}, Value: value, Raw: 10 * value, Time: at}
}

func drain(t testing.TB, c *Cursor) (all []record.Record) {
	t.Helper()
	for {
		batch, err := c.Take(100)
		if must(t, err); len(batch) == 0 {
			return all
		}
		all = append(all, batch...)
		c.Settle(len(batch))
	}
}

func messages(t *testing.T, records ...record.Record) (texts []string) {
	for _, r := range records {
		text, err := r.Message()
		must(t, err)
		texts = append(texts, r.ID+" "+string(text))
	}
	return texts
}

func oddReadings(at time.Time) []meters.Reading {
	berlin := time.FixedZone("CET", 3600)
	return []meters.Reading{
		reading(meters.Frequency, "Hz", 0.1+0.2, at.In(berlin)),
		reading(meters.EnergyActiveImport, "Wh", 1<<53-1, at.Add(1234567).In(berlin)),
		reading("tiny \"one\"", "m³", -1e-300, at.UTC()),
		{Point: meters.Point{Quantity: "current.n"}, Value: math.NaN(), Raw: math.Inf(1), Quality: meters.Unsupported},
		{Value: 1e300, Quality: meters.Invalid | meters.OverRange, Stamp: meters.ValidStamp, Time: at.AddDate(-3, 0, 0).In(berlin)},
		{Stamp: meters.InvalidStamp, Time: at.In(berlin)},
	}
}

func TestRecordsComeOutAsTheyWentIn(t *testing.T) {
	for _, dir := range []string{"", filepath.Join(t.TempDir(), "a dir?#%")} {
		r, now := open(t, Config{Dir: dir}), time.Now()
		polls, events := r.cursors("out")
		want := []record.Record{
			r.poll(now, time.Second, oddReadings(now)...), r.poll(now.Add(1), time.Second), r.poll(now.Add(2), time.Second, oddReadings(now)[1:]...),
		}
		for _, e := range oddReadings(now) {
			want = append(want, record.OfEvent(hall, "id", meters.Event{Kind: meters.Report, Reading: e}))
			<-r.AddEvent(want[len(want)-1])
		}
		if diff := cmp.Diff(messages(t, want...), messages(t, append(drain(t, polls), drain(t, events)...)...)); diff != "" {
			t.Error(diff)
		}
	}
}

func TestEachOutputGoesOnFromItsPosition(t *testing.T) {
	r, now := open(t, Config{Dir: t.TempDir()}), time.Now()
	r.poll(now, time.Second)
	early := r.event(meters.Change, 1)
	r.sync()
	fast, _ := r.cursors("fast")
	slow, _ := r.cursors("slow")
	second, third := r.poll(now.Add(1), time.Second), r.poll(now.Add(2), time.Second)
	r.sync()
	if diff := cmp.Diff(messages(t, second, third), messages(t, drain(t, fast)...)); diff != "" {
		t.Error("a new output does not begin with the next poll:", diff)
	}
	_, err := slow.Take(5)
	must(t, err)
	slow.Settle(1)

	r.restart()
	fast, _ = r.cursors("fast")
	slow, events := r.cursors("slow")
	if waiting, _, _ := slow.Waiting(); waiting != 1 {
		t.Errorf("%d polls wait", waiting)
	}
	got := append(append(drain(t, fast), drain(t, slow)...), drain(t, events)...)
	if diff := cmp.Diff(messages(t, third, early), messages(t, got...)); diff != "" {
		t.Error(diff)
	}
}

func TestTwoCollectorsCannotOpenOneStore(t *testing.T) {
	r := open(t, Config{Dir: t.TempDir()})
	if _, err := Open(r.config); !strings.Contains(fmt.Sprint(err), "another collector has it open") {
		t.Errorf("got %v", err)
	}
	r.restart()
}

func TestFilesThatAreRefusedStayAsTheyAre(t *testing.T) {
	exec := func(statement string) func(*testing.T, string) {
		return func(t *testing.T, path string) {
			db, err := sql.Open("sqlite", path)
			must(t, err)
			defer db.Close()
			_, err = db.Exec(statement)
			must(t, err)
		}
	}
	overwrite := func(offset int64) func(*testing.T, string) {
		return func(t *testing.T, path string) {
			file, err := os.OpenFile(path, os.O_WRONLY, 0)
			must(t, err)
			defer file.Close()
			_, err = file.WriteAt([]byte(strings.Repeat("garbage!", 1000)), offset)
			must(t, err)
		}
	}
	for name, tc := range map[string]struct {
		spoil func(t *testing.T, path string)
		want  string
	}{
		"header":  {overwrite(0), "is damaged: restore a backup"},
		"pages":   {overwrite(5 * 4096), "is damaged: restore a backup"},
		"cut":     {func(t *testing.T, path string) { must(t, os.Truncate(path, 9000)) }, "is damaged: restore a backup"},
		"later":   {exec(`PRAGMA user_version = 99`), "version 99"},
		"foreign": {exec(`PRAGMA application_id = 0`), "another program's database"},
	} {
		t.Run(name, func(t *testing.T) {
			config := Config{Dir: t.TempDir(), Logger: quiet}
			s, err := Open(config)
			must(t, err)
			must(t, s.Close())
			tc.spoil(t, s.path)
			before, _ := os.ReadFile(s.path)
			_, err = Open(config)
			if after, _ := os.ReadFile(s.path); !strings.Contains(fmt.Sprint(err), tc.want) || string(before) != string(after) {
				t.Errorf("got %v; unchanged: %t", err, string(before) == string(after))
			}
		})
	}
}

func TestABadRowIsReportedAndBlocksNothing(t *testing.T) {
	r, now := open(t, Config{}), time.Now()
	polls, events := r.cursors("out")
	r.poll(now, time.Second, oddReadings(now)...)
	r.event(meters.Change, 1)
	want := messages(t, r.poll(now.Add(1), time.Second), r.event(meters.Change, 2))
	r.sync()
	_, err := r.writer.Exec(`UPDATE polls SET readings = '[[1]' WHERE id = 1; UPDATE events SET quality = 'fine' WHERE id = 1`)
	must(t, err)
	if diff := cmp.Diff(want, messages(t, append(drain(t, polls), drain(t, events)...)...)); diff != "" {
		t.Error(diff)
	}
	if _, _, dropped := polls.Waiting(); dropped != 6 || !strings.Contains(fmt.Sprint(r.Err()), "row 1 of polls") {
		t.Errorf("%d readings dropped, with %v", dropped, r.Err())
	}
}

func TestAFullDiskShowsAndLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := open(t, Config{Dir: t.TempDir()})
		polls, _ := r.cursors("out")
		_, err := r.writer.Exec(`PRAGMA max_page_count = 1`) // no more than it has
		must(t, err)
		for i := range 300 {
			r.poll(time.Now().Add(time.Duration(i)), time.Second, oddReadings(time.Now())...)
		}
		stored := r.AddEvent(record.Loss(hall))
		time.Sleep(time.Minute)
		select {
		case <-stored:
			t.Error("an event that is not on disk was acknowledged")
		default:
		}
		if !strings.Contains(fmt.Sprint(r.Err()), "the disk is full") {
			t.Errorf("got %v", r.Err())
		}

		_, err = r.writer.Exec(`PRAGMA max_page_count = 100000`)
		must(t, err)
		<-stored
		synctest.Wait()
		if got := len(drain(t, polls)); got != 300 || r.Err() != nil {
			t.Errorf("%d polls, with %v", got, r.Err())
		}
	})
}

func TestEnergiesAndEventsOutliveFastReadings(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, now := open(t, Config{Keep: time.Minute, KeepLong: 5 * time.Minute}), time.Now()
		_, events := r.cursors("away")
		r.poll(now, time.Second, reading(meters.EnergyActiveImport, "Wh", 5, now))
		r.poll(now, 15*time.Minute, reading(meters.Frequency, "Hz", 50, now))
		r.event(meters.Change, 1)
		r.event(meters.Report, 2)
		for _, step := range []struct {
			after               time.Duration
			polls, marks, known float64
		}{{50 * time.Second, 2, 1, 2}, {30 * time.Second, 1, 1, 1}, {4 * time.Minute, 0, 0, 0}} {
			time.Sleep(step.after)
			polls, marks, known := r.number(`SELECT count(*) FROM polls`), r.number(`SELECT count(*) FROM marks`), r.number(`SELECT count(*) FROM events WHERE kind != 'loss'`)
			if polls != step.polls || marks != step.marks || known != step.known {
				t.Errorf("after %v: %v polls, %v marks and %v events", time.Since(now), polls, marks, known)
			}
		}
		left := drain(t, events)
		if _, _, dropped := events.Waiting(); dropped != 2 || len(left) == 0 || left[0].Event.Kind != meters.Loss || !cmp.Equal(left[0].Source, hall) {
			t.Errorf("an output that missed %d events gets %+v", dropped, left)
		}
	})
}

func TestTheSizeLimitTakesFastReadingsFirst(t *testing.T) {
	const limit = 1 << 20
	r, start := open(t, Config{Dir: t.TempDir(), MaxBytes: limit}), time.Now().Add(-5*time.Hour)
	polls, _ := r.cursors("away")
	r.event(meters.Change, 1)
	for i := range 8000 {
		at := start.Add(time.Duration(i) * time.Second)
		if r.poll(at, time.Second, oddReadings(at)...); i%900 == 0 {
			r.poll(at, 15*time.Minute, reading(meters.Frequency, "Hz", 50, at))
			r.sync()
		}
	}
	for range 20 {
		r.sync()
	}
	_, _, dropped := polls.Waiting()
	left := drain(t, polls)
	if int(dropped)/6+len(left) != 8009 || len(left) < 1000 || !left[len(left)-1].Due.Equal(start.Add(7999*time.Second)) {
		t.Errorf("%d polls are left, and %d readings were dropped", len(left), dropped)
	}
	if slow, events := r.number(`SELECT count(*) FROM polls WHERE lasting`), r.number(`SELECT count(*) FROM events`); slow != 9 || events != 1 {
		t.Errorf("%v slow polls and %v events are left", slow, events)
	}
	r.restart()
	if info, err := os.Stat(r.path); err != nil || info.Size() > limit*11/10 {
		t.Errorf("the file has %d bytes: %v", info.Size(), err)
	}
}

func TestHistoryAndRecentEvents(t *testing.T) {
	r, start := open(t, Config{}), time.Now().Truncate(time.Hour)
	for i := range 60 {
		if at := start.Add(time.Duration(i) * time.Second); i/10 != 2 {
			r.poll(at, time.Second, reading(meters.Frequency, "Hz", 50, at), reading(meters.PowerActiveTotal, "W", float64(i), at))
			r.poll(at.Add(1), time.Minute, reading(meters.Frequency, "Hz", 50, at))
		}
	}
	for _, value := range []float64{1, 2, 3, 3} {
		r.event(meters.Change, value)
	}
	r.event(meters.Report, 4)
	r.sync()

	var got []float64
	history, err := r.History(t.Context(), hall.Meter, meters.PowerActiveTotal, start, start.Add(50*time.Second), 5)
	must(t, err)
	for _, h := range history {
		got = append(got, h.Time.Sub(start).Seconds(), h.Value)
	}
	events, err := r.RecentEvents(t.Context(), hall.Meter, 2)
	must(t, err)
	for _, e := range events {
		got = append(got, e.Event.Reading.Value)
	}
	if diff := cmp.Diff([]float64{9, 9, 19, 19, 39, 39, 49, 49, 3, 2}, got); diff != "" {
		t.Error(diff)
	}
}

func TestTheViewOfReadings(t *testing.T) {
	r, noon := open(t, Config{Keep: 100 * 365 * 24 * time.Hour}), time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	r.poll(noon, time.Second, oddReadings(noon)[1:5]...)
	r.sync()
	var got []string
	must(t, r.each(t.Context(), func(rows *sql.Rows) error {
		var text string
		err := rows.Scan(&text)
		got = append(got, text)
		return err
	}, `SELECT concat_ws('|', labels ->> 'site', quantity, unit, value IS NULL, quality, time, stamp) FROM readings`))
	want := []string{
		"Köln|energy.active.import|Wh|0|good|2026-03-01T12:00:00.001Z|none",
		`Köln|tiny "one"|m³|0|good|2026-03-01T12:00:00.000Z|none`,
		"Köln|current.n||1|unsupported|0001-01-01T00:00:00.000Z|none",
		"Köln|||0|invalid+over-range|2023-03-01T12:00:00.000Z|valid",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func FuzzUnpack(f *testing.F) {
	base := time.Unix(1e9, 0).UTC()
	f.Add(packReadings(oddReadings(base), base))
	f.Add([]byte(`[[1,2,3,4,0]]`))
	f.Fuzz(func(t *testing.T, text []byte) {
		points := make([]meters.Point, 6)
		counters, _ := unpackCounters(text, len(points))
		for _, c := range counters {
			_, _ = points[c.place()], c.marks(base)
		}
		first, err := unpackReadings(text, points, base)
		if err != nil {
			return
		}
		second, err := unpackReadings(packReadings(first, base), points, base)
		if diff := cmp.Diff(first, second, cmpopts.EquateNaNs()); err != nil || diff != "" {
			t.Fatal(err, diff)
		}
	})
}
