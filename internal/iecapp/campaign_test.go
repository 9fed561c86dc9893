package iecapp_test

import (
	"context"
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
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
)

var (
	campaignStations = flag.Uint64("stations", 24, "stations that the campaign tries on each link")
	campaignSeed     = flag.Uint64("seed", 1, "seed of the first")
)

// TestCampaign calls quirky stations from several goroutines, while they drop and
// delay answers, restart and hang up. It checks the promises of
// docs/internals/architecture.md, by their numbers.
func TestCampaign(t *testing.T) {
	for seed := *campaignSeed; seed < *campaignSeed+*campaignStations; seed++ {
		for _, link := range links {
			t.Run(fmt.Sprint(link, "/", seed), func(t *testing.T) {
				s := quirky(iecsim.PickQuirks(seed, timeout/2))
				s.Unterminated = s.quirks.NoTermination && seed%2 == 0
				switch {
				case seed%24 == 7:
					s.points, s.quirks.DataCause = 20_000, 0
				case seed%8 == 3 && link != "104":
					s.baud, s.Timeout = 1200, 5*timeout // for a frame takes over two seconds
				}
				s.on(t, link, func(r *rig) { (&trial{rig: r, seed: seed, breaks: seed%3 == 0}).run() })
			})
		}
	}
}

// trial is one station's part in the campaign.
type trial struct {
	*rig
	seed   uint64
	breaks bool // the station also hangs up and restarts

	mu       sync.Mutex
	random   *rand.Rand
	faulty   bool
	version  float64                 // of the answers to reads; each request has its own
	answered map[asdu.Type]time.Time // when a request was first answered in time, during the present call
	arrived  time.Time               // when the present control did
	faults   atomic.Int32            // so far
	breaksAt atomic.Int64            // the latest break, in Unix nanoseconds
}

func (c *trial) run() {
	c.random, c.faulty, c.answered = rand.New(rand.NewPCG(c.seed, 1)), true, map[asdu.Type]time.Time{}
	c.handle(c.serve)
	backlog := []int{0, 0, 50, 2000}[c.seed%4]
	if c.baud > 0 {
		backlog = 20
	}
	c.sendEvents(0, backlog)
	_, _ = c.client.Read(c.Context(), 1) // the backlog begins to flow before anyone listens
	pace := []time.Duration{0, 5 * time.Millisecond, 150 * time.Millisecond}[c.seed/4%3]
	l := c.listen(slowly(pace))

	var callers sync.WaitGroup
	for _, call := range []func(int){c.read, c.interrogateAll, c.control} {
		callers.Go(func() {
			for n := range 12 {
				time.Sleep(c.pick(2 * c.Timeout))
				call(n)
			}
		})
	}
	const events = 40
	for n := range events {
		time.Sleep(c.pick(c.Timeout))
		if c.sendEvents(backlog+n, backlog+n+1); c.breaks && n%13 == 12 {
			c.interrupt(n)
		}
	}
	callers.Wait()
	c.checkEvents(l, backlog+events)
	c.checkRecovery()
}

func (c *trial) pick(limit time.Duration) time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	return time.Duration(c.random.Int64N(int64(limit)))
}

func (c *trial) interrupt(n int) {
	if c.breaksAt.Store(time.Now().UnixNano()); c.link == "balanced" && n%2 == 0 {
		c.slave.Restart()
	} else {
		c.server.HangUp()
	}
}

// disturbed reports whether a break may have touched a call that began at some time.
func (c *trial) disturbed(began time.Time) bool {
	return c.breaksAt.Load() >= began.Add(-5*c.Timeout).UnixNano()
}

// serve drops one answer in eight and delays another, within the late limit.
func (c *trial) serve(request *asdu.ASDU) []asdu.ASDU {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch request.Type {
	case asdu.Read, asdu.Interrogation:
		c.version++
		c.rtu.Set(asdu.Object{Type: asdu.Float, Address: 1, Value: -c.version})
	case asdu.SingleCommand, asdu.FloatSetpoint:
		if c.arrived.IsZero() {
			c.arrived = time.Now()
		}
	default:
		c.Errorf("promise 12: nobody asked for %v", request.Header)
	}
	replies := c.answer(request)
	switch fate := c.random.IntN(8); {
	case !c.faulty || fate > 1:
		if c.answered[request.Type].IsZero() {
			c.answered[request.Type] = time.Now()
		}
		return replies
	case fate == 1 && c.idle() && (!c.breaks || c.link != "104"): // there an answer ends with its connection
		c.sendAfter(c.Timeout+time.Duration(c.random.Int64N(int64(c.Timeout/2))), replies...)
	}
	c.faults.Add(1)
	return nil
}

