package modbus_test

import (
	"context"
	"encoding/binary"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/modbus"
)

var (
	campaignReadings = flag.Int64("readings", 20_000, "good registers that the fault campaign checks")
	campaignSeed     = flag.Uint64("seed", 1, "first seed of the fault campaign")
)

const (
	timeout  = time.Second
	wireTime = timeout / 5 // allowed beside each limit
)

type tally struct{ good, failedReads, confirmed, unconfirmed atomic.Int64 }

// TestCampaign mixes quirks with line faults, power cuts and cancellations, in fake
// time. Each failure names the promise of docs/internals/architecture.md that broke.
func TestCampaign(t *testing.T) {
	var counts tally
	seed := *campaignSeed
	for ; counts.good.Load() < *campaignReadings && !t.Failed(); seed++ {
		before := counts.good.Load()
		for i, w := range ways {
			inBubble(t, fmt.Sprint(w.name, "/", seed), func(t *testing.T) { newCampaign(t, w, seed*100+uint64(i), &counts).run() })
		}
		if counts.good.Load() == before { // -run matches none of this seed's
			break
		}
	}
	t.Logf("%d seeds: %d good registers, %d failed reads, %d writes confirmed and %d not",
		seed-*campaignSeed, counts.good.Load(), counts.failedReads.Load(), counts.confirmed.Load(), counts.unconfirmed.Load())
}

// campaign is two quirky units and a dead one on a line.
type campaign struct {
	t      *testing.T
	way    way
	random *rand.Rand
	counts *tally

	bus    modbussim.Bus
	server *simline.Server
	line   *modbus.Line
	calm   simline.Faults
	shared modbussim.Quirks // of the connection
	units  []*trial
	dead   *modbus.Client
}

func newCampaign(t *testing.T, w way, seed uint64, counts *tally) *campaign {
	c := &campaign{t: t, way: w, random: rand.New(rand.NewPCG(seed, 0)), counts: counts}
	c.line, c.server = w.open(t, &c.bus)
	c.dead = clientOf(t, c.line, 9, modbus.ClientConfig{})
	for unit := range uint8(2) {
		c.units = append(c.units, newTrial(c, unit+1, seed*2+uint64(unit)))
	}
	if w.connects() {
		c.shared = c.units[0].quirks
	}
	c.calm = c.shared.On(simline.Faults{})
	c.bus.Watch(func(unit uint8, request, reply []byte) {
		if int(unit) <= len(c.units) {
			c.units[unit-1].watch(request, reply)
		}
	})
	return c
}

func (c *campaign) run() {
	for range 2 {
		c.storm()
		c.recover()
		c.scanInCalm()
		c.writeInCalm()
	}
	c.garble()
}

// storm may fail any call, but give no wrong result.
func (c *campaign) storm() {
	rare := func() int { return 8 + c.random.IntN(40) }
	faults := simline.Faults{Lose: rare(), Late: rare(), Delay: timeout/2 + time.Duration(c.random.Int64N(int64(3*timeout))), Seed: c.random.Uint64()}
	switch {
	case c.way.datagrams:
		faults.Repeat, faults.Reorder, faults.LoseRequest = 5, rare(), rare()
	case c.way.config.Framing != modbus.TCP:
		faults.Stray, faults.FlipBit = 4, rare()
		fallthrough
	default:
		faults.Split, faults.HangUp = 3, 2*rare()
	}
	c.server.SetFaults(c.shared.On(faults))
	var running sync.WaitGroup
	for _, u := range c.units {
		running.Go(func() { u.storm(40) })
	}
	running.Wait()
	if u := c.units[0]; c.random.IntN(2) == 0 { // it is off for a scan
		c.bus.Attach(u.unit, nil)
		_, _ = u.scan(), c.units[1].scan()
		c.bus.Attach(u.unit, u)
	}
	c.server.SetFaults(c.calm)
}

// recover scans slowly, and each unit's silent blocks first.
func (c *campaign) recover() {
	scans := 3
	if c.shared.DeafFor > 0 { // the line has to learn how long
		scans = 8
	}
	for _, u := range c.units {
		if u.served.Load() == 0 { // it looks dead, so its blocks get one try a scan
			scans += len(u.silent)
		}
	}
	for range scans {
		time.Sleep(11 * timeout)
		if errors.Join(c.units[0].scan(), c.units[1].scan()) == nil {
			return
		}
	}
	c.t.Fatalf("promise 9: %d scans after the faults: %v", scans, errors.Join(c.units[0].scan(), c.units[1].scan()))
}

