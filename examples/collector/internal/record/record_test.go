package record

import (
	"bytes"
	"encoding/json"
	"math"
	"os"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/poller"
)

var (
	noon = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	hall = Source{Meter: `hall "B"`, Model: "em920"}
	poll = poller.Result{Meter: `hall "B"`, Group: "fast", Due: noon.In(time.FixedZone("", 3600)), Readings: []meters.Reading{
		{Point: meters.Point{Quantity: "voltage.l1n", Address: "AI:0", Unit: "V"}, Value: 230.1, Raw: 2301, Time: noon.Add(40 * time.Millisecond)},
		{Point: meters.Point{Quantity: "current.n"}, Value: math.NaN(), Raw: math.NaN(), Quality: meters.Unsupported, Time: noon},
	}}
	event = meters.Event{Kind: meters.Change, Reading: meters.Reading{
		Point: meters.Point{Quantity: "input.1", Address: "BI:16"}, Value: 1, Raw: 1, Time: noon, Stamp: meters.ValidStamp,
	}}
)

// The files hold what users have stored. Add to them, and change nothing.
func TestVersion1(t *testing.T) {
	for file, encode := range map[string]func() ([]byte, error){
		"readings-v1.jsonl": func() ([]byte, error) { return OfPoll(hall, 0, poll).Lines() },
		"poll-v1.json":      func() ([]byte, error) { return OfPoll(hall, 0, poll).Message() },
		"event-v1.json":     func() ([]byte, error) { return OfEvent(Source{Meter: "main", Model: "em920"}, "", event).Message() },
	} {
		want, err := os.ReadFile("testdata/" + file)
		if err != nil {
			t.Fatal(err)
		}
		got, err := encode()
		if diff := cmp.Diff(string(bytes.TrimSpace(want)), string(bytes.TrimSpace(got))); err != nil || diff != "" {
			t.Error(file, err, diff)
		}
	}
}

func TestLinesDecodeAsReadings(t *testing.T) {
	lines, err := os.ReadFile("testdata/readings-v1.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	var got []meters.Reading
	for line := range bytes.Lines(lines) {
		var reading meters.Reading
		if err := json.Unmarshal(line, &reading); err != nil {
			t.Fatal(err)
		}
		got = append(got, reading)
	}
	if diff := cmp.Diff(poll.Readings, got, cmpopts.EquateNaNs()); diff != "" {
		t.Error(diff)
	}
}

func TestLabelsCountersAndIDsAreAdditions(t *testing.T) {
	r := OfPoll(Source{Meter: "m", Model: "em920", Labels: map[string]string{"site": "a"}}, 0, poller.Result{Group: "g", Due: noon, Readings: []meters.Reading{
		{Point: meters.Point{Quantity: "energy.active.import", Address: "BC:0", Unit: "Wh"}, Time: noon},
	}})
	r.ID, r.Position, r.Counters = "ID", 1, Counters{"energy.active.import": 5100}
	const (
		head    = `{"version":1,"meter":"m","model":"em920","labels":{"site":"a"},`
		reading = `"quantity":"energy.active.import","address":"BC:0","unit":"Wh","value":0,"quality":"good","time":"2026-03-01T12:00:00Z","stamp":"none","raw":0`
	)
	message, _ := r.Message()
	lines, _ := r.Lines()
	want := head + `"group":"g","due":"2026-03-01T12:00:00Z","readings":[{` + reading + `}],"counters":{"energy.active.import":5100}}` +
		head + `"id":"ID","group":"g",` + reading + `,"counter":5100}` + "\n"
	if diff := cmp.Diff(want, string(message)+string(lines)); diff != "" {
		t.Error(diff)
	}
}
