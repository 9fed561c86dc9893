//go:build unix

package iec104_test

import (
	"net"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec104"
	"github.com/gridpoll/gridpoll/internal/codec/apci"
	"github.com/gridpoll/gridpoll/internal/testkit/cpubench"
)

// BenchmarkInterrogate interrogates a live station on 100 connections. It must
// have common address 1 and answer with 60 floats.
func BenchmarkInterrogate(b *testing.B) {
	const variable = "GRIDPOLL_IEC104_PEER"
	endpoint := os.Getenv(variable)
	if endpoint == "" {
		b.Skipf("set %s to the endpoint of a 104 station", variable)
	}
	run := func(name string, poller func(*testing.B) func()) {
		b.Run(name, func(b *testing.B) {
			polls := make([]func(), cpubench.Connections)
			var first sync.WaitGroup // a first interrogation ends with a pause
			for i := range polls {
				polls[i] = poller(b)
				first.Go(polls[i])
				time.Sleep(15 * time.Millisecond) // a station may accept slowly, and queue few
			}
			if first.Wait(); !b.Failed() {
				cpubench.Run(b, polls)
			}
		})
	}
	run("gridpoll", func(b *testing.B) func() {
		_, client := open(b, endpoint, iec104.Config{})
		return interrogator(b, client)
	})
	run("plain", func(b *testing.B) func() {
		_, client := open(b, endpoint, iec104.Config{})
		return plainInterrogator(b, client)
	})
	run("bare", func(b *testing.B) func() { return bareInterrogator(b, strings.TrimPrefix(endpoint, "tcp://")) })
}

// bareInterrogator only writes the request and reads frames up to the
// termination, so it is the least that a Go program can spend.
func bareInterrogator(b *testing.B, address string) func() {
	conn, err := net.Dial("tcp", address)
	must(b, err)
	b.Cleanup(func() { _ = conn.Close() })
	in, out := make([]byte, 1024), []byte(nil)
	request := apci.Frame{ASDU: []byte{100, 1, 6, 0, 1, 0, 0, 0, 0, 20}}
	exchange := func(f apci.Frame) {
		out = apci.Append(out[:0], f)
		_, _ = conn.Write(out) // a failure shows in the read
		for start, end := 0, 0; ; {
			f, size, _ := apci.Parse(in[start:end])
			if start += size; size == 0 {
				n, err := conn.Read(in[end:])
				if end += n; n == 0 {
					b.Error("reading the answer:", err)
					return
				}
			} else if f.Kind != apci.I {
				return
			} else if request.Recv = f.Send.Next(); asdu.Cause(f.ASDU[2]) == asdu.ActivationTerm {
				return
			}
		}
	}
	exchange(apci.Frame{Kind: apci.StartDTAct})
	return func() {
		exchange(request)
		request.Send = request.Send.Next()
	}
}
