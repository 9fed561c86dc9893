package catalog_test

import (
	"context"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll/meters"
)

// checkControls has promise 10: a control goes out, whatever went before it or goes
// on beside it.
func (c *trial) checkControls() {
	if !c.hasRelay() || c.config.Protocol == "iec104" && c.Quirks.DeafFor > 0 {
		return
	}
	eager := c.Quirks // the promise is about what we add, and a busy meter adds its own
	eager.Modbus.Busy = 0
	must(c.t, c.sim.SetQuirks(eager))
	defer func() { must(c.t, c.sim.SetQuirks(c.Quirks)) }()

	ctx, relay := c.t.Context(), c.meter.(meters.RelaySwitch)
	frequency := func(ctx context.Context) { _, _ = c.meter.Read(ctx, meters.Frequency) }
	for _, before := range []struct {
		name string
		call func(context.Context)
	}{
		{"a read", frequency},
		{"a control", func(ctx context.Context) { _ = relay.SetRelay(ctx, 1, true) }},
	} {
		// The call runs to its end, or its caller leaves soon after the loss.
		for _, patience := range []time.Duration{time.Hour, c.Timeout / 2} {
			limited, cancel := context.WithTimeout(ctx, patience)
			lost := c.loseReply(1 + c.IntN(3))
			before.call(limited)
			cancel()
			if c.tap.setSpoil(nil); isClosed(lost) {
				c.checkSwitched("after " + before.name + " that lost a reply")
			}
			c.settle()
		}
	}

	if isFull(c.config) { // the caller leaves, so the model check's own reply is still owed
		c.loseReply(1)
		limited, cancel := context.WithTimeout(ctx, c.Timeout/2)
		fresh := c.openWithoutProbes()
		_ = fresh.SetRelay(limited, 1, true)
		cancel()
		c.checkSwitchedBy(fresh, "after a model check that lost a reply, with no probes")
		c.settle()
	}

	var aside sync.WaitGroup
	lost := c.loseReply(1)
	aside.Go(func() { frequency(ctx) })
	<-lost
	time.Sleep(c.upTo(c.Timeout))
	c.checkSwitched("beside a read that has lost a reply")
	aside.Wait()
	c.settle()

	if isFull(c.config) {
		c.loseReply(1)
		c.checkSwitched("whose model check lost a reply")
		c.settle()
	}

	polling, stop := context.WithCancel(ctx)
	others := []meters.Meter{c.meter}
	if c.config.Protocol != "iec104" {
		others = append(others, c.open(9))
	}
	for _, meter := range others {
		aside.Go(func() {
			for ; polling.Err() == nil; time.Sleep(c.Timeout / 2) {
				_, _ = meter.Read(polling, c.polled...)
			}
		})
	}
	for range 4 { // the first are within the dead one's retries, before it rests
		time.Sleep(c.Timeout/10 + c.upTo(c.Timeout))
		c.checkSwitched("beside polls of this meter and a dead one")
	}
	stop()
	aside.Wait()
	for _, dead := range others[1:] {
		must(c.t, dead.Close())
	}
	c.settle()
}

func (c *trial) openWithoutProbes() meters.RelaySwitch {
	device := c.device
	device.Modbus.NoProbes = true
	return open(c.t, device).(meters.RelaySwitch)
}

// settle ends a single fault and what is left of it.
func (c *trial) settle() {
	c.tap.setSpoil(nil)
	for range 2 {
		time.Sleep(3 * c.Timeout)
		c.reaches()
	}
}

// checkSwitched times a control from the call to the relay.
func (c *trial) checkSwitched(when string) {
	c.t.Helper()
	c.checkSwitchedBy(c.meter.(meters.RelaySwitch), when)
}

func (c *trial) checkSwitchedBy(relay meters.RelaySwitch, when string) {
	c.t.Helper()
	before, elapsed := c.switchings(), c.stopwatch()
	done := make(chan struct{})
	var err error
	go func() {
		defer close(done)
		err = relay.SetRelay(c.t.Context(), 1, false)
	}()
	for !isClosed(done) && c.switchings() == before {
		time.Sleep(c.Timeout / 20)
	}
	took := elapsed() - c.Quirks.IEC.CommandDelay // of the select
	<-done
	switch {
	case c.switchings() != before+1:
		c.broke(10, "a control %s was carried out %d times: %v", when, c.switchings()-before, err)
	case c.note("control "+when, took) > 1+slack:
		c.broke(10, "a control %s was held back for %v", when, took)
	}
}
