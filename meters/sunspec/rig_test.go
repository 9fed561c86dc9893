package sunspec_test

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/sunspec"
	"github.com/gridpoll/gridpoll/modbus"
)

// at is a model's registers, in runs by their offset after its header. The offsets
// in these tests are those of the SunSpec Alliance's model definitions.
type at map[int][]int

const absent = 0x8000

var end = []int{0xFFFF, 0}

func model(id, length int, values at) []int {
	words := make([]int, 2+length)
	words[0], words[1] = id, length
	for offset, run := range values {
		copy(words[2+offset:], run)
	}
	return words
}

// stating gives a model a length that is not its own.
func stating(length int, model []int) []int {
	model[1] = length
	return model
}

func ascii(text string) (words []int) {
	for pair := range slices.Chunk([]byte(text+"\x00"[:len(text)%2]), 2) {
		words = append(words, int(binary.BigEndian.Uint16(pair)))
	}
	return words
}

func floats(values ...float32) (words []int) {
	for _, v := range values {
		n := math.Float32bits(v)
		words = append(words, int(n>>16), int(n&0xFFFF))
	}
	return words
}

func common(length int, vendor, serial string) []int {
	return model(1, length, at{0: ascii(vendor), 16: ascii("M1"), 40: ascii("2.5.1"), 48: ascii(serial)})
}

func acme() []int { return common(66, "Acme", "17") }

// meterOf and inverterOf have nothing but a total active power.
func meterOf(watts int) []int    { return model(203, 105, at{16: {watts}}) }
func inverterOf(watts int) []int { return model(103, 50, at{12: {watts}}) }

// device is a unit that has only the registers of its chain.
type device struct {
	sync.Mutex
	base     int
	words    []int
	outside  uint8                       // the exception to a read of other registers; zero: silence
	maxRead  int                         // zero: any
	ignores  func(first, count int) bool // may be nil
	requests []string
}

func chainAt(base int, models ...[]int) *device {
	d := &device{base: base, outside: modbussim.IllegalDataAddress}
	d.load(models...)
	return d
}

func chain(models ...[]int) *device { return chainAt(40000, models...) }

func (d *device) load(models ...[]int) {
	d.Lock()
	defer d.Unlock()
	d.words = append(ascii("SunS"), slices.Concat(models...)...)
}

func (d *device) Handle(request []byte) []byte {
	d.Lock()
	defer d.Unlock()
	first, count := int(binary.BigEndian.Uint16(request[1:])), int(binary.BigEndian.Uint16(request[3:]))
	d.requests = append(d.requests, fmt.Sprintf("%d:%d+%d", request[0], first, count))
	switch outside := first < d.base || first+count > d.base+len(d.words); {
	case outside && d.outside == 0, d.ignores != nil && d.ignores(first, count):
		return nil
	case outside:
		return modbussim.Exception(request, d.outside)
	case d.maxRead != 0 && count > d.maxRead:
		return modbussim.Exception(request, modbussim.IllegalDataValue)
	}
	reply := []byte{request[0], byte(2 * count)}
	for _, word := range d.words[first-d.base:][:count] {
		reply = binary.BigEndian.AppendUint16(reply, uint16(word))
	}
	return reply
}

// asked returns the requests since it was last called.
func (d *device) asked() string {
	d.Lock()
	defer d.Unlock()
	defer func() { d.requests = nil }()
	return strings.Join(d.requests, " ")
}

func (d *device) open(t testing.TB, options sunspec.Options) *sunspec.Meter {
	t.Helper()
	var wire modbussim.Bus
	wire.Attach(1, d)
	server := simline.New(wire.ServeTCP)
	t.Cleanup(server.Close)
	return connect(t, "", modbus.Config{Framing: modbus.TCP, Dial: server.Dial}, options)
}

func connect(t testing.TB, endpoint string, config modbus.Config, options sunspec.Options) *sunspec.Meter {
	line := must(modbus.Open(endpoint, config))
	t.Cleanup(func() { _ = line.Close() })
	return must(sunspec.New(must(line.Client(1, modbus.ClientConfig{})), sunspec.Config{Options: options}))
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// expect reads the quantities that the wanted texts start with.
func expect(t *testing.T, m meters.Meter, want ...string) {
	t.Helper()
	names := make([]meters.Quantity, len(want))
	for i, text := range want {
		names[i] = meters.Quantity(strings.Fields(text)[0])
	}
	readings, err := m.Read(t.Context(), names...)
	if err != nil {
		t.Fatal(err)
	}
	for i, r := range readings {
		if r.String() != want[i] {
			t.Errorf("got %v, want %s", r, want[i])
		}
	}
}
