package catalog_test

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/gridpoll/gridpoll/meters/metertest"
)

var (
	campaignReadings = flag.Int64("readings", 20_000, "good readings that the fault campaign checks")
	campaignSeed     = flag.Uint64("seed", 1, "first seed of the fault campaign")
	campaignTrace    = flag.Bool("frames", false, "log the fault campaign's frames")
)

// tally counts what a campaign has checked.
type tally struct {
	wires, good, failedReads, confirmed, failedControls, restarts, events atomic.Int64

	mu    sync.Mutex
	worst map[string]float64
}

func (c *tally) note(figure string, value float64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.worst == nil {
		c.worst = map[string]float64{}
	}
	c.worst[figure] = max(c.worst[figure], value)
}

func (c *tally) String() string {
	text := fmt.Sprintf("%d wires, %d good readings, %d failed reads, %d controls confirmed and %d not, %d restarts, %d numbered events",
		c.wires.Load(), c.good.Load(), c.failedReads.Load(), c.confirmed.Load(), c.failedControls.Load(), c.restarts.Load(), c.events.Load())
	for _, figure := range slices.Sorted(maps.Keys(c.worst)) {
		text += fmt.Sprintf("\nworst %s: %.2f", figure, c.worst[figure])
	}
	return text
}

// TestCampaign mixes quirks with line faults, restarts and cancellations, in fake
// time. Each failure names the promise of docs/internals/architecture.md that broke.
// A bubble also fails if it leaves a goroutine behind.
func TestCampaign(t *testing.T) {
	var counts tally
	configs := append(everyDriver(), everyList(t)...)
	for seed := *campaignSeed; counts.good.Load() < *campaignReadings && !t.Failed(); seed++ {
		before := counts.wires.Load()
		for _, config := range configs {
			t.Run(fmt.Sprint(nameOf(config), "/", seed), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) { newRig(t, pickScenario(config, seed), &counts).run() })
			})
		}
		if counts.wires.Load() == before { // -run matches none of this seed's
			break
		}
	}
	t.Log(&counts)
}

// run tries one wire in a storm, and then with one fault at a time.
func (r *rig) run() {
	first := r.trials[0]
	if r.Ignoring {
		first.checkIgnoredAddress()
	}
	stopListening := func() {}
	if r.Listening {
		stopListening = first.listenAside()
	}
	r.storm(60)
	r.recover()
	for _, check := range []func(){first.checkLostReply, first.checkControls, first.checkOutage} {
		if !r.t.Failed() {
			check()
		}
	}
	if stopListening(); !r.t.Failed() {
		first.checkEvents()
	}
}

// TestCampaignLeavesNoDescriptor runs a little of the storm on sockets and terminals.
func TestCampaignLeavesNoDescriptor(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("needs /proc and pseudo-terminals")
	}
	descriptors := func() int {
		entries, err := os.ReadDir("/proc/self/fd")
		must(t, err)
		return len(entries)
	}
	configs := append(everyFullDriver(), everyList(t)...)
	for i, config := range configs {
		if configs[i].Transport = metertest.PTY; !hasChecksum(config.Protocol) {
			configs[i].Transport = metertest.TCP
		}
	}
	for _, transport := range []metertest.Transport{metertest.UDP, metertest.DialIn} {
		for _, protocol := range []string{"dnp3", "modbus-tcp"} {
			configs = append(configs, metertest.Config{Model: "pqmii", Protocol: protocol, Transport: transport})
		}
	}
	simulate(t, metertest.Config{Model: "pqmii"}).Close() // the runtime opens its poller once
	before := descriptors()
	var counts tally
	var campaigns sync.WaitGroup
	for _, config := range configs {
		campaigns.Go(func() {
			t.Run(nameOf(config), func(t *testing.T) {
				r := newRig(t, realScenario(config, *campaignSeed), &counts)
				r.storm(int(*campaignReadings / 2000))
				for _, c := range r.trials {
					c.readAllSoon("the storm")
				}
			})
		})
	}
	campaigns.Wait()
	if after := descriptors(); after > before {
		t.Errorf("%d descriptors before, %d after", before, after)
	}
	t.Log(&counts)
}
