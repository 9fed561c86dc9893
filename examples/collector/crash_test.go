package main

import (
	"database/sql"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/gridpoll/gridpoll/examples/collector/internal/natstest"
	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/pointlist"
)

func eventsOf(server *natstest.Server, meter string) func() []string {
	return func() (records []string) {
		for _, message := range server.Messages("GRIDPOLL_EVENTS") {
			if message.Subject == "gridpoll.events."+meter {
				records = append(records, string(message.Data))
			}
		}
		return records
	}
}

// storedPolls returns the IDs of the polls in a store, in order.
func storedPolls(t *testing.T, dir string) (ids []string) {
	db, err := sql.Open("sqlite", filepath.Join(dir, "gridpoll.db"))
	must(t, err)
	defer db.Close()
	rows, err := db.Query(`SELECT meter, name, due FROM polls p JOIN poll_groups g ON g.id = poll_group ORDER BY p.id`)
	must(t, err)
	defer rows.Close()
	for rows.Next() {
		var meter, group string
		var due int64
		must(t, rows.Scan(&meter, &group, &due))
		ids = append(ids, record.PollID(meter, group, time.Unix(0, due)))
	}
	must(t, rows.Err())
	return ids
}

// JetStream drops a message whose ID it knows, so what it holds once has had the
// same ID each time that it was sent.
func TestTwentyRoundsOfKillsAndOutages(t *testing.T) {
	t.Parallel()
	ramps, entries := map[string]*ramp{}, []string{}
	for _, model := range []string{"em920", "pm130"} {
		ramps[model] = newRamp(t, model)
		ramps[model].mayRepeat, entries = true, append(entries, keysOf(model, ramps[model].meter)+", interval: 50ms")
	}
	for name, address := range map[string]string{"dnp3": "AI:0", "iec": "IOA:1"} { // these stamp their events
		path := filepath.Join(t.TempDir(), "list.csv")
		must(t, os.WriteFile(path, []byte("name,address,unit\ncurrent.l1,"+address+",A\n"), 0o600))
		list, err := pointlist.Load(path)
		must(t, err)
		ramps[name] = &ramp{t: t, meter: startMeter(t, metertest.Config{PointList: list})}
		entries = append(entries, fmt.Sprintf("name: %s, points: %q, endpoint: %q, quantities: current.l1", name, path, ramps[name].meter.Device().Endpoint))
	}
	server, dir, random := natstest.New(t), t.TempDir(), rand.New(rand.NewPCG(18, 0))
	server.With(func(js jetstream.JetStream) { // a window that outlasts the test on any machine
		_, err := js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "GRIDPOLL_READINGS", Subjects: []string{"gridpoll.readings.*"}, Duplicates: time.Hour})
		must(t, err)
	})
	args := []string{"-fleet", writeFleet(t, entries...), "-nats", server.URL, "-data", dir}

	away := false
	for round := range 20 {
		p := startCollector(t, args...)
		p.await("gridpoll_meter_up", 4)
		for step := range 4 {
			for _, r := range ramps {
				r.raise(1)
			}
			if step == round%4 && round%3 > 0 {
				if away = !away; away {
					server.Stop()
				} else {
					server.Start()
				}
			}
			time.Sleep(time.Duration(random.IntN(150)) * time.Millisecond) // the kill falls anywhere
		}
		must(t, p.Process.Kill())
		_, _ = p.Process.Wait()
	}
	if away {
		server.Start()
	}
	p := startCollector(t, args...)
	for name, r := range ramps {
		r.expect(eventsOf(server, name))
	}
	stored := storedPolls(t, dir)
	var published []string
	natstest.Eventually(t, "the readings", func() bool {
		published = nil
		for _, message := range server.Messages("GRIDPOLL_READINGS") {
			published = append(published, message.Header.Get("Nats-Msg-Id"))
		}
		return len(published) >= len(stored)
	})
	p.terminate()
	if diff := cmp.Diff(stored, published[:len(stored)]); diff != "" || len(stored) < 40 {
		t.Errorf("of %d stored polls: %s", len(stored), diff)
	}
	t.Logf("%d polls and %d events", len(stored), len(ramps)*len(ramps["iec"].made))
}

func TestWithAStoreMetersDoNotWaitForNATS(t *testing.T) {
	t.Parallel()
	r, server, dir := newRamp(t, "pm130"), natstest.New(t), t.TempDir()
	server.Stop()
	args := []string{"-fleet", writeFleet(t, keysOf("m", r.meter)), "-nats", server.URL, "-json", "-data", dir}
	p := startCollector(t, args...)
	p.await("gridpoll_meter_up", 1)
	r.raise(40)
	r.expect(func() []string { return strings.Split(p.stdout.String(), "\n") })
	p.awaitHealth(503, "output nats: not connected")

	var log output
	if code := run(t.Context(), append(args, "-listen", ":0"), io.Discard, &log); code != 1 || !strings.Contains(log.String(), "another collector has it open") {
		t.Errorf("a second collector exits with %d and %s", code, &log)
	}

	server.Start()
	r.expect(eventsOf(server, "m"))
	p.awaitHealth(200, "ok: 1 of 1 meters online")
	if failed := p.sum("gridpoll_meter_poll_errors_total"); failed != 0 {
		t.Errorf("%v polls failed", failed)
	}
	p.terminate()
}

