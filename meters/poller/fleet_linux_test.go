package poller_test

import (
	"context"
	"flag"
	"fmt"
	"io"
	"net"
	"os"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/internal/testkit/cpubench"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/poller"
)

var fleetSize = flag.Int("fleet", 10_000, "the number of meters in BenchmarkFleet")

// BenchmarkFleet reads the standard set each second from meters of all models and
// protocols, each on its own TCP connection. It reports:
//
//	meters       how many gave good readings while it measured
//	%ontime      the polls that gave good readings before their successors were due
//	KiB/meter    the peak of resident memory, less what it was before any meter was opened
//	cpu-µs/poll  of this process, so without the simulators
//	cpu-x-tenth  that cost, as a multiple of the cost in a fleet a tenth the size
func BenchmarkFleet(b *testing.B) {
	const spare = 100
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		b.Fatal(err)
	}
	size := int(min(uint64(max(*fleetSize, 10)), limit.Cur-spare))
	if size < *fleetSize {
		b.Logf("the limit of %d descriptors allows only %d meters", limit.Cur, size)
	}
	for b.Loop() {
		// The large fleet goes first, so that it finds no memory to reuse.
		full, tenth := measureFleet(b, size, 10), measureFleet(b, size/10, 4)
		b.ReportMetric(float64(full.meters), "meters")
		b.ReportMetric(full.percentOnTime, "%ontime")
		b.ReportMetric(full.kibPerMeter, "KiB/meter")
		b.ReportMetric(full.microsPerPoll, "cpu-µs/poll")
		b.ReportMetric(full.microsPerPoll/tenth.microsPerPoll, "cpu-x-tenth")
	}
	b.ReportMetric(0, "ns/op")
}

type fleetFigures struct {
	meters                                    int
	percentOnTime, kibPerMeter, microsPerPoll float64
}

// tally counts the polls that are due within a window.
type tally struct {
	online, polls atomic.Int64
	from          atomic.Pointer[time.Time]
	length        time.Duration
	onTime        []atomic.Int32 // by meter
}

func (t *tally) onStatus(_ context.Context, h poller.Health) {
	if h.Status == poller.Online {
		t.online.Add(1)
	}
}

func (t *tally) onResult(_ context.Context, r poller.Result) {
	t.polls.Add(1)
	if from := t.from.Load(); from == nil || r.Due.Before(*from) || r.Due.Sub(*from) >= t.length {
		return
	}
	bad := func(r meters.Reading) bool { return r.Quality != meters.Good }
	if r.Err == nil && len(r.Readings) > 0 && !slices.ContainsFunc(r.Readings, bad) && time.Since(r.Due) < time.Second {
		i, _ := strconv.Atoi(r.Meter)
		t.onTime[i].Add(1)
	}
}

func measureFleet(b *testing.B, size, seconds int) (figures fleetFigures) {
	devices, stopSimulators := startSimulators(b, size)
	t := &tally{length: time.Duration(seconds) * time.Second, onTime: make([]atomic.Int32, size)}
	debug.FreeOSMemory()
	before := residentKiB(b)

	p, err := poller.New(poller.Config{OnStatus: t.onStatus, OnResult: t.onResult})
	if err != nil {
		b.Fatal(err)
	}
	var opened []meters.Meter
	defer func() {
		_ = p.Close()
		for _, meter := range opened {
			_ = meter.Close()
		}
		stopSimulators()
	}()
	for i, device := range devices {
		device.Dial = dialWithoutLinger(device.Endpoint)
		meter, err := catalog.Open(device)
		if err == nil {
			opened = append(opened, meter)
			err = p.Add(poller.Target{Name: strconv.Itoa(i), Meter: meter, Groups: []poller.Group{every(time.Second)}})
		}
		if err != nil {
			b.Fatal(err)
		}
	}

	// Connecting and reading the setups is not measured.
	for limit := time.Now().Add(8 * time.Second); t.online.Load() < int64(size) && time.Now().Before(limit); {
		time.Sleep(100 * time.Millisecond)
	}
	time.Sleep(time.Second)

	from, cpu, polls, peak := time.Now(), cpubench.Used(b), t.polls.Load(), 0
	t.from.Store(&from)
	for time.Since(from) < t.length+time.Second { // the last poll has its second too
		time.Sleep(100 * time.Millisecond)
		peak = max(peak, residentKiB(b))
	}
	figures.microsPerPoll = float64((cpubench.Used(b) - cpu).Microseconds()) / float64(t.polls.Load()-polls)
	figures.kibPerMeter = float64(peak-before) / float64(size)
	total := 0
	for i := range t.onTime {
		n := int(t.onTime[i].Load())
		total, figures.meters = total+n, figures.meters+min(n, 1)
	}
	figures.percentOnTime = 100 * float64(total) / float64(size*seconds)
	return figures
}

// dialWithoutLinger frees both ports on closing. They would otherwise be held for a
// minute, and a few runs in a row would use up all there are.
func dialWithoutLinger(endpoint string) func(context.Context) (io.ReadWriteCloser, error) {
	return func(ctx context.Context) (io.ReadWriteCloser, error) {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", strings.TrimPrefix(endpoint, "tcp://"))
		if err != nil {
			return nil, err
		}
		_ = conn.(*net.TCPConn).SetLinger(0) // cannot fail on an open socket
		return conn, nil
	}
}

func residentKiB(b *testing.B) int {
	var virtual, resident int
	text, err := os.ReadFile("/proc/self/statm")
	if err == nil {
		_, err = fmt.Sscan(string(text), &virtual, &resident)
	}
	if err != nil {
		b.Fatal(err)
	}
	return resident * (os.Getpagesize() / 1024)
}
