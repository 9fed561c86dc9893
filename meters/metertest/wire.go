package metertest

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

// Faults says how a wire misbehaves. A count n spoils one frame in n of those that
// the meters send; zero spoils none.
//
// Modbus TCP and IEC 104 leave checksums to TCP, so no master can notice FlipBit
// on them.
type Faults struct {
	Split   int // arrives in pieces, a millisecond apart
	Stray   int // noise comes ahead of it
	FlipBit int // one bit is inverted
	Lose    int // never arrives
	Late    int // arrives after Delay, and holds up the frames behind it
	HangUp  int // the connection closes in its middle; a PTY is unplugged and plugged in again

	// Delay is how late a late frame is. Zero: 1.5 s.
	Delay time.Duration
	// Echo hands the master's bytes back to it, as a two-wire adapter does.
	Echo bool
	// Seed, if not zero, picks the spoiled frames at random. Otherwise they are
	// exactly every nth.
	Seed uint64
}

// wire is a simulated line and the meters on it.
type wire struct {
	protocol string
	baud     int
	bus      bus
	server   *simline.Server
	endpoint string
	dial     func(context.Context) (io.ReadWriteCloser, error)

	mu    sync.Mutex
	taken map[uint16]bool
}

// The catalog shares lines by endpoint, so each wire in memory needs its own.
var wiresInMemory atomic.Uint64

func newWire(protocol string, config Config) (w *wire, err error) {
	if config.Baud != 0 && (config.Baud < 50 || config.Baud > 4_000_000) {
		return nil, fail.Invalid("baud %d; use 50 to 4000000, or zero for no limit", config.Baud)
	}
	if config.Listen != "" && config.Transport != TCP {
		return nil, fail.Invalid("Listen is for the transport TCP")
	}
	w = &wire{protocol: protocol, baud: config.Baud, bus: buses[protocol](), taken: map[uint16]bool{}}
	w.server = simline.New(w.bus.serve)
	w.setFaults(Faults{})
	switch config.Transport {
	case TCP:
		w.endpoint, err = w.listen(cmp.Or(config.Listen, "127.0.0.1:0"))
	case PTY:
		w.endpoint, err = w.server.ListenPTY()
	case Memory:
		w.endpoint, w.dial = fmt.Sprintf("tcp://wire%d.invalid:1", wiresInMemory.Add(1)), w.server.Dial
	default:
		err = fail.Invalid("transport %d; use TCP, PTY or Memory", config.Transport)
	}
	if w.baud != 0 {
		w.endpoint += fmt.Sprint("?baud=", w.baud)
	}
	return w, err
}

func (w *wire) listen(address string) (endpoint string, err error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return "", err
	}
	w.server.Serve(listener)
	return "tcp://" + listener.Addr().String(), nil
}

// attach puts a meter on the wire and returns what cycles its power.
func (w *wire) attach(m *Meter) (restart func(), err error) {
	device := m.device
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case device.Protocol != w.protocol:
		return nil, fail.Invalid("a meter on %s cannot share a wire that carries %s", device.Protocol, w.protocol)
	case w.taken[device.Address]:
		return nil, fail.Invalid("address %d is taken on that wire", device.Address)
	}
	if restart, err = w.bus.attach(m); err == nil {
		w.taken[device.Address] = true
	}
	return restart, err
}

func (w *wire) setFaults(f Faults) {
	w.server.SetFaults(simline.Faults{
		Split: f.Split, Stray: f.Stray, FlipBit: f.FlipBit, Lose: f.Lose, Late: f.Late, HangUp: f.HangUp,
		Delay: f.Delay, Echo: f.Echo, Seed: f.Seed, Baud: w.baud,
	})
}
