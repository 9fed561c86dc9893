package catalog_test

import (
	"context"
	"errors"
	"math"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/pm130"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// This file has promise 11: events move on. An event is numbered by its frequency.

const (
	firstHertz, hertzStep = 55.0, 0.2
	eventsInRun           = 12
)

func (r *rig) hasEvents() bool { return !strings.HasPrefix(r.config.Protocol, "modbus-") }

// armEvents has the meter report changes of the frequency, as a PQMII and a list always do.
func (c *trial) armEvents(meter meters.Meter) {
	ctx := c.t.Context()
	switch m := meter.(type) {
	case satec.Meter:
		setpoints, err := m.ReadEventSetup(ctx)
		must(c.t, err)
		for i := range setpoints {
			setpoints[i].Enabled = false // one of the factory's watches the frequency too
		}
		setpoints[0] = satec.EventSetpoint{Point: meters.Frequency, Enabled: true, Class: 1 + c.IntN(3), Threshold: hertzStep / 2}
		must(c.t, m.WriteEventSetup(ctx, setpoints))
	case *pm130.Meter:
		protocol, err := m.ReadProtocolSetup(ctx)
		must(c.t, err)
		protocol.EventClient = netip.MustParseAddr("192.0.2.9")
		must(c.t, m.WriteProtocolSetup(ctx, protocol))
		must(c.t, m.WritePointMapSetup(ctx, []pm130.MappedPoint{{Quantity: meters.Frequency, Enabled: true, Threshold: hertzStep / 2}}))
	}
}

// listen takes events until stop is called. Nothing else may end that.
func (c *trial) listen(handle func(meters.Event)) (stop func()) {
	ctx, cancel := context.WithCancel(c.t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		err := c.meter.(meters.EventSource).Events(ctx, func(e meters.Event) error {
			handle(e)
			return nil
		})
		if !errors.Is(err, context.Canceled) {
			c.broke(11, "the events ended: %v", err)
		}
	})
	return func() {
		cancel()
		running.Wait()
	}
}

func (c *trial) listenAside() (stop func()) {
	if !c.hasEvents() {
		return func() {}
	}
	return c.listen(func(e meters.Event) {
		if r := e.Reading; r.Quantity == meters.Frequency && r.Quality == meters.Good && (r.Value < 48.9 || r.Value > 51.1) {
			c.broke(1, "an event brought %v, which the frequency never was", r)
		}
	})
}

// handler notes the numbers of the events that it gets.
type handler struct {
	*trial
	delay time.Duration
	reads bool // it calls the meter

	mu      sync.Mutex
	numbers []int
	losses  int
	latest  time.Time
	made    int
}

func (h *handler) handle(e meters.Event) {
	number := int(math.Round((e.Reading.Value - firstHertz) / hertzStep))
	isNumbered := e.Kind == meters.Change && e.Reading.Quantity == meters.Frequency && number >= 0
	if isNumbered {
		if time.Sleep(h.delay); h.reads {
			_, _ = h.meter.Read(h.t.Context(), meters.Frequency)
		}
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.latest = time.Now(); isNumbered {
		h.numbers = append(h.numbers, number)
		h.counts.events.Add(1)
	} else if e.Kind == meters.Loss {
		h.losses++
	}
}

// awaitLull returns what has come, once nothing has for so long.
func (h *handler) awaitLull(lull time.Duration) (numbers []int, losses int) {
	for giveUp := time.Now().Add(10 * time.Minute); ; {
		time.Sleep(lull)
		h.mu.Lock()
		if time.Since(h.latest) >= lull || time.Now().After(giveUp) {
			defer h.mu.Unlock()
			numbers, losses, h.numbers, h.losses = h.numbers, h.losses, nil, 0
			return numbers, losses
		}
		h.mu.Unlock()
	}
}

// makeEvents changes the frequency a number of times, while another caller reads.
func (h *handler) makeEvents(count int) (numbers []int) {
	ctx, stop := context.WithCancel(h.t.Context())
	var reading sync.WaitGroup
	reading.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(h.Timeout / 2) {
			_, _ = h.meter.Read(h.t.Context(), meters.Frequency)
		}
	})
	for range count {
		h.load.Frequency = firstHertz + hertzStep*float64(h.made)
		numbers, h.made = append(numbers, h.made), h.made+1
		synctest.Wait() // a PQMII that is answering would not see the change
		must(h.t, h.sim.SetLoad(h.load))
		time.Sleep(h.Timeout / 3)
	}
	stop()
	reading.Wait()
	return numbers
}

// distinct leaves out each number that has come before.
func distinct(numbers []int) (firsts []int) {
	for _, n := range numbers {
		if !slices.Contains(firsts, n) {
			firsts = append(firsts, n)
		}
	}
	return firsts
}

func (c *trial) checkEvents() {
	if !c.hasEvents() {
		return
	}
	h := &handler{trial: c, delay: []time.Duration{0, c.Timeout / 7, 3 * c.Timeout / 2}[c.IntN(3)], reads: c.oneIn(3)}
	lull := 5 * c.Timeout
	stop := c.listen(h.handle)
	defer func() { stop() }()
	h.awaitLull(lull) // what the storm has left

	// Only a new connection excuses a duplicate, and only the meter may cause one.
	connections := c.tap.connections.Load()
	isExact := func(got, want []int) bool {
		if c.closesByHabit() && c.tap.connections.Load() > connections {
			got = distinct(got)
		}
		connections = c.tap.connections.Load()
		return slices.Equal(got, want)
	}
	want := h.makeEvents(eventsInRun)
	if got, losses := h.awaitLull(lull); !isExact(got, want) || losses > 0 {
		c.broke(11, "a handler that takes %v (reads: %v) got %v and %d losses, want %v", h.delay, h.reads, got, losses, want)
	}

	want = h.makeEvents(eventsInRun)
	stop()
	stop = c.listen(h.handle)
	if got, losses := h.awaitLull(lull); !isExact(got, want) || losses > 0 {
		c.broke(11, "across a clean stop, a handler that takes %v (reads: %v) got %v and %d losses, want %v", h.delay, h.reads, got, losses, want)
	}

	if c.Quirks.DNP3.NoConfirm {
		return // what it has sent is gone
	}
	faults := metertest.Faults{Lose: 8, Echo: c.Faults.Echo, Seed: c.Seed}
	if c.config.Protocol == "iec104" { // TCP loses a frame only with its connection
		faults.Lose, faults.HangUp = 0, 8
	}
	c.setFaults(faults)
	want = h.makeEvents(eventsInRun)
	c.calm()
	got, losses := h.awaitLull(time.Minute)
	if !slices.Equal(distinct(got), want) && losses == 0 {
		c.broke(11, "with frames lost, a handler that takes %v (reads: %v) got %v and no word of a loss, want %v", h.delay, h.reads, got, want)
	}
}