// scanInCalm reads what can be read, each time after something that cannot.
func (c *campaign) scanInCalm() {
	before := c.line.Stats()
	for _, u := range c.units {
		for _, block := range u.readable {
			if len(u.silent) > 0 {
				_ = u.read(c.t.Context(), u.silent[c.random.IntN(len(u.silent))])
			} else {
				_, _ = c.dead.ReadCoils(c.t.Context(), 0, 1)
			}
			start, served := time.Now(), u.served.Load()
			if err := u.readThoughBusy(block); err != nil || time.Since(start) > 5*timeout {
				c.t.Errorf("promise 9: %v of unit %d gave %v after %v", block, u.unit, err, time.Since(start))
			}
			if n := u.served.Load() - served; u.config.NoProbes && n != 1 {
				c.t.Errorf("promise 11: one read of %v took %d from unit %d, whose registers clear", block, n, u.unit)
			}
		}
	}
	if after := c.line.Stats(); after.Reconnects != before.Reconnects && c.calm.CloseIdle == 0 && c.calm.CloseAfter == 0 {
		c.t.Errorf("promise 12: a healthy link was dropped %d times", after.Reconnects-before.Reconnects)
	}
}

// writeInCalm writes just after a lost confirmation, while reads go unanswered.
func (c *campaign) writeInCalm() {
	u := c.units[c.random.IntN(len(c.units))]
	ctx, cancel := context.WithCancel(c.t.Context())
	var reading sync.WaitGroup
	reading.Go(func() {
		for range 2 {
			_, _ = c.dead.ReadCoils(ctx, 0, 1)
		}
	})
	for i := range 3 {
		u.mute.Store(i == 0)
		time.Sleep(time.Duration(c.random.Int64N(int64(timeout / 10))))
		start := time.Now()
		value, err := u.write(c.t.Context())
		if arrived := u.arrival(value); arrived.IsZero() || arrived.Sub(start) > timeout+wireTime {
			c.t.Errorf("promise 10: write %d arrived after %v, and gave %v", i, arrived.Sub(start), err)
		}
	}
	cancel()
	reading.Wait()
}

// garble spoils every reply, where there is a checksum to show it.
func (c *campaign) garble() {
	u := c.units[0]
	if c.way.config.Framing != modbus.RTU || u.readThoughBusy(u.readable[0]) != nil {
		return
	}
	faults := c.calm
	faults.FlipBit = 1
	c.server.SetFaults(faults)
	reconnects := c.line.Stats().Reconnects
	err := u.read(c.t.Context(), u.readable[0])
	if err == nil || strings.Contains(err.Error(), "no answer") && c.line.Stats().Reconnects == reconnects {
		c.t.Errorf("promise 12: replies with a wrong CRC gave %v", err)
	}
}

// trial is one unit, and its caller.
type trial struct {
	*campaign
	unit   uint8
	random *rand.Rand
	client *modbus.Client
	config modbus.ClientConfig
	quirks modbussim.Quirks

	blocks, readable, silent []modbussim.Block

	epoch  atomic.Uint32 // moves on with each read, so that an old answer is a wrong one
	served atomic.Int64  // reads that brought data
	mute   atomic.Bool   // it confirms no write

	mu       sync.Mutex
	asked    map[string]bool
	arrivals map[uint16]time.Time // of each value written
	written  map[uint16]int
	last     uint16
}

func newTrial(c *campaign, unit uint8, seed uint64) *trial {
	u := &trial{
		campaign: c, unit: unit, random: rand.New(rand.NewPCG(seed, 1)),
		asked: map[string]bool{}, arrivals: map[uint16]time.Time{}, written: map[uint16]int{},
	}
	sizes := 1 + u.random.IntN(3) // few sizes are the hardest case
	for i := range 2 + u.random.IntN(4) {
		u.blocks = append(u.blocks, modbussim.Block{Address: 100 * i, Quantity: 2 + 2*u.random.IntN(sizes)})
	}
	u.quirks = modbussim.PickQuirks(seed, u.blocks, timeout)
	u.silent = u.quirks.Silent
	u.readable = slices.DeleteFunc(slices.Clone(u.blocks), func(b modbussim.Block) bool { return slices.Contains(u.silent, b) })
	u.config = modbus.ClientConfig{Retries: u.random.IntN(3) - 1, NoProbes: len(u.quirks.Clearing) > 0}
	u.client = clientOf(c.t, c.line, unit, u.config)
	c.bus.Attach(unit, u)
	c.bus.SetQuirks(unit, u.quirks)
	return u
}

