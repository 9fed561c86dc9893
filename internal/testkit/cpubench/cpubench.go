//go:build unix

// Package cpubench measures the CPU time that polls cost, for benchmarks.
package cpubench

import (
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

// Connections is how many connections the protocols' benchmarks poll at once.
const Connections = 100

// Run makes b.N polls, spread over one goroutine for each function, and reports
// this process's user and system time as cpu-µs/poll. Each function first polls
// once unmeasured, to connect.
func Run(b *testing.B, polls []func()) {
	for _, poll := range polls {
		poll()
	}
	var started atomic.Int64
	var pollers sync.WaitGroup
	b.ReportAllocs()
	b.ResetTimer()
	before := Used(b)
	for _, poll := range polls {
		pollers.Go(func() {
			for started.Add(1) <= int64(b.N) {
				poll()
			}
		})
	}
	pollers.Wait()
	b.ReportMetric(float64((Used(b)-before).Microseconds())/float64(b.N), "cpu-µs/poll")
}

// Used returns the user and system time of this process so far.
func Used(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