// ask makes a call for point 1, and checks what holds for reads and interrogations alike.
func (c *trial) ask(t asdu.Type, call func(context.Context) ([]asdu.Object, error)) ([]asdu.Object, error) {
	c.mu.Lock()
	before, began := c.version, time.Now()
	delete(c.answered, t)
	c.mu.Unlock()
	idle := c.idle()
	objects, err := call(c.Context())
	c.mu.Lock()
	defer c.mu.Unlock()
	if i := slices.IndexFunc(objects, func(o asdu.Object) bool { return o.Address == 1 }); i >= 0 && -objects[i].Value <= before {
		c.Errorf("promise 1: %v got the answer %v, from before %v", t, -objects[i].Value, before)
	}
	if err != nil && len(objects) > 0 && strings.Contains(err.Error(), "no answer") && c.client.LineState().Status == gridpoll.LineUp {
		c.Errorf("promise 12: %d objects came with %v", len(objects), err)
	}
	limit := 8 * c.Timeout
	if t == asdu.Interrogation && c.quirks.TerminationFirst {
		limit += c.Timeout // the pause that ends its answer
	}
	if idle && !c.disturbed(began) && time.Since(began) > limit {
		c.Errorf("promise 9: %v took %v: %v", t, time.Since(began), err)
	}
	return objects, err
}

// idle reports whether the station's answers have nothing long to queue behind.
func (c *trial) idle() bool { return c.baud == 0 && c.points < 1000 && c.station.Pending() < 20 }

func (c *trial) readOne(ctx context.Context) ([]asdu.Object, error) {
	return c.client.AppendRead(ctx, nil, 1, 1)
}

func (c *trial) read(int) {
	began, faults := time.Now(), c.faults.Load()
	_, err := c.ask(asdu.Read, c.readOne)
	c.mu.Lock()
	defer c.mu.Unlock()
	answered := c.answered[asdu.Read]
	if answered.IsZero() || c.disturbed(began) || c.faults.Load() != faults || c.baud > 0 || c.points > 1000 {
		return
	}
	if err != nil || time.Since(answered) > 5*c.Timeout {
		c.Errorf("promise 9: %v after a read was answered: %v", time.Since(answered), err)
	}
}

func (c *trial) interrogateAll(n int) {
	if c.points > 1000 && n > 1 {
		return
	}
	objects, err := c.ask(asdu.Interrogation, func(ctx context.Context) ([]asdu.Object, error) {
		return c.client.Interrogate(ctx, station.All)
	})
	if err == nil && len(objects) < c.points {
		c.Errorf("promise 1: an interrogation succeeded with %d of %d objects", len(objects), c.points)
	}
}

func (c *trial) control(n int) {
	c.mu.Lock()
	c.arrived = time.Time{}
	c.mu.Unlock()
	began, before := time.Now(), len(c.rtu.Executed())
	command, execute := switchOn, c.client.Execute
	switch n % 4 {
	case 0:
		command = setPoint(float64(n))
	case 1:
		execute = c.client.SelectAndExecute
	}
	err := execute(c.Context(), command)
	times := len(c.rtu.Executed()) - before
	notSent, unknown := errors.Is(err, gridpoll.ErrNotSent), errors.Is(err, gridpoll.ErrOutcomeUnknown)
	if ok := (err == nil && times == 1) || (notSent && times == 0) || (unknown && times <= 1); !ok {
		c.Errorf("promise 4: a control was carried out %d times, and gave %v", times, err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.disturbed(began) && (c.arrived.IsZero() || c.arrived.Sub(began) > c.Timeout+c.frameTime()) {
		c.Errorf("promise 10: a control begun at %v arrived at %v: %v", began, c.arrived, err)
	}
}

// frameTime is how long the longest frame, which nobody can cut short, holds the wire.
func (c *trial) frameTime() time.Duration {
	if c.baud == 0 {
		return 0
	}
	return 261 * 10 * time.Second / time.Duration(c.baud)
}

func (c *trial) checkEvents(l *listener, sent int) {
	if c.seed%2 == 0 { // otherwise it stops with events still flowing
		c.awaitDelivery()
	}
	if !c.breaks && c.client.Generation() > 0 {
		c.Error("promise 12: a healthy link was dropped")
	}
	_ = l.stop()
	got := l.values(true)
	if c.breaks {
		slices.Sort(got)
		got = slices.Compact(got)
	}
	for i, value := range got {
		if value != float64(i) && !strings.Contains(l.notices(), "lost") {
			c.Fatalf("promise 11: delivery %d is event %v", i, value)
		}
	}
	if acknowledged := sent - c.station.Pending(); len(got) < acknowledged && !strings.Contains(l.notices(), "lost") {
		c.Errorf("promise 11: %d events were acknowledged, and %d handed over", acknowledged, len(got))
	}
	if c.seed%2 == 0 && c.station.Pending() > 0 {
		c.Errorf("promise 11: %d events never came", c.station.Pending())
	}
}

func (c *trial) checkRecovery() {
	c.mu.Lock()
	c.faulty = false
	c.mu.Unlock()
	if _, err := c.ask(asdu.Read, c.readOne); err != nil {
		c.Errorf("promise 9: after the faults: %v", err)
	}
}
