package catalog_test

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/url"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

// rig is the meters on one wire.
type rig struct {
	scenario
	t      *testing.T
	counts *tally
	trials []*trial
	tap    *tap           // nil in real time
	device catalog.Device // the first meter, as the master reaches it
}

// trial is one meter's part in a campaign.
type trial struct {
	*rig
	dice
	sim   *metertest.Meter
	meter meters.Meter
	load  metertest.Load

	polled   []meters.Quantity // the standard names that the meter has
	readable []meters.Quantity // those that its quirks leave alone
}

func newRig(t *testing.T, s scenario, counts *tally) *rig {
	counts.wires.Add(1)
	r := &rig{scenario: s, t: t, counts: counts}
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(&r.scenario)
		}
	})
	s.config.Baud = s.Baud
	sims := []*metertest.Meter{simulate(t, s.config)}
	if s.config.Protocol != "iec104" {
		sims = append(sims, simulate(t, metertest.Config{Model: s.config.Model, PointList: s.config.PointList, Address: 2, Beside: sims[0]}))
	}
	for i, sim := range sims {
		c := &trial{rig: r, dice: dice{rand.New(rand.NewPCG(s.Seed, uint64(i)))}, sim: sim}
		r.trials = append(r.trials, c)
		c.survey()
	}
	r.connect()
	for i, c := range r.trials {
		quirks := r.Quirks
		if i > 0 {
			quirks.Ignores = nil
		}
		must(t, c.sim.SetQuirks(quirks))
		c.meter = r.open(c.sim.Device().Address)
	}
	r.calm()
	return r
}

// survey learns what the meter has while it is still obedient, and sets up its events.
func (c *trial) survey() {
	device := c.sim.Device()
	device.Timeout = time.Minute
	scout := open(c.t, device)
	defer scout.Close()
	readings, err := scout.Read(c.t.Context())
	must(c.t, err)
	readings = slices.DeleteFunc(readings, func(r meters.Reading) bool { return r.Quality != meters.Good })
	var ignored meters.Reading
	if isFirst := len(c.trials) == 1; isFirst && c.config.Transport == metertest.Memory {
		c.armEvents(scout)
		for c.Ignoring && (ignored.Address == "" || ignored.Quantity == meters.Frequency) {
			ignored = readings[c.IntN(len(readings))]
			c.Quirks.Ignores = []string{ignored.Address}
		}
	}
	for _, r := range readings {
		// SunSpec reads a value with the registers up to its scale factor, and a power factor with its powers.
		together := c.config.Model == "sunspec" && ignored.Address != "" && (r.Unit == ignored.Unit || r.Unit == meters.NoUnit)
		if c.polled = append(c.polled, r.Quantity); r.Address != ignored.Address && !together {
			c.readable = append(c.readable, r.Quantity)
		}
	}
}

// connect describes the master's way to the wire, through a tap if that is in memory.
func (r *rig) connect() {
	r.device = r.trials[0].sim.Device()
	r.device.Timeout, r.device.IEC.Unterminated = r.Timeout, r.Quirks.IEC.NoTermination
	if *campaignTrace {
		r.device.Logger = slog.New(slog.NewTextHandler(r.t.Output(), &slog.HandlerOptions{Level: slog.LevelDebug}))
	}
	endpoint, err := url.Parse(r.device.Endpoint)
	must(r.t, err)
	options := endpoint.Query()
	if r.Faults.Echo {
		options.Set("echo", "true")
	}
	if r.Warmup {
		options.Set("warmup", r.Quirks.DeafFor.String())
	}
	if r.config.Transport == metertest.Memory {
		r.tap = &tap{dial: r.device.Dial, echoes: r.Faults.Echo}
		r.tap.server = simline.New(r.tap.serve)
		r.t.Cleanup(r.tap.server.Close)
		switch r.Way {
		case dialled:
			r.device.Dial = r.tap.server.Dial
		case datagrams:
			endpoint.Scheme, r.device.Dial = "udp", r.tap.server.DialDatagrams
		case dialsIn:
			port := simline.NewPort()
			r.t.Cleanup(port.Close)
			endpoint, err = url.Parse(port.Endpoint())
			must(r.t, err)
			options.Set("id", "modem")
			r.device.Dial = nil
			r.tap.server.DialIn(simline.Modem{Dial: port.From("192.0.2.1"), ID: "modem"})
		}
	}
	endpoint.RawQuery = options.Encode()
	r.device.Endpoint = endpoint.String()
}

