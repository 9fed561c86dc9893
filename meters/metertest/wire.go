package metertest

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"net/url"
	"strconv"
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
// on them. Repeat and Reorder are for UDP: no wire or TCP connection does that.
type Faults struct {
	Split   int // arrives in pieces, a millisecond apart
	Stray   int // noise comes ahead of it
	FlipBit int // one bit is inverted
	Lose    int // never arrives
	Late    int // arrives after Delay, and holds up the frames behind it
	HangUp  int // the connection closes in its middle; a PTY is unplugged and plugged in again
	Repeat  int // arrives twice, as a datagram may
	Reorder int // arrives behind the next frame, as a datagram may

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

	mu     sync.Mutex
	taken  map[uint16]bool
	faults Faults
	quirks map[uint16]Quirks
}

// The catalog shares lines by endpoint, so each wire without a port needs a name.
var namedWires atomic.Uint64

func newWire(protocol string, config Config) (w *wire, err error) {
	if config.Baud != 0 && (config.Baud < 50 || config.Baud > 4_000_000) {
		return nil, fail.Invalid("baud %d; use 50 to 4000000, or zero for no limit", config.Baud)
	}
	if config.Listen != "" && (config.Transport == PTY || config.Transport == Memory) {
		return nil, fail.Invalid("Listen is for the transports TCP, UDP and DialIn")
	}
	if config.Transport == UDP && protocol != "dnp3" && protocol != "modbus-tcp" {
		return nil, fail.Invalid("%s does not run on UDP; dnp3 and modbus-tcp do", protocol)
	}
	w = &wire{protocol: protocol, baud: config.Baud, bus: buses[protocol](), taken: map[uint16]bool{}, quirks: map[uint16]Quirks{}}
	w.server = simline.New(w.bus.serve)
	w.setFaults(Faults{})
	options := url.Values{}
	switch address := cmp.Or(config.Listen, "127.0.0.1:0"); config.Transport {
	case TCP:
		w.endpoint, err = w.listen(address)
	case UDP:
		w.endpoint, err = w.server.ListenUDPOn(address)
	case DialIn:
		options.Set("id", fmt.Sprintf("wire%04d", namedWires.Add(1)))
		w.endpoint, err = w.dialIn(address, options.Get("id"))
	case PTY:
		w.endpoint, err = w.server.ListenPTY()
	case Memory:
		w.endpoint, w.dial = fmt.Sprintf("tcp://wire%d.invalid:1", namedWires.Add(1)), w.server.Dial
	default:
		err = fail.Invalid("transport %d; use UDP, DialIn, TCP, PTY or Memory", config.Transport)
	}
	if w.baud != 0 {
		options.Set("baud", strconv.Itoa(w.baud))
	}
	if len(options) > 0 {
		w.endpoint += "?" + options.Encode()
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

// dialIn keeps calling address. For port 0 it picks one that is free.
func (w *wire) dialIn(address, id string) (endpoint string, err error) {
	_, port, err := net.SplitHostPort(address)
	if err != nil {
		return "", fail.Invalid("Listen: %v", err)
	}
	if port == "0" {
		free, err := net.Listen("tcp", address)
		if err != nil {
			return "", err
		}
		address = free.Addr().String()
		_ = free.Close()
	}
	w.server.DialIn(simline.Modem{Dial: simline.Socket(address), ID: id})
	return "listen://" + address, nil
}

func (w *wire) attach(m *Meter) (attached slave, err error) {
	device := m.device
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case device.Protocol != w.protocol:
		return slave{}, fail.Invalid("a meter on %s cannot share a wire that carries %s", device.Protocol, w.protocol)
	case w.taken[device.Address]:
		return slave{}, fail.Invalid("address %d is taken on that wire", device.Address)
	}
	if attached, err = w.bus.attach(m); err == nil {
		w.taken[device.Address] = true
	}
	return attached, err
}

func (w *wire) setFaults(f Faults) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.faults = f
	w.apply()
}

func (w *wire) setQuirks(address uint16, q Quirks) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.quirks[address] = q
	w.apply()
}

// apply gives the line its faults, and the worst of its meters' habits.
func (w *wire) apply() {
	f := w.faults
	line := simline.Faults{
		Split: f.Split, Stray: f.Stray, FlipBit: f.FlipBit, Lose: f.Lose, Late: f.Late, HangUp: f.HangUp,
		Repeat: f.Repeat, Reorder: f.Reorder, Delay: f.Delay, Echo: f.Echo, Seed: f.Seed, Baud: w.baud,
	}
	for _, q := range w.quirks {
		line.DeafFor = max(line.DeafFor, q.DeafFor)
		if q.CloseIdle > 0 && (line.CloseIdle == 0 || q.CloseIdle < line.CloseIdle) {
			line.CloseIdle = q.CloseIdle
		}
		if q.Modbus.CloseAfterReply {
			line.CloseAfter = 1
		}
	}
	w.server.SetFaults(line)
}
