package meters_test

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/gridpoll/gridpoll/meters"
)

var noon = time.Date(2026, 3, 1, 12, 0, 0, 500e6, time.UTC)

// Users have stored these forms. They must keep opening, and keep being written.
var stored = map[string]meters.Reading{
	`{"quantity":"voltage.l1n","address":"AI:0","unit":"V","value":230.1,"quality":"good","time":"2026-03-01T12:00:00.5Z","stamp":"none","raw":2301}`: {
		Point: meters.Point{Quantity: meters.VoltageL1N, Address: "AI:0", Unit: meters.Volt}, Value: 230.1, Time: noon, Raw: 2301,
	},
	`{"quantity":"current.n","address":"","unit":"","value":null,"quality":"unsupported","time":"2026-03-01T12:00:00.5Z","stamp":"invalid","raw":null}`: {
		Point: meters.Point{Quantity: meters.CurrentN}, Value: math.NaN(), Quality: meters.Unsupported, Time: noon, Stamp: meters.InvalidStamp, Raw: math.NaN(),
	},
	`{"quantity":"counter.1","address":"BC:9","unit":"","value":0,"quality":"not-applicable+missing+invalid+over-range+stale+substituted+blocked+rollover+adjusted+bit31","time":"2026-03-01T12:00:00.5Z","stamp":"valid","raw":0}`: {
		Point: meters.Point{Quantity: "counter.1", Address: "BC:9"}, Quality: 0x3FE | 1<<31, Time: noon, Stamp: meters.ValidStamp,
	},
}

func TestReadingJSON(t *testing.T) {
	for text, want := range stored {
		if got, err := json.Marshal(want); string(got) != text || err != nil {
			t.Errorf("got %s, %v\nwant %s", got, err, text)
		}
		var got meters.Reading
		err := json.Unmarshal([]byte(`{"model":"added later",`+text[1:]), &got)
		if diff := cmp.Diff(want, got, cmpopts.EquateNaNs()); diff != "" || err != nil {
			t.Errorf("%v\n%s", err, diff)
		}
	}
}

func TestEventJSON(t *testing.T) {
	for kind, name := range map[meters.EventKind]string{meters.Change: "change", meters.Report: "report", meters.Restart: "restart", meters.Loss: "loss"} {
		text, err := json.Marshal(meters.Event{Kind: kind})
		var got meters.Event
		if err != nil || !strings.HasPrefix(string(text), `{"kind":"`+name+`","reading":{`) || json.Unmarshal(text, &got) != nil || got.Kind != kind {
			t.Errorf("%s: got %s, %v, read back as %v", name, text, err, got.Kind)
		}
	}
}

func TestADoubtfulReadingIsNotReadAsGood(t *testing.T) {
	for text, want := range map[string]string{
		`{"value":1}`:                       `needs the key "quality"`,
		`{"quality":"fine"}`:                "use good, or any of unsupported",
		`{"quality":""}`:                    "unknown quality",
		`{"quality":"good","stamp":"soon"}`: "none, valid, invalid",
	} {
		if err := json.Unmarshal([]byte(text), new(meters.Reading)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func FuzzReadingJSON(f *testing.F) {
	for text := range stored {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		var first, second meters.Reading
		if json.Unmarshal(text, &first) != nil {
			return
		}
		again, err := json.Marshal(first)
		if err == nil && (json.Unmarshal(again, &second) != nil || !cmp.Equal(first, second, cmpopts.EquateNaNs())) {
			t.Errorf("%s became %s", text, again)
		}
	})
}

func TestPasswordHidesItself(t *testing.T) {
	config := struct{ Password meters.Password }{"8642"}
	var out strings.Builder
	fmt.Fprintf(&out, "%v %+v %#v %s %d %x", config, config, config, config.Password, config.Password, config.Password)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "config", config, "password", config.Password)
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "config", config, "password", config.Password)
	if got := strings.Count(out.String(), "[hidden]"); got != 10 {
		t.Errorf("hidden %d times of 10 in %s", got, &out)
	}
}

func ExampleReading_String() {
	reading := meters.Reading{Point: meters.Point{Quantity: meters.CurrentL1, Unit: meters.Ampere}, Value: 327.67, Quality: meters.OverRange}
	fmt.Println(reading)
	// Output: current.l1 327.67 A (over-range)
}