func (r *rig) open(address uint16) meters.Meter {
	device := r.device
	device.Address = address
	return open(r.t, device)
}

func (r *rig) setFaults(f metertest.Faults) {
	if r.Way == datagrams && r.tap != nil { // the way from the tap to the meter is a stream
		r.tap.server.SetFaults(simline.Faults{
			Lose: f.Lose, LoseRequest: f.Lose, Late: f.Late, Delay: f.Delay, Repeat: f.Repeat, Reorder: f.Reorder, Seed: f.Seed,
		})
		return
	}
	r.trials[0].sim.SetFaults(f)
}

// calm ends the faults. An adapter's echo is none.
func (r *rig) calm() { r.setFaults(metertest.Faults{Echo: r.Faults.Echo}) }

func (r *rig) broke(promise int, format string, args ...any) {
	r.t.Helper()
	r.t.Errorf("promise %d: %s", promise, fmt.Sprintf(format, args...))
}

// stopwatch returns the time since its call, less what the bytes took on the wire.
func (r *rig) stopwatch() func() time.Duration {
	sim := r.trials[0].sim
	began, traffic := time.Now(), sim.Traffic()
	return func() time.Duration {
		if r.Baud == 0 {
			return time.Since(began)
		}
		return time.Since(began) - time.Duration(sim.Traffic()-traffic)*10*time.Second/time.Duration(r.Baud)
	}
}

// note returns a time in time-outs, and keeps the worst of its kind.
func (r *rig) note(figure string, took time.Duration) float64 {
	timeout := r.Timeout
	if r.Baud != 0 { // a client adds the time of a request and of the longest frame
		timeout += 320 * 10 * time.Second / time.Duration(r.Baud)
	}
	timeouts := float64(took) / float64(timeout)
	r.counts.note(figure+", in time-outs", timeouts)
	return timeouts
}

// tap stands between the master and the meters, to watch and to cause single faults.
type tap struct {
	server *simline.Server
	dial   func(context.Context) (io.ReadWriteCloser, error)

	echoes      bool
	connections atomic.Int64

	mu      sync.Mutex
	request []byte                    // what the adapter has yet to echo
	watch   func(request []byte)      // may be nil
	spoil   func(reply []byte) []byte // may be nil
}

func (p *tap) serve(master io.ReadWriteCloser) {
	slave, err := p.dial(context.Background())
	if err != nil {
		return
	}
	p.connections.Add(1)
	var back sync.WaitGroup
	back.Go(func() { p.pass(master, slave, p.fromSlave) })
	p.pass(slave, master, p.fromMaster)
	back.Wait()
}

func (p *tap) pass(to io.WriteCloser, from io.Reader, see func([]byte) []byte) {
	defer to.Close()
	for buffer := make([]byte, 4096); ; {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		p.mu.Lock()
		passed := see(buffer[:n])
		p.mu.Unlock()
		if _, err := to.Write(passed); err != nil {
			return
		}
	}
}

func (p *tap) fromMaster(b []byte) []byte {
	if p.request = append(p.request, b...); p.watch != nil {
		p.watch(b)
	}
	if p.spoil == nil {
		p.request = p.request[:0]
	}
	return b
}

// fromSlave lets an echo through, which is the adapter's and no reply.
func (p *tap) fromSlave(b []byte) []byte {
	if p.spoil == nil {
		return b
	}
	echo := 0
	if n := min(len(b), len(p.request)); p.echoes && slices.Equal(b[:n], p.request[:n]) {
		echo, p.request = n, p.request[n:]
	}
	if echo == len(b) {
		return b
	}
	return append(b[:echo], p.spoil(b[echo:])...)
}

func (p *tap) setWatch(watch func([]byte)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.watch = watch
}

func (p *tap) setSpoil(spoil func([]byte) []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.spoil, p.request = spoil, nil
}

// loseReply loses the nth reply from here on, and closes the channel when it has.
// TCP loses nothing under IEC 104, so there the connection goes with it.
func (r *rig) loseReply(n int) <-chan struct{} {
	lost := make(chan struct{})
	r.tap.setSpoil(func(reply []byte) []byte {
		if n--; n != 0 {
			return reply
		}
		if close(lost); r.config.Protocol == "iec104" {
			r.tap.server.HangUp()
		}
		return nil
	})
	return lost
}
