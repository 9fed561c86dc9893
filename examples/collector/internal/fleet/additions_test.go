package fleet

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/sunspec"
)

func TestLaterKeysOfVersion1(t *testing.T) {
	fleet, err := Load("testdata/v1-more.yaml")
	if err != nil {
		t.Fatal(err)
	}
	panel, inverter, rtu, feeder := fleet[0], fleet[1], fleet[3], fleet[4]
	for _, pair := range [][2]any{
		{panel.Source().Model, "panel"},
		{panel.Device.Protocol, "modbus-ascii"},
		{panel.Device.PointList.Points()[0].Address, "HR:0"},
		{panel.Labels, map[string]string{"site": "Köln", "floor": "2", "tenant": "no"}},
		{panel.Groups[0].Quantities, []meters.Quantity{"energy.active.import", "Flow"}},
		{panel.Groups[0].Zone.String(), "Europe/Berlin"},
		{[]float64{panel.Billing.MaxPower, panel.Billing.Limit}, []float64{250e3, 1e9}},
		{panel.Device.Modbus, catalog.ModbusOptions{LateLimit: 3 * time.Second, NoProbes: true, RTUOverUDP: true}},
		{inverter.Labels, map[string]string{"site": "Köln", "floor": "1"}},
		{inverter.Device.Modbus, catalog.ModbusOptions{AnyUnit: true, AnyTransaction: true, AnyLength: true}},
		{inverter.Device.Assume.SunSpec, sunspec.Options{Inverter: true, Model: 103, Skip: 1, Base: 1000, ReversePower: true, PowerFactor: sunspec.Percent}},
		{rtu.Device.IEC104, catalog.IEC104Link{Standby: "tcp://192.0.2.4:2404", KeepStandby: true}},
		{rtu.Device.IEC, catalog.IECOptions{LateLimit: 20 * time.Second, Backlog: 20000, Unterminated: true}},
		{fleet[8].Device.DNP3, catalog.DNP3Options{ConfirmTimeout: 8 * time.Second, LateLimit: 2 * time.Minute, KeepAlive: 30 * time.Second, LinkConfirm: true, DisableUnheard: true}},
		{feeder.Device.IEC101, catalog.IEC101Link{Balanced: true, ReverseDIR: true, OwnLinkAddress: 3}},
	} {
		if diff := cmp.Diff(pair[1], pair[0]); diff != "" {
			t.Error(diff)
		}
	}
}

func TestMistakesInLaterKeys(t *testing.T) {
	const list = "points: panel.csv, points_settings: {numbering: modicon, order: ABCD}"
	for keys, want := range map[string]string{
		"model: pqmii, points: panel.csv":            "give model or points, not both",
		"points: absent.csv":                         "absent.csv",
		"points: .":                                  "is not a file",
		"points: panel.csv":                          "numbering",
		list + ", protocol: dnp3":                    `unknown protocol for this list "dnp3"`,
		list + ", quantities: flwo":                  `unknown panel quantity "flwo": the nearest is "Flow"`,
		"points: panel.csv, points_settings: {a: }":  "a has no value",
		"model: pqmii, labels: {meter: a}":           `the label "meter" is taken`,
		"model: pqmii, labels: {cost-centre: a}":     "letters, digits and _",
		"model: pqmii, labels: {__name__: a}":        "beginning with a letter",
		"model: pqmii, labels: [a]":                  `expected "key: value"`,
		"model: pqmii, labels: {a: [b]}":             "a takes a single value",
		"model: pqmii, max_power: 250":               "with its unit, such as 250kW",
		"model: pqmii, max_power: 5mW":               "with its unit",
		"model: pqmii, energy_limit: '1,000 kWh'":    "with its unit",
		"model: pqmii, align: midnight":              "true or false, or local",
		"model: pqmii, modbus: {any_units: true}":    `the nearest is "any_unit"`,
		"model: pm130, iec104: {standby: 'nowhere'}": "nowhere",
	} {
		_, err := parse("testdata/f.yaml", []byte("version: 1\nmeters:\n  - {name: a, address: 1, endpoint: 'tcp://h:1', "+keys+"}"))
		if got := fmt.Sprint(err); !strings.Contains(got, "f.yaml:3: ") || !strings.Contains(got, want) {
			t.Errorf("%s: got %s", keys, got)
		}
	}
}

func TestALoaderTellsWhatHasChanged(t *testing.T) {
	dir := t.TempDir()
	var loader Loader
	load := func(keys, scale string) Meter {
		t.Helper()
		if err := os.WriteFile(filepath.Join(dir, "l.csv"), []byte("name,address,scale\nx,AI:0,"+scale), 0o600); err != nil {
			t.Fatal(err)
		}
		fleet, err := loader.parse(filepath.Join(dir, "f.yaml"), []byte("version: 1\nmeters: {name: a, address: 1, points: l.csv, endpoint: 'tls://h:1', zone: Asia/Tokyo, master: 3, "+keys+"}"))
		if err != nil {
			t.Fatal(err)
		}
		return fleet[0]
	}
	before := load("tls: {server_name: a}", "1")
	for _, step := range []struct {
		keys, scale string
		alike       bool
	}{
		{"tls: {server_name: a}", "1", true},
		{"tls: {server_name: a}, labels: {a: b}, max_power: 1kW", "1", true},
		{"tls: {server_name: a}", "2", false},
		{"tls: {server_name: b}", "2", false},
		{"tls: {server_name: b}, interval: 1s", "2", false},
	} {
		after := load(step.keys, step.scale)
		if before.PolledAlike(after) != step.alike {
			t.Errorf("%+v", step)
		}
		before = after
	}
}

func TestADenseFileIsRefusedBeforeItIsParsed(t *testing.T) {
	for _, entry := range []string{"a,", "[],", "{a},", "\n- a", "a: b,"} {
		// The parser would stop at the tab.
		_, err := parse("f.yaml", []byte("\tmeters: ["+strings.Repeat(entry, maxEntries)))
		if !strings.Contains(fmt.Sprint(err), "more than 1000000 keys and list entries") {
			t.Errorf("%q: %v", entry, err)
		}
	}
}

// largeFleet has copies of the example's longest entry.
func largeFleet(t testing.TB, n int) string {
	example, err := os.ReadFile("../../fleet.example.yaml")
	if err != nil {
		t.Fatal(err)
	}
	head, rest, _ := strings.Cut(strings.ReplaceAll(string(example), "\r", ""), "meters:\n")
	entry, _, _ := strings.Cut(rest, "\n\n")
	text := []byte(head + "meters:\n")
	for i := range n {
		text = fmt.Appendln(text, strings.NewReplacer("incomer", fmt.Sprint("incomer-", i), ":20000", fmt.Sprint(":", 1+i)).Replace(entry))
	}
	return string(text)
}

func TestTwentyThousandMetersAreWithinTheLimits(t *testing.T) {
	if text := largeFleet(t, 20_000); len(text) > maxSize || countEntries(text) > maxEntries {
		t.Errorf("%d bytes and %d entries", len(text), countEntries(text))
	}
}

func BenchmarkTwentyThousandMeters(b *testing.B) {
	text := []byte(largeFleet(b, 20_000))
	b.ReportAllocs()
	for b.Loop() {
		if fleet, err := parse("f.yaml", text); len(fleet) != 20_000 {
			b.Fatal(err)
		}
	}
}
