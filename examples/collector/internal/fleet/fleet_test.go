package fleet

import (
	"crypto/tls"
	"encoding/binary"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/pm130"
	"github.com/gridpoll/gridpoll/meters/poller"
)

func version1(t *testing.T) []Meter {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	first := catalog.Device{
		Model: "pqmii", Protocol: "modbus-rtu", Endpoint: "serial:///dev/ttyUSB0?baud=19200&parity=even", Address: 10,
		Timeout: 500 * time.Millisecond, Retries: -1, Gap: 20 * time.Millisecond, Zone: berlin, Password: "1234",
	}
	second := first
	second.Address, second.Password, second.SetupInterval = 11, "0042", -1
	feeder := catalog.Device{
		Model: "pm130", Protocol: "iec101", Endpoint: "tcp://192.0.2.7:4001", Address: 300, LinkAddress: new(uint16(4)), Zone: berlin, Password: "1234",
		IEC101: catalog.IEC101Link{Balanced: true, LinkAddressSize: 2, CauseSize: 2, CommonAddressSize: 2, ObjectAddressSize: 3},
		Assume: catalog.Assumptions{AuxMilliamperes: true, ThreeWire: true, UnscaledPower: 1000, PM130: pm130.Assumptions{
			Parameters: pm130.TrueValues, PTFactor: 10, UnitsApplyToScaled: true, DoublePointsTakeTwo: true,
		}},
	}
	return []Meter{
		{Name: "Kühlhaus 1", Line: "serial:///dev/ttyUSB0", Device: first, Groups: []poller.Group{
			{Name: "fast", Interval: 5 * time.Second, Quantities: []meters.Quantity{"frequency", "current.l1"}},
			{Name: "billing", Interval: 15 * time.Minute, Align: true, Quantities: []meters.Quantity{"energy.active.import"}},
		}},
		{Name: "no", Line: "serial:///dev/ttyUSB0", Device: second, NoEvents: true, Groups: []poller.Group{
			{Name: "default", Interval: 5 * time.Second, Quantities: []meters.Quantity{"REG:0x02F0"}},
		}},
		{Name: "incomer", Line: "tls://meter.example:20000", Groups: []poller.Group{{Name: "default", Interval: time.Second}}, Device: catalog.Device{
			Model: "em920", Protocol: "dnp3", Endpoint: "tls://Meter.example:20000", Address: 1000, Master: new(uint16(3)), Retries: 2, Zone: berlin,
			Password: "1234", SetupInterval: time.Hour, EventInterval: 2 * time.Second, TLS: &tls.Config{ServerName: "em920.example"},
		}},
		{Name: "feeder", Line: "tcp://192.0.2.7:4001", Device: feeder, Groups: []poller.Group{
			{Name: "default", Interval: 5 * time.Second, Quantities: []meters.Quantity{"frequency"}},
		}},
	}
}

func inUTF16(text string, order binary.AppendByteOrder) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestVersion1AsPeopleSaveIt(t *testing.T) {
	t.Setenv("FLEET_TEST_PASSWORD", "1234")
	data, err := os.ReadFile("testdata/v1.yaml")
	if err != nil {
		t.Fatal(err)
	}
	text := strings.ReplaceAll(string(data), "\r\n", "\n")
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	for name, saved := range map[string]string{
		"plain":             text,
		"CRLF":              crlf,
		"CR":                strings.ReplaceAll(text, "\n", "\r"),
		"mark":              "\uFEFF" + crlf,
		"UTF-16 LE":         inUTF16("\uFEFF"+crlf, binary.LittleEndian),
		"UTF-16 BE":         inUTF16("\uFEFF"+text, binary.BigEndian),
		"UTF-16 LE no mark": inUTF16(text, binary.LittleEndian),
		"UTF-16 BE no mark": inUTF16(text, binary.BigEndian),
		"loose accents":     strings.ReplaceAll(text, "ü", "u\u0308"),
		"no-break spaces":   strings.NewReplacer("  - ", "\u00A0\u00A0-\u00A0", "address: ", "address:\u00A0").Replace(text),
		"document markers":  "---\n" + text + "---\n",
	} {
		got, err := parse("f.yaml", []byte(saved))
		diff := cmp.Diff(version1(t), got,
			cmp.Transformer("zone", (*time.Location).String),
			cmp.Comparer(func(a, b *tls.Config) bool { return a == b || a != nil && b != nil && a.ServerName == b.ServerName }))
		if err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
}

func TestExampleFile(t *testing.T) {
	if got, err := Load("../../fleet.example.yaml"); err != nil || len(got) != 3 {
		t.Errorf("got %d meters and %v", len(got), err)
	}
}

func TestSizeLimit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "big.yaml")
	if err := os.WriteFile(path, make([]byte, maxSize+1), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Load(path); err == nil || !strings.HasSuffix(err.Error(), "at most 16 MiB") {
		t.Errorf("got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	for _, path := range []string{"testdata/v1.yaml", "testdata/v1-more.yaml", "../../fleet.example.yaml"} {
		data, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(data)
	}
	f.Setenv("FLEET_TEST_PASSWORD", "1234")
	f.Fuzz(func(t *testing.T, data []byte) {
		fleet, err := parse("f.yaml", data)
		if (err == nil) == (len(fleet) == 0) {
			t.Fatalf("got %d meters and %v", len(fleet), err)
		}
		for _, m := range fleet {
			if m.Name == "" || m.Line == "" || len(m.Groups) == 0 || m.Groups[0].Interval < minInterval {
				t.Fatalf("accepted %+v", m)
			}
		}
	})
}

func parse(path string, data []byte) ([]Meter, error) { return new(Loader).parse(path, data) }
