package catalog_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

// storm has all faults at once. Any call may fail, but none may be wrong.
func (r *rig) storm(steps int) {
	r.setFaults(r.Faults)
	var running sync.WaitGroup
	for _, c := range r.trials {
		running.Go(func() {
			hasRelay := c.hasRelay()
			for range steps {
				ctx, cancel := context.WithCancel(c.t.Context())
				timer := time.AfterFunc(c.upTo(20*c.Timeout), cancel)
				if c.oneIn(6) && hasRelay {
					c.control(ctx)
				} else {
					_, _ = c.read(ctx, c.someNames(), c.oneIn(12))
				}
				timer.Stop()
				cancel()
			}
		})
	}
	running.Wait()
	r.calm()
}

func (c *trial) hasRelay() bool { return isFull(c.config) || c.config.PointList != nil }

// someNames is now and then the list that is polled after the storm, so that what
// the storm has taught the meter about its blocks is put to the test.
func (c *trial) someNames() []meters.Quantity {
	if c.oneIn(3) {
		return c.polled
	}
	names := meters.Standard()
	c.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
	return names[:1+c.IntN(len(names))]
}

// read changes the load first, so that an old answer is a wrong one. If asked to,
// the meter restarts with other ratios, before the read or during it.
func (c *trial) read(ctx context.Context, names []meters.Quantity, restart bool) ([]meters.Reading, error) {
	c.load = metertest.Load{
		Current: float64(40+c.IntN(150)) * float64(1-2*c.IntN(2)), PowerFactor: 0.5 + c.Float64()/2, Frequency: 49 + 2*c.Float64(),
	}
	if err := errors.Join(c.sim.SetLoad(c.load), c.sim.Set(meters.EnergyActiveImport, float64(c.IntN(1e6))*1e4)); err != nil {
		c.t.Error(err)
	}
	before := make([]float64, len(names))
	for i, name := range names {
		before[i] = c.sim.Value(name)
	}

	var restarting sync.WaitGroup
	if restart {
		setup := metertest.Setup{PTRatio: []float64{1, 10, 120}[c.IntN(3)], CTPrimary: []float64{200, 600, 1000}[c.IntN(3)]}
		delay := c.upTo(c.Timeout) >> (4 * c.IntN(8))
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
			c.broke(1, "%s read as %v; it was %v and is %v", names[i], r, before[i], c.sim.Value(names[i]))
		}
	}
	return readings, err
}

func (c *trial) switchings() int {
	return len(slices.DeleteFunc(c.sim.Controls(), func(control string) bool { return !strings.HasPrefix(control, "relay") }))
}

func (c *trial) control(ctx context.Context) {
	before := c.switchings()
	err := c.meter.(meters.RelaySwitch).SetRelay(ctx, 1, c.oneIn(2))
	if err == nil {
		c.counts.confirmed.Add(1)
	} else {
		c.counts.failedControls.Add(1)
		time.Sleep(20 * c.Timeout) // it may be queued behind late replies
	}
	times := c.switchings() - before
	notSent, refused, unknown := errors.Is(err, gridpoll.ErrNotSent), errors.Is(err, gridpoll.ErrRefused), errors.Is(err, gridpoll.ErrOutcomeUnknown)
	switch {
	case err == nil && times == 1:
	case notSent != refused && !unknown && times == 0:
	case unknown && !notSent && !refused && times <= 1:
	default:
		c.broke(4, "a control was carried out %d times, and gave: %v", times, err)
	}
}
