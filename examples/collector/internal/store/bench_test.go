//go:build unix

package store

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/guard"
	"github.com/gridpoll/gridpoll/examples/collector/internal/record"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/poller"
)

func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	must(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// standardSet has values of four or five digits that come in two replies.
func standardSet(random *rand.Rand, round int, at time.Time) (readings []meters.Reading) {
	for i, quantity := range meters.Standard() {
		r := meters.Reading{Point: meters.Point{Quantity: quantity, Address: fmt.Sprint("AI:", i), Unit: meters.Volt}, Time: at}
		r.Raw = math.Round(1000 + 30000*random.Float64())
		r.Value = r.Raw / 10
		if strings.HasPrefix(string(quantity), "energy.") {
			r.Unit, r.Raw, r.Time = meters.WattHour, float64(5_000_000+3*round+random.IntN(2)), at.Add(21_345_678)
			r.Value = 100 * r.Raw
		}
		readings = append(readings, r)
	}
	return readings
}

// One operation is ten seconds of a fleet of 2,000 meters: each one's standard
// set, through its counters to the disk, in the twenty commits of that time. At
// the limit, old polls are removed as fast as new ones come.
func BenchmarkFleet(b *testing.B) {
	b.Run("growing", func(b *testing.B) { benchmarkFleet(b, DefaultBytes, 2, false) })
	b.Run("at the limit, with an output", func(b *testing.B) { benchmarkFleet(b, 16<<20, 12, true) })
}

func benchmarkFleet(b *testing.B, limit int64, warmUp int, output bool) {
	const fleet, interval = 2000, 10 * time.Second
	r, random := open(b, Config{Dir: b.TempDir(), MaxBytes: limit}), rand.New(rand.NewPCG(1, 2))
	polls, _ := r.cursors("output")
	states, start, round := make([]guard.State, fleet), time.Now().Add(-24*time.Hour).Truncate(time.Hour), 0
	pollFleet := func() {
		for i := range states {
			if states[i] == nil {
				states[i] = guard.State{}
			}
			at := start.Add(time.Duration(round)*interval + time.Duration(i)*interval/fleet)
			poll := record.OfPoll(record.Source{Meter: fmt.Sprint("meter-", i), Model: "em920"}, interval,
				poller.Result{Group: "default", Due: at, Readings: standardSet(random, round, at)})
			updates := states[i].Add(guard.Settings{}, at, "", poll.Readings)
			poll.AddCounters(updates)
			if r.AddPoll(poll, updates, states[i]); (i+1)%(fleet/int(interval/commitPeriod)) == 0 {
				if r.sync(); output {
					drain(b, polls)
				}
			}
		}
		round++
	}
	for range warmUp {
		pollFleet()
	}
	r.sync()
	before, began := r.Stats(), cpuTime(b)
	for b.Loop() {
		pollFleet()
	}
	r.sync()
	after := r.Stats()
	b.ReportMetric((cpuTime(b)-began).Seconds()/float64(b.N)/interval.Seconds(), "cores")
	if !output {
		b.ReportMetric(float64(after.Bytes-before.Bytes)/float64(after.Written-before.Written), "bytes/reading")
	}
}
