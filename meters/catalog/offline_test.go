package catalog_test

import (
	"context"
	"fmt"
	"io"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/poller"
)

// fuse loses a meter's replies from a chosen request on.
type fuse struct {
	sim *metertest.Meter

	mu         sync.Mutex
	left       int // requests up to and including the first that goes unanswered
	lastAnswer time.Time
}

func (f *fuse) blowAfter(requests int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.left = requests + 1
}

func (f *fuse) silentFor() time.Duration {
	f.mu.Lock()
	defer f.mu.Unlock()
	return time.Since(f.lastAnswer)
}

func (f *fuse) dial(ctx context.Context) (io.ReadWriteCloser, error) {
	conn, err := f.sim.Device().Dial(ctx)
	if err != nil {
		return nil, err
	}
	return fusedConn{conn, f}, nil
}

type fusedConn struct {
	io.ReadWriteCloser
	*fuse
}

func (c fusedConn) Write(p []byte) (int, error) {
	c.mu.Lock()
	if c.left--; c.left == 0 {
		c.sim.SetFaults(metertest.Faults{Lose: 1})
	}
	c.mu.Unlock()
	return c.ReadWriteCloser.Write(p)
}

func (c fusedConn) Read(p []byte) (int, error) {
	n, err := c.ReadWriteCloser.Read(p)
	if n > 0 {
		c.mu.Lock()
		c.lastAnswer = time.Now()
		c.mu.Unlock()
	}
	return n, err
}

func TestThePollerFindsASilentListOfflineWithinFifteenSeconds(t *testing.T) {
	for _, config := range append(everyList(t), metertest.Config{Model: "sdm630", Protocol: "modbus-rtu", Transport: metertest.Memory}) {
		for answered := range 6 {
			t.Run(fmt.Sprint(nameOf(config), "/", answered), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) { fallSilent(t, simulate(t, config), answered) })
			})
		}
	}
}

// fallSilent has a polled meter answer so many more requests, and then none.
func fallSilent(t *testing.T, sim *metertest.Meter, answered int) {
	line, device, online := &fuse{sim: sim}, sim.Device(), make(chan bool, 10)
	device.Dial = line.dial
	meter := open(t, device)
	p, err := poller.New(poller.Config{OnStatus: func(_ context.Context, h poller.Health) { online <- h.Status == poller.Online }})
	must(t, err)
	defer p.Close()
	must(t, p.Add(poller.Target{Name: "a", Meter: meter, Groups: []poller.Group{{Name: "all", Interval: time.Second}}}))
	<-online
	time.Sleep(5500 * time.Millisecond) // between two polls
	line.blowAfter(answered)
	if <-online || line.silentFor() > 15*time.Second {
		t.Errorf("offline after %v", line.silentFor())
	}
}
