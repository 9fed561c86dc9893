package catalog_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

var (
	campaignReadings = flag.Int64("readings", 20_000, "good readings that the fault campaign checks")
	campaignSeed     = flag.Uint64("seed", 1, "first seed of the fault campaign")
)

// tally counts what a campaign has checked.
type tally struct{ good, failedReads, confirmed, failedControls, restarts atomic.Int64 }

func (c *tally) String() string {
	return fmt.Sprintf("%d good readings, %d failed reads, %d controls confirmed and %d not, %d restarts",
		c.good.Load(), c.failedReads.Load(), c.confirmed.Load(), c.failedControls.Load(), c.restarts.Load())
}

// TestCampaign mixes all line faults, restarts and cancellations, in fake time. A
// bubble also fails if it leaves a goroutine behind.
func TestCampaign(t *testing.T) {
	var counts tally
	for seed := *campaignSeed; counts.good.Load() < *campaignReadings && !t.Failed(); seed++ {
		for _, config := range append(everyDriver(), everyList(t)...) {
			t.Run(fmt.Sprint(nameOf(config), "/", seed), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) { campaign(t, config, seed, time.Second, 60, &counts) })
			})
		}
	}
	t.Log(&counts)
}

// TestCampaignLeavesNoDescriptor runs a little of the same on sockets and terminals.
func TestCampaignLeavesNoDescriptor(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("needs /proc and pseudo-terminals")
	}
	descriptors := func() int {
		entries, err := os.ReadDir("/proc/self/fd")
		must(t, err)
		return len(entries)
	}
	simulate(t, metertest.Config{Model: "pqmii"}).Close() // the runtime opens its poller once
	before := descriptors()
	var counts tally
	var campaigns sync.WaitGroup
	for _, config := range append(everyFullDriver(), everyList(t)...) {
		if config.Transport = metertest.PTY; !hasChecksum(config.Protocol) {
			config.Transport = metertest.TCP
		}
		campaigns.Go(func() {
			t.Run(nameOf(config), func(t *testing.T) {
				campaign(t, config, *campaignSeed, 50*time.Millisecond, int(*campaignReadings/2000), &counts)
			})
		})
	}
	campaigns.Wait()
	if after := descriptors(); after > before {
		t.Errorf("%d descriptors before, %d after", before, after)
	}
	t.Log(&counts)
}

// hasChecksum is false where the protocol leaves that to TCP.
func hasChecksum(protocol string) bool { return protocol != "modbus-tcp" && protocol != "iec104" }

// campaign puts meters on one faulty wire, and then checks that they recover.
func campaign(t *testing.T, config metertest.Config, seed uint64, timeout time.Duration, steps int, counts *tally) {
	random := rand.New(rand.NewPCG(seed, 0))
	rare := func() int { return 10 + random.IntN(60) }
	faults := metertest.Faults{
		Split: 3, Lose: rare(), Late: rare(), HangUp: 2 * rare(), Delay: timeout/2 + time.Duration(random.Int64N(int64(4*timeout))), Seed: seed,
	}
	if hasChecksum(config.Protocol) {
		faults.Stray, faults.FlipBit, faults.Echo = 4, rare(), seed%2 == 0
	}
	sims := []*metertest.Meter{simulate(t, config)}
	if config.Protocol != "iec104" {
		sims = append(sims, simulate(t, metertest.Config{Model: config.Model, PointList: config.PointList, Address: 2, Beside: sims[0]}))
	}
	sims[0].SetFaults(faults)

	var trials []*trial
	var running sync.WaitGroup
	for i, sim := range sims {
		device := sim.Device()
		if device.Timeout = timeout; faults.Echo {
			device.Endpoint += "?echo=true"
		}
		trial := &trial{t, sim, open(t, device), rand.New(rand.NewPCG(seed, uint64(i+1))), timeout, counts}
		trials = append(trials, trial)
		running.Go(func() { trial.run(steps) })
	}
	running.Wait()
	sims[0].SetFaults(metertest.Faults{})
	for _, trial := range trials {
		trial.recover()
	}
}

