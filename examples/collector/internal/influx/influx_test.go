package influx_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll/examples/collector/internal/influx"
	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/examples/collector/internal/servertest"
	"github.com/gridpoll/gridpoll/meters"
)

var noon = time.Unix(1_780_000_000, 0)

func reading(quantity meters.Quantity, unit meters.Unit, value float64, quality meters.Quality) meters.Reading {
	return meters.Reading{Point: meters.Point{Quantity: quantity, Unit: unit}, Value: value, Quality: quality, Time: noon}
}

func encode(t *testing.T, records ...record.Record) (text []byte) {
	var encoder influx.Encoder
	for _, r := range records {
		lines, err := encoder.Lines(r)
		if err != nil {
			t.Fatal(err)
		}
		text = append(text, lines...)
	}
	return text
}

func sample() []record.Record {
	source := record.Source{Meter: "hall 1", Model: "em920", Labels: map[string]string{"site": "north", "time": "day"}}
	trip := func(value float64) record.Record {
		r := reading("relay.1", "", value, meters.Good)
		r.Stamp = meters.ValidStamp
		return record.OfEvent(source, "", meters.Event{Kind: meters.Change, Reading: r})
	}
	return []record.Record{{
		Source: source, Kind: record.Readings, Counters: record.Counters{"energy.active.import": 5100000},
		Readings: []meters.Reading{
			reading("frequency", "Hz", 50, meters.Good),
			reading("energy.active.import", "Wh", 0, meters.Good),
			reading("current.l1", "A", 6553.5, meters.OverRange),
			reading("current.n", "", math.NaN(), meters.Missing),
		},
	}, trip(1), trip(0)}
}

func TestVersion1(t *testing.T) {
	const site = `label_time=day,meter=hall\ 1,model=em920,quantity=`
	want := `gridpoll,` + site + `frequency,site=north,unit=Hz quality="good",value=50 1780000000000000000
gridpoll,` + site + `energy.active.import,site=north,unit=Wh quality="good",value=0,counter=5100000 1780000000000000000
gridpoll,` + site + `current.l1,site=north,unit=A quality="over-range",doubtful=6553.5 1780000000000000000
gridpoll,` + site + `current.n,site=north quality="missing" 1780000000000000000
gridpoll,event=change,` + site + `relay.1,site=north quality="good",value=1,stamp="valid" 1780000000000000000
gridpoll,event=change,` + site + `relay.1,site=north quality="good",value=0,stamp="valid" 1780000000000000001
`
	if diff := cmp.Diff(want, string(encode(t, sample()...))); diff != "" {
		t.Error(diff)
	}
}

func TestInfluxDBLoadsAwkwardNames(t *testing.T) {
	post := startInfluxDB(t)
	records, want := append(sample(), record.Loss(record.Source{Meter: "hall 1"})), slices.Repeat([]string{"hall 1"}, 7)
	for name, stored := range map[string]string{
		`a,b=c d`: `a,b=c d`, `"quoted" 'twice'`: `"quoted" 'twice'`, `Zähler °1 #2`: `Zähler °1 #2`, `north\hall`: `north\hall`,
		`end\`: `end%5C`, `x\,y`: `x%5C,y`, `x\\y`: `x%5C\y`, "one value=1\ngridpoll,meter=two": `one value=1%0Agridpoll,meter=two`,
	} {
		records = append(records, record.Record{
			Source: record.Source{Meter: name, Model: name}, Kind: record.Readings,
			Readings: []meters.Reading{reading(meters.Quantity(name), meters.Unit(name), 1e21, meters.Good)},
		})
		want = append(want, stored)
	}
	post("/query?q=CREATE+DATABASE+site", nil)
	post("/write?db=site", encode(t, records...))

	var answer struct {
		Results []struct {
			Series []struct{ Values [][3]string }
		}
	}
	if err := json.Unmarshal(post("/query?db=site&q="+url.QueryEscape("SELECT meter, quality FROM gridpoll"), nil), &answer); err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, row := range answer.Results[0].Series[0].Values {
		got = append(got, row[1])
	}
	slices.Sort(got)
	slices.Sort(want)
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func startInfluxDB(t *testing.T) (post func(path string, body []byte) []byte) {
	address := servertest.FreeAddress(t)
	config := fmt.Sprintf(`reporting-disabled = true
reporting-enabled = false
bind-address = %q
[meta]
dir = "%[2]s/meta"
[data]
dir = "%[2]s/data"
wal-dir = "%[2]s/wal"
[monitor]
store-enabled = false
[http]
bind-address = %q
`, servertest.FreeAddress(t), t.TempDir(), address)
	servertest.Start(t, address, "influxd", "-config", servertest.WriteFile(t, "influxdb.conf", config))
	return func(path string, body []byte) []byte {
		response, err := http.Post("http://"+address+path, "text/plain", bytes.NewReader(body))
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		answer, err := io.ReadAll(response.Body)
		if err != nil || response.StatusCode >= 300 {
			t.Fatalf("%s: %s, %v: %s", path, response.Status, err, answer)
		}
		return answer
	}
}
