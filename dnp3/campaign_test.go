package dnp3_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
)

const (
	campaignTimeout = 2 * time.Second
	campaignEvents  = 120
	eventSpacing    = 500 * time.Millisecond
)

// scenario is one mixture of an outstation's quirks and its users' habits.
type scenario struct {
	Quirks       dnp3sim.Quirks
	Unsolicited  bool
	Handling     time.Duration
	HandlerReads bool
	Readers      int
	Neighbour    bool // a dead address on the same socket is polled too
}

func pickScenario(seed uint64) scenario {
	random := rand.New(rand.NewPCG(seed, 9))
	return scenario{
		Quirks:       dnp3sim.PickQuirks(seed),
		Unsolicited:  random.IntN(2) == 0,
		Handling:     time.Duration([]int{0, 10, 150, 700, 3000}[random.IntN(5)]) * time.Millisecond,
		HandlerReads: random.IntN(3) == 0,
		Readers:      random.IntN(3),
		Neighbour:    random.IntN(3) == 0,
	}
}

// canKeepPace reports whether any master could confirm as fast as events come.
func (s scenario) canKeepPace() bool {
	perBatch := s.Handling + campaignTimeout/2
	if s.Neighbour {
		perBatch += campaignTimeout
	}
	if s.Unsolicited && !s.Quirks.NoConfirm && s.Handling > 500*time.Millisecond {
		perBatch += s.confirmTimeout()
	}
	// Without counts, a request during the handler costs its confirmation.
	interrupted := s.Quirks.Counts != dnp3sim.HonourCounts && (s.HandlerReads || s.Handling > 2*time.Second)
	return !interrupted && (s.Quirks.EventsPerResponse == 0 || time.Duration(s.Quirks.EventsPerResponse)*eventSpacing > perBatch)
}

func (s scenario) confirmTimeout() time.Duration {
	if s.Quirks.ConfirmTimeout != 0 {
		return s.Quirks.ConfirmTimeout
	}
	return 5 * time.Second
}

// The line loses nothing here, so every call must succeed and no event may come
// twice. GRIDPOLL_SEEDS runs more mixtures.
func TestCampaign(t *testing.T) {
	seeds, err := strconv.ParseUint(os.Getenv("GRIDPOLL_SEEDS"), 10, 64)
	if err != nil {
		seeds = 24
	}
	for seed := range seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			c := &campaign{scenario: pickScenario(seed)}
			s := setup{device: dnp3sim.Config{Quirks: c.Quirks, Unsolicited: c.Unsolicited, Control: c.control}}
			if c.Unsolicited {
				s.client.Listen.Unsolicited = dnp3.EventClasses
			}
			t.Logf("%+v", c.scenario)
			s.run(t, c.run)
		})
	}
}

type campaign struct {
	measured int // delay measurements received

	scenario
	*rig

	mu       sync.Mutex
	events   []float64
	lost     bool
	operated []time.Time
}

func (c *campaign) control(dnp3sim.Command) uint8 {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.operated = append(c.operated, time.Now())
	return dnp3sim.StatusSuccess
}

func (c *campaign) run(t *testing.T, r *rig) {
	c.rig = r
	r.dropIf(func(request dnp3app.Fragment) bool { c.checkAsked(t, request); return false })
	ctx, stopCallers := context.WithCancel(t.Context())
	var callers sync.WaitGroup
	every := func(pause time.Duration, call func()) {
		callers.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(pause) {
				call()
			}
		})
	}
	for i := range c.Readers {
		every(time.Duration(100+233*i)*time.Millisecond, func() { c.checkRead(t) })
	}
	every(7300*time.Millisecond, func() { c.checkControl(t) })
	if c.Neighbour {
		device, dead := r.neighbour(t, 2, dnp3sim.Config{})
		device.SetSilent(true)
		every(time.Second, func() {
			_, err := dead.Read(ctx, analogs(0, 1))
			if !errors.Is(err, context.Canceled) {
				wantError(t, err, gridpoll.ErrTimeout)
			}
		})
	}
	stop := listen(t, r.Client, func(batch dnp3.Batch) error { c.handle(t, batch); return nil })

	backlog := 0
	for i := range campaignEvents {
		time.Sleep(eventSpacing)
		r.device.AddEvent(dnp3sim.Event{
			Class: uint8(1 + i%3), Group: 32, Variation: 1,
			Object: dnp3app.Object{Index: uint16(i % 3), Flags: dnp3app.Online, Value: float64(i)},
		})
		backlog = r.device.Waiting()
	}
	if most := campaignEvents / 2; backlog > most && c.canKeepPace() {
		t.Errorf("promise 11: %d of %d events were unconfirmed when the last was made", backlog, campaignEvents)
	}
	for deadline := time.Now().Add(10 * time.Minute); r.device.Waiting() > 0 && time.Now().Before(deadline); {
		time.Sleep(time.Second)
	}
	stopCallers()
	callers.Wait()
	stop()
	c.checkEvents(t)
	c.checkLink(t)
}