// trial is one meter's part in a campaign.
type trial struct {
	t       *testing.T
	sim     *metertest.Meter
	meter   meters.Meter
	random  *rand.Rand
	timeout time.Duration
	counts  *tally
}

func (c *trial) run(steps int) {
	for range steps {
		ctx, cancel := context.WithCancel(c.t.Context())
		timer := time.AfterFunc(time.Duration(c.random.Int64N(int64(20*c.timeout))), cancel)
		if c.random.IntN(6) == 0 && c.sim.Device().CheckNames("relay.1") == nil {
			c.control(ctx)
		} else {
			_ = c.read(ctx) // it may fail, but not be wrong
		}
		timer.Stop()
		cancel()
	}
}

// read changes the load first, so that an old answer is a wrong one. Now and then
// the meter restarts with other ratios, before the read or during it.
func (c *trial) read(ctx context.Context) error {
	load := metertest.Load{
		Current: float64(40+c.random.IntN(150)) * float64(1-2*c.random.IntN(2)), PowerFactor: 0.5 + c.random.Float64()/2,
		Frequency: 49 + 2*c.random.Float64(),
	}
	if err := errors.Join(c.sim.SetLoad(load), c.sim.Set(meters.EnergyActiveImport, float64(c.random.IntN(1e6))*1e4)); err != nil {
		c.t.Error(err)
	}
	names := meters.Standard()
	c.random.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
	names = names[:1+c.random.IntN(len(names))]
	before := make([]float64, len(names))
	for i, name := range names {
		before[i] = c.sim.Value(name)
	}

	var restarting sync.WaitGroup
	if c.random.IntN(12) == 0 {
		setup := metertest.Setup{PTRatio: []float64{1, 10, 120}[c.random.IntN(3)], CTPrimary: []float64{200, 600, 1000}[c.random.IntN(3)]}
		delay := time.Duration(c.random.Int64N(int64(c.timeout))) >> (4 * c.random.IntN(8))
		restarting.Go(func() {
			time.Sleep(delay)
			if c.counts.restarts.Add(1); c.sim.Restart(setup) != nil {
				c.t.Errorf("cannot restart with %+v", setup)
			}
		})
	}
	readings, err := c.meter.Read(ctx, names...)
	restarting.Wait()
	if err != nil {
		c.counts.failedReads.Add(1)
	}
	for i, r := range readings {
		if r.Quality != meters.Good {
			continue
		}
		if c.counts.good.Add(1); r.Quantity != names[i] || !near(r, before[i]) && !near(r, c.sim.Value(names[i])) {
			c.t.Errorf("%s read as %v; it was %v and is %v", names[i], r, before[i], c.sim.Value(names[i]))
		}
	}
	return err
}

func (c *trial) control(ctx context.Context) {
	before := len(c.sim.Controls())
	err := c.meter.(meters.RelaySwitch).SetRelay(ctx, 1, c.random.IntN(2) == 0)
	if err == nil {
		c.counts.confirmed.Add(1)
	} else {
		c.counts.failedControls.Add(1)
		time.Sleep(20 * c.timeout) // it may be queued behind late replies
	}
	times := len(slices.DeleteFunc(c.sim.Controls()[before:], func(control string) bool { return !strings.HasPrefix(control, "relay") }))
	notSent, refused, unknown := errors.Is(err, gridpoll.ErrNotSent), errors.Is(err, gridpoll.ErrRefused), errors.Is(err, gridpoll.ErrOutcomeUnknown)
	switch {
	case err == nil && times == 1:
	case notSent != refused && !unknown && times == 0:
	case unknown && !notSent && !refused && times <= 1:
	default:
		c.t.Errorf("a control was carried out %d times, and gave: %v", times, err)
	}
}

func (c *trial) recover() {
	var err error
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); {
		if err = c.read(c.t.Context()); err == nil {
			return
		}
	}
	c.t.Errorf("a minute after the faults: %v", err)
}