func (u *trial) value(address int) uint16 {
	return uint16(address) + uint16(u.epoch.Load())<<9 + uint16(u.unit)<<4
}

// Handle implements [modbussim.Unit].
func (u *trial) Handle(request []byte) []byte {
	address, word := binary.BigEndian.Uint16(request[1:]), binary.BigEndian.Uint16(request[3:])
	switch request[0] {
	case 3:
		reply := []byte{3, byte(2 * word)}
		for i := range word {
			reply = binary.BigEndian.AppendUint16(reply, u.value(int(address+i)))
		}
		return reply
	case 6:
		u.mu.Lock()
		defer u.mu.Unlock()
		if u.written[word]++; u.mute.Load() {
			return nil
		}
		return slices.Clone(request)
	}
	return modbussim.Exception(request, modbussim.IllegalFunction)
}

func (u *trial) watch(request, reply []byte) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if !u.asked[string(request)] {
		u.t.Errorf("promise 12: unit %d got % x, which nobody asked", u.unit, request)
	}
	if request[0] == 6 {
		u.arrivals[binary.BigEndian.Uint16(request[3:])] = time.Now()
	} else if len(reply) > 2 {
		u.served.Add(1)
	}
}

func (u *trial) ask(function uint8, address, word uint16) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.asked[string(binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16([]byte{function}, address), word))] = true
}

func (u *trial) arrival(value uint16) time.Time {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.arrivals[value]
}

func (u *trial) storm(steps int) {
	for range steps {
		ctx, cancel := context.WithTimeout(u.t.Context(), time.Duration(u.random.Int64N(int64(20*timeout))))
		if u.random.IntN(6) == 0 {
			_, _ = u.write(ctx)
		} else {
			_ = u.read(ctx, u.blocks[u.random.IntN(len(u.blocks))])
		}
		cancel()
	}
}

// scan reads the silent blocks and then the others, and returns the others' errors.
func (u *trial) scan() (err error) {
	for _, block := range u.silent {
		_ = u.read(u.t.Context(), block)
	}
	for _, block := range u.readable {
		err = errors.Join(err, u.readThoughBusy(block))
	}
	return err
}

func (u *trial) readThoughBusy(block modbussim.Block) error {
	err := u.read(u.t.Context(), block)
	if errors.Is(err, gridpoll.ErrRefused) && u.config.Retries < 0 {
		return u.read(u.t.Context(), block)
	}
	return err
}

func (u *trial) read(ctx context.Context, block modbussim.Block) error {
	u.epoch.Add(1)
	u.ask(3, uint16(block.Address), uint16(block.Quantity))
	got, err := modbus.ReadHolding[uint16](ctx, u.client, uint16(block.Address), block.Quantity, modbus.ABCD)
	if err != nil {
		u.counts.failedReads.Add(1)
	}
	for i, value := range got {
		if u.counts.good.Add(1); value != u.value(block.Address+i) && (value != 0 || !slices.Contains(u.quirks.Clearing, block)) {
			u.t.Errorf("promise 1: %v of unit %d read as %v, not from %d", block, u.unit, got, u.value(block.Address))
			break
		}
	}
	return err
}

func (u *trial) write(ctx context.Context) (value uint16, err error) {
	u.last++
	value = u.last
	u.ask(6, 1000, value)
	_, err = u.client.WriteSingleRegister(ctx, 1000, value)
	if err == nil {
		u.counts.confirmed.Add(1)
	} else {
		u.counts.unconfirmed.Add(1)
	}
	check := func() {
		u.mu.Lock()
		defer u.mu.Unlock()
		notSent, refused, unknown := errors.Is(err, gridpoll.ErrNotSent), errors.Is(err, gridpoll.ErrRefused), errors.Is(err, gridpoll.ErrOutcomeUnknown)
		switch times := u.written[value]; {
		case err == nil && times == 1, notSent != refused && !unknown && times == 0, unknown && !notSent && !refused && times <= 1:
		default:
			u.t.Errorf("promise 4: a write was carried out %d times, and gave %v", times, err)
		}
	}
	check()
	u.t.Cleanup(check) // it may be queued behind late replies
	if errors.Is(err, gridpoll.ErrNotSent) && ctx.Err() == nil && !errors.Is(err, gridpoll.ErrDisconnected) {
		u.t.Errorf("promise 10: on a line that is up, a write gave %v", err)
	}
	return value, err
}
