package poller_test

import (
	"context"
	"flag"
	"fmt"
	"io"
	"math"
	"net"
	"os"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"sync"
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

// BenchmarkFleet reads the standard set each second from meters of five models on
// all protocols, each on its own TCP connection. It reports:
//
//	meters       how many gave good readings while it measured
//	%ontime      the polls that gave good readings before their successors were due
//	KiB/meter    the peak of resident memory, less what it was before any meter was opened
//	cpu-µs/poll  of this process, so without the simulators
//	cpu-x-tenth  that cost, as a multiple of the cost in a fleet a tenth the size
//	x-bare       that cost, as a multiple of a bare loop's with the same exchanges
func BenchmarkFleet(b *testing.B) {
	size := allowedSize(b)
	for b.Loop() {
		// The large fleet goes first, so that it finds no memory to reuse.
		devices, stopSimulators := startSimulators(b, size)
		full := measureFleet(b, devices, time.Second, 10*time.Second)
		tenth := measureFleet(b, devices[:size/10], time.Second, 4*time.Second)
		scripts := recordScripts(b, devices)
		stopSimulators()
		b.ReportMetric(float64(full.meters), "meters")
		b.ReportMetric(full.percentOnTime, "%ontime")
		b.ReportMetric(full.kibPerMeter, "KiB/meter")
		b.ReportMetric(full.microsPerPoll, "cpu-µs/poll")
		b.ReportMetric(full.microsPerPoll/tenth.microsPerPoll, "cpu-x-tenth")
		b.ReportMetric(full.microsPerPoll/measureBare(b, devices, scripts, 4), "x-bare")
	}
	b.ReportMetric(0, "ns/op")
}

// BenchmarkOverload finds how many polls the machine can do, then asks the same
// fleet for half as many again. It reports:
//
//	meters     how many gave good readings while it measured
//	x-asked    the polls that were due, as a multiple of those that were done
//	fairness   the fewest polls that a meter got, as a share of the average
//	KiB/meter  as BenchmarkFleet, the greater of the two runs
func BenchmarkOverload(b *testing.B) {
	size := allowedSize(b)
	for b.Loop() {
		devices, stopSimulators := startSimulators(b, size)
		flatOut := measureFleet(b, devices, 10*time.Millisecond, 4*time.Second)
		interval := time.Duration(float64(size) / flatOut.pollsPerSecond / 1.5 * float64(time.Second))
		over := measureFleet(b, devices, interval, 10*time.Second)
		stopSimulators()
		b.ReportMetric(float64(over.meters), "meters")
		b.ReportMetric(float64(size)/interval.Seconds()/over.pollsPerSecond, "x-asked")
		b.ReportMetric(over.fairness, "fairness")
		b.ReportMetric(max(flatOut.kibPerMeter, over.kibPerMeter), "KiB/meter")
	}
	b.ReportMetric(0, "ns/op")
}

func allowedSize(b *testing.B) int {
	const spare = 100
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		b.Fatal(err)
	}
	size := int(min(uint64(max(*fleetSize, 10)), limit.Cur-spare))
	if size < *fleetSize {
		b.Logf("the limit of %d descriptors allows only %d meters", limit.Cur, size)
	}
	return size
}

type fleetFigures struct {
	meters                                    int
	percentOnTime, kibPerMeter, microsPerPoll float64
	pollsPerSecond, fairness                  float64
}

// tally counts the polls that are due within a window.
type tally struct {
	online, polls    atomic.Int64
	from             atomic.Pointer[time.Time]
	length, interval time.Duration
	onTime           atomic.Int64
	good             []atomic.Int32 // by meter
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
	if r.Err == nil && len(r.Readings) > 0 && !slices.ContainsFunc(r.Readings, bad) {
		i, _ := strconv.Atoi(r.Meter)
		t.good[i].Add(1)
		if time.Since(r.Due) < t.interval {
			t.onTime.Add(1)
		}
	}
}

func measureFleet(b *testing.B, devices []catalog.Device, interval, length time.Duration) (figures fleetFigures) {
	size := len(devices)
	t := &tally{length: length, interval: interval, good: make([]atomic.Int32, size)}
	debug.FreeOSMemory()
	before := residentKiB(b)

	p, err := poller.New(poller.Config{OnStatus: t.onStatus, OnResult: t.onResult})
	if err != nil {
		b.Fatal(err)
	}
	var opened []meters.Meter
	defer func() {
		_ = p.Close()
		var closing sync.WaitGroup // each 104 link waits for a round trip
		for _, meter := range opened {
			closing.Go(func() { _ = meter.Close() })
		}
		closing.Wait()
	}()
	for i, device := range devices {
		device.Dial = dialWithoutLinger(device.Endpoint)
		meter, err := catalog.Open(device)
		if err == nil {
			opened = append(opened, meter)
			err = p.Add(poller.Target{Name: strconv.Itoa(i), Meter: meter, Groups: []poller.Group{every(interval)}})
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
	figures.pollsPerSecond = float64(t.polls.Load()-polls) / time.Since(from).Seconds()
	total, fewest := 0, math.MaxInt
	for i := range t.good {
		n := int(t.good[i].Load())
		total, fewest, figures.meters = total+n, min(fewest, n), figures.meters+min(n, 1)
	}
	figures.fairness = float64(fewest*size) / float64(max(total, 1))
	figures.percentOnTime = 100 * float64(t.onTime.Load()) / (float64(size) * float64(length/interval))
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