func TestAnOverflowWhileTheStreamIsFullLeavesALoss(t *testing.T) {
	t.Parallel()
	r, server := newRamp(t, "pm130"), natstest.New(t)
	limit := func(messages int64) {
		server.With(func(js jetstream.JetStream) {
			_, err := js.CreateOrUpdateStream(t.Context(), jetstream.StreamConfig{
				Name: "GRIDPOLL_EVENTS", Subjects: []string{"gridpoll.events.*"}, MaxMsgs: messages, Discard: jetstream.DiscardNew,
			})
			must(t, err)
		})
	}
	limit(-1)
	p := startCollector(t, "-fleet", writeFleet(t, keysOf("m", r.meter)), "-nats", server.URL)
	p.await("gridpoll_meter_up", 1)
	r.raise(1)
	r.expect(eventsOf(server, "m"))
	limit(int64(len(server.Messages("GRIDPOLL_EVENTS"))))
	for i := range 300 {
		must(t, r.meter.Set(meters.CurrentL1, float64(2+i%100)))
	}
	p.awaitHealth(503, "maximum messages exceeded")
	limit(-1)
	natstest.Eventually(t, "a loss", func() bool { return strings.Contains(strings.Join(eventsOf(server, "m")(), ""), `"kind":"loss"`) })
	p.terminate()
}

// sharedConnection serves three common addresses on one IEC 104 socket, and
// returns a fleet file for them.
func sharedConnection(t *testing.T) (*iecsim.Station, string) {
	var rtus []*iecsim.RTU
	for common := range uint16(3) {
		rtus = append(rtus, &iecsim.RTU{Common: common + 1, Points: []iecsim.Point{{Object: asdu.Object{Type: asdu.Float, Address: 1}}}})
	}
	station := &iecsim.Station{Format: asdu.Format{CauseSize: 2, CommonSize: 2, AddressSize: 3}, Handle: iecsim.Route(0xFFFF, rtus...)}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		server := &iecsim.Server104{Station: station}
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				defer conn.Close()
				server.Serve(conn)
			}()
		}
	}()
	keys := ", points: rtu.csv, endpoint: 'tcp://" + listener.Addr().String() + "'"
	file := writeFleet(t, "name: a, address: 1"+keys, "name: b, address: 2"+keys, "name: c, address: 3"+keys)
	must(t, os.WriteFile(filepath.Join(filepath.Dir(file), "rtu.csv"), []byte("name,address,unit\nfrequency,IOA:1,Hz\n"), 0o600))
	return station, file
}

func TestASharedConnectionLosesNoEventWhenItIsGivenUp(t *testing.T) {
	t.Parallel()
	for _, how := range []string{"stop", "lost lease"} {
		t.Run(how, func(t *testing.T) {
			t.Parallel()
			station, file := sharedConnection(t)
			server := natstest.New(t)
			args := []string{"-fleet", file, "-nats", server.URL}
			if how == "lost lease" {
				args = append(args, "-share")
			}
			p := startCollector(t, args...)
			p.await("gridpoll_meter_up", 3)
			server.Stop()
			p.await("gridpoll_nats_connected", 0)
			for i := range uint16(9) {
				station.Send(asdu.ASDU{
					Header:  asdu.Header{Type: asdu.Float, Cause: asdu.Spontaneous, Common: 1 + i%3},
					Objects: []asdu.Object{{Type: asdu.Float, Address: 1, Value: float64(1 + i)}},
				})
			}
			natstest.Eventually(t, "waiting events", func() bool { return p.sum("gridpoll_nats_events_waiting") >= 3 })
			if how == "lost lease" {
				p.awaitHealth(503, "lines are not polled (1)")
				p.await("gridpoll_lines_served", 0)
				p.await("gridpoll_lines_unserved", 1)
			}
			p.terminate()

			server.Start()
			p = startCollector(t, args...)
			natstest.Eventually(t, "all nine events", func() bool {
				values := map[float64]bool{}
				for _, message := range server.Messages("GRIDPOLL_EVENTS") {
					var event struct {
						Kind  string
						Value float64
					}
					if must(t, json.Unmarshal(message.Data, &event)); event.Kind == "change" {
						values[event.Value] = true
					}
				}
				return len(values) == 9
			})
			p.terminate()
		})
	}
}
