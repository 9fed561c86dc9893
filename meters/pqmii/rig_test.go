package pqmii_test

import (
	"encoding/binary"
	"fmt"
	"testing"
	"testing/synctest"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/internal/sim/pqmiisim"
	"github.com/gridpoll/gridpoll/meters/pqmii"
	"github.com/gridpoll/gridpoll/modbus"
)

// rig is a meter and unit 17 on an RTU line in memory. Use it under synctest.
type rig struct {
	*pqmii.Meter
	server   *simline.Server
	line     *modbus.Line
	client   *modbus.Client
	requests [][]byte // the PDUs that reached the unit
}

func newRig(t *testing.T, unit modbussim.Unit, config pqmii.Config) *rig {
	t.Helper()
	r := &rig{}
	var wire modbussim.Bus
	wire.Attach(17, modbussim.UnitFunc(func(request []byte) []byte {
		r.requests = append(r.requests, append([]byte(nil), request...))
		return unit.Handle(request)
	}))
	r.server = simline.New(wire.ServeRTU)
	r.line = must(modbus.Open("", modbus.Config{Framing: modbus.RTU, Dial: r.server.Dial}))
	r.client = must(r.line.Client(17, modbus.ClientConfig{}))
	r.Meter = must(pqmii.New(r.client, config))
	t.Cleanup(func() {
		_ = r.line.Close()
		r.server.Close()
	})
	return r
}

// simulated is a rig on the simulated PQMII.
func simulated(t *testing.T, setup sim.Setup) (*rig, *sim.State) {
	t.Helper()
	state := sim.NewState(setup)
	return newRig(t, pqmiisim.New(state), pqmii.Config{}), state
}

// image is literal registers, in runs by their first address.
type image map[uint16][]uint16

// memory holds a four-wire PQMII with all options, then the image.
func (im image) memory() *modbussim.Memory {
	m := &modbussim.Memory{Registers: make([]uint16, 0x1330), Bits: make([]bool, 41)}
	copy(m.Registers, []uint16{73, 3, 235, 0, 110, 0, 0x001B})
	copy(m.Registers[0x1050:], []uint16{200, 2, 100, 2, 10})
	for first, values := range im {
		copy(m.Registers[first:], values)
	}
	return m
}

func (im image) rig(t *testing.T) *rig {
	t.Helper()
	return newRig(t, im.memory(), pqmii.Config{})
}

// writes returns the requests so far that were not reads, in hexadecimal, and
// forgets all requests.
func (r *rig) writes() (writes []string) {
	synctest.Wait() // for a request that is not answered
	for _, request := range r.requests {
		if request[0] != 3 {
			writes = append(writes, fmt.Sprintf("% X", request))
		}
	}
	r.requests = nil
	return writes
}

// reads returns the reads so far as "address+count", and forgets all requests.
func (r *rig) reads() (reads []string) {
	for _, request := range r.requests {
		if request[0] == 3 {
			reads = append(reads, fmt.Sprintf("%04X+%d", binary.BigEndian.Uint16(request[1:]), binary.BigEndian.Uint16(request[3:])))
		}
	}
	r.requests = nil
	return reads
}

// readText reads the names and returns each reading's String.
func readText(t *testing.T, m meters.Meter, names ...meters.Quantity) (text []string) {
	t.Helper()
	readings, err := m.Read(t.Context(), names...)
	noError(t, err)
	for _, reading := range readings {
		text = append(text, reading.String())
	}
	return text
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func same[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