func (c *campaign) handle(t *testing.T, batch dnp3.Batch) {
	if time.Sleep(c.Handling); c.HandlerReads {
		c.checkRead(t)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.events, c.lost = append(c.events, values(batch.Events)...), c.lost || batch.Lost
}

// checkRead is promise 9. A read that the outstation itself defers has its wait added,
// for each read that is ahead of it.
func (c *campaign) checkRead(t *testing.T) {
	limit := 5 * campaignTimeout
	if c.Unsolicited && !c.Quirks.NoDeferring && !c.Quirks.NoConfirm && (c.HandlerReads || c.Handling > 500*time.Millisecond) {
		limit += time.Duration(1+c.Readers) * c.confirmTimeout()
	}
	start := time.Now()
	got, err := c.Read(t.Context(), analogs(0, 9))
	if took := time.Since(start); err != nil || took > limit || !slices.Equal(values(got), ramp(100, 10)) {
		t.Errorf("promise 9: a read gave %v after %v: %v", values(got), took, err)
	}
}

// checkControl is promise 10. It may wait for one request of another caller's.
func (c *campaign) checkControl(t *testing.T) {
	start := time.Now()
	err := c.Operate(t.Context(), dnp3.DirectOperate, latches(1)...)
	c.mu.Lock()
	defer c.mu.Unlock()
	if err != nil || len(c.operated) != 1 || c.operated[0].Sub(start) > campaignTimeout+500*time.Millisecond {
		t.Errorf("promise 10: a control at %v was carried out at %v: %v", start, c.operated, err)
	}
	c.operated = nil
}

// checkEvents is promise 11.
func (c *campaign) checkEvents(t *testing.T) {
	if waiting := c.device.Waiting(); waiting > 0 {
		t.Errorf("promise 11: %d events were never confirmed", waiting)
	}
	latest := [3]float64{-1, -1, -1}
	for _, value := range c.events {
		if point := &latest[int(value)%3]; value > *point {
			*point = value
		} else {
			t.Errorf("promise 11: event %v came after %v", value, *point)
			return
		}
	}
	switch missing, mayLose := campaignEvents-len(c.events), c.device.Dropped() > 0 || c.Quirks.UnknownEvery > 0; {
	case missing > 0 && !c.lost:
		t.Errorf("promise 11: %d events are missing, and no loss was reported", missing)
	case c.lost && !mayLose, missing > c.device.Dropped() && c.Quirks.UnknownEvery == 0:
		t.Errorf("promise 11: %d events are missing, though the outstation dropped %d", missing, c.device.Dropped())
	}
}

// checkAsked is half of promise 12.
func (c *campaign) checkAsked(t *testing.T, request dnp3app.Fragment) {
	switch request.Function {
	case dnp3app.Confirm, dnp3app.DirectOperate:
		return
	case dnp3app.DelayMeasure: // ahead of a control that is the line's first request
		if c.measured++; c.measured == 1 {
			return
		}
	case dnp3app.EnableUnsolicited, dnp3app.DisableUnsolicited:
		if c.Unsolicited {
			return
		}
	case dnp3app.Read:
		if request.Objects[0] == dnp3app.GroupClass && request.Objects[1] > 1 || bytes.Equal(request.Objects, octets("1e01 00 00 09")) {
			return
		}
	}
	t.Errorf("promise 12: nobody asked for function %d with % x", request.Function, request.Objects)
}

// checkLink is the other half.
func (c *campaign) checkLink(t *testing.T) {
	if _, missed := c.device.KeepAlives(); missed > 0 || c.line.Stats().Reconnects > 0 {
		t.Errorf("promise 12: a healthy link saw %d keep-alives unanswered and %d reconnects", missed, c.line.Stats().Reconnects)
	}
	// A poll, its repeat and a search through three classes for each event would be ample.
	others := (c.Readers + 1) * int(time.Since(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC))/(100*time.Millisecond))
	if requests := c.device.Requests(); requests > others+10*campaignEvents {
		t.Errorf("promise 12: %d requests were sent", requests)
	}
}
