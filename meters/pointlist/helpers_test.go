package pointlist_test

import (
	"encoding/binary"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/pointlist"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func parse(t testing.TB, text string, settings ...string) *pointlist.List {
	t.Helper()
	list, err := pointlist.Parse(strings.NewReader(text), settings...)
	must(t, err)
	return list
}

// written is how a list was understood, without its title.
func written(t testing.TB, list *pointlist.List) string {
	t.Helper()
	var text strings.Builder
	_, err := list.WriteTo(&text)
	must(t, err)
	return strings.TrimPrefix(text.String(), "# "+list.Title()+"\n")
}

func open(t testing.TB, device catalog.Device) *pointlist.Meter {
	t.Helper()
	meter, err := catalog.Open(device)
	must(t, err)
	t.Cleanup(func() { _ = meter.Close() })
	return meter.(*pointlist.Meter)
}

// openOn opens a meter at address 1 of a slave in memory.
func openOn(t testing.TB, slave simline.Handler, device catalog.Device) *pointlist.Meter {
	t.Helper()
	server := simline.New(slave)
	t.Cleanup(server.Close)
	device.Dial, device.Address = server.Dial, 1
	return open(t, device)
}

func wantRead(t testing.TB, meter meters.Meter, want string, names ...meters.Quantity) {
	t.Helper()
	readings, err := meter.Read(t.Context(), names...)
	if got := fmt.Sprint(readings); err != nil || got != "["+want+"]" {
		t.Errorf("got %s, %v\nwant [%s]", got, err, want)
	}
}

func equal[T any](t testing.TB, want, got T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

// unit is a Modbus slave whose tables share one memory, in which each register
// that was not given is zero.
type unit struct {
	sync.Mutex
	registers map[int]uint16
	// fault returns an exception code, silence or zero, for a read.
	fault    func(start, count int) int
	requests []string
}

const silence = -1

func (u *unit) Handle(request []byte) []byte {
	u.Lock()
	defer u.Unlock()
	start, count := int(binary.BigEndian.Uint16(request[1:])), int(binary.BigEndian.Uint16(request[3:]))
	u.requests = append(u.requests, fmt.Sprintf("%d:%d+%d", request[0], start, count))
	if request[0] == 5 {
		return append([]byte(nil), request...)
	}
	if u.fault != nil {
		if code := u.fault(start, count); code == silence {
			return nil
		} else if code != 0 {
			return modbussim.Exception(request, uint8(code))
		}
	}
	if request[0] <= 2 {
		reply := append([]byte{request[0], byte((count + 7) / 8)}, make([]byte, (count+7)/8)...)
		for i := range count {
			reply[2+i/8] |= byte(u.registers[start+i]) << (i % 8)
		}
		return reply
	}
	reply := []byte{request[0], byte(2 * count)}
	for i := range count {
		reply = binary.BigEndian.AppendUint16(reply, u.registers[start+i])
	}
	return reply
}

func (u *unit) open(t testing.TB, device catalog.Device) *pointlist.Meter {
	t.Helper()
	bus := new(modbussim.Bus)
	bus.Attach(1, u)
	if device.Protocol == "modbus-tcp" {
		device.Endpoint = "tcp://unit.invalid:502"
		return openOn(t, bus.ServeTCP, device)
	}
	device.Protocol = "modbus-rtu"
	return openOn(t, bus.ServeRTU, device)
}

// taken returns the requests since the last call.
func (u *unit) taken() (requests []string) {
	u.Lock()
	defer u.Unlock()
	requests, u.requests = u.requests, nil
	return requests
}

func (u *unit) setFault(fault func(start, count int) int) {
	u.Lock()
	defer u.Unlock()
	u.fault = fault
}

// words lays out runs of registers from their first addresses.
func words(runs map[int][]uint16) map[int]uint16 {
	registers := map[int]uint16{}
	for start, run := range runs {
		for i, word := range run {
			registers[start+i] = word
		}
	}
	return registers
}

// at gives a read the fault if it touches any of the registers.
func at(code int, registers ...int) func(start, count int) int {
	return func(start, count int) int {
		for _, r := range registers {
			if start <= r && r < start+count {
				return code
			}
		}
		return 0
	}
}
