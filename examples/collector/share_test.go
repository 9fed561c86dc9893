package main

import (
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/natstest"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

// tap stands between the collectors and one meter, and notes when each
// connection sent its first and its latest request.
type tap struct {
	endpoint string
	mu       sync.Mutex
	spells   []*spell
}

type spell struct{ first, last time.Time }

func newTap(t *testing.T, meter *metertest.Meter) *tap {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	tp := &tap{endpoint: "tcp://" + listener.Addr().String()}
	go func() {
		for {
			master, err := listener.Accept()
			if err != nil {
				return
			}
			go tp.relay(master, strings.TrimPrefix(meter.Device().Endpoint, "tcp://"))
		}
	}()
	return tp
}

func (tp *tap) relay(master net.Conn, address string) {
	defer master.Close()
	slave, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	defer slave.Close()
	go func() { _, _ = io.Copy(master, slave) }()
	s, buffer := &spell{}, make([]byte, 256)
	for {
		n, err := master.Read(buffer)
		if err != nil {
			return
		}
		tp.mu.Lock()
		if s.last = time.Now(); s.first.IsZero() {
			s.first, tp.spells = s.last, append(tp.spells, s)
		}
		tp.mu.Unlock()
		_, _ = slave.Write(buffer[:n])
	}
}

func (tp *tap) history() (spells []spell) {
	tp.mu.Lock()
	defer tp.mu.Unlock()
	for _, s := range tp.spells {
		spells = append(spells, *s)
	}
	return spells
}

func TestThreeCollectorsAndOneKilled(t *testing.T) {
	t.Parallel()
	var taps []*tap
	var entries []string
	for i := range 6 {
		taps = append(taps, newTap(t, startMeter(t, metertest.Config{Model: "pqmii", Protocol: "modbus-tcp"})))
		entries = append(entries, fmt.Sprintf("name: m%d, model: pqmii, protocol: modbus-tcp, endpoint: %q", i, taps[i].endpoint))
	}
	args := []string{"-fleet", writeFleet(t, entries...), "-share", "-nats", natstest.New(t).URL}
	a, b, c := startCollector(t, args...), startCollector(t, args...), startCollector(t, args...)
	natstest.Eventually(t, "two lines each", func() bool {
		return a.sum("gridpoll_meter_up") == 2 && b.sum("gridpoll_meter_up") == 2 && c.sum("gridpoll_meter_up") == 2
	})

	if err := a.Process.Kill(); err != nil {
		t.Fatal(err)
	}
	b.await("gridpoll_meter_up", 3)
	c.await("gridpoll_meter_up", 3)
	b.terminate()
	c.await("gridpoll_meter_up", 6)
	c.terminate()

	var longest time.Duration
	for i, tp := range taps {
		spells := tp.history()
		for n := 1; n < len(spells); n++ {
			pause := spells[n].first.Sub(spells[n-1].last)
			if pause <= 0 {
				t.Errorf("line %d had two masters for %v", i, -pause)
			}
			longest = max(longest, pause)
		}
	}
	t.Logf("the longest pause on a line was %v", longest)
	if longest < 6*time.Second || longest > 15*time.Second {
		t.Errorf("the longest pause on a line was %v, want a lease and at most 15 s", longest)
	}
}
