//go:build unix

package dnp3_test

import (
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/dnp3"
)

// BenchmarkClass0 polls 100 live outstations, on consecutive ports from the
// peer's, and reports this process's CPU time for each poll.
func BenchmarkClass0(b *testing.B) {
	host, port, err := net.SplitHostPort(peerAddress(b))
	must(b, err)
	first, err := strconv.Atoi(port)
	must(b, err)
	polls := make([]func(), 100)
	for i := range polls {
		_, c := open(b, "tcp://"+net.JoinHostPort(host, strconv.Itoa(first+i)), dnp3.Config{}, dnp3.ClientConfig{})
		polls[i] = classPoller(b, c)
		polls[i]()
	}

	var started atomic.Int64
	var pollers sync.WaitGroup
	b.ReportAllocs()
	b.ResetTimer()
	before := cpuTime(b)
	for _, poll := range polls {
		pollers.Go(func() {
			for started.Add(1) <= int64(b.N) {
				poll()
			}
		})
	}
	pollers.Wait()
	b.ReportMetric(float64((cpuTime(b)-before).Microseconds())/float64(b.N), "cpu-µs/poll")
}

func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	must(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
