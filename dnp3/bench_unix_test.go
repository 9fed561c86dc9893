//go:build unix

package dnp3_test

import (
	"fmt"
	"io"
	"net"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
	"github.com/gridpoll/gridpoll/internal/testkit/cpubench"
)

// BenchmarkClass0 polls 100 live outstations, on consecutive ports from the
// peer's: by AppendRead under one context, and by the plain Read with a deadline for
// each call. The bare loop only writes a request and reads the answer's octets, so
// it is the least that a Go program can spend.
func BenchmarkClass0(b *testing.B) {
	peerAddress(b)
	run := func(name string, poller func(b *testing.B, peer string) func()) {
		b.Run(name, func(b *testing.B) {
			polls := make([]func(), cpubench.Connections)
			for i := range polls {
				polls[i] = poller(b, peerAt(b, i))
			}
			cpubench.Run(b, polls)
		})
	}
	run("gridpoll", func(b *testing.B, peer string) func() {
		_, c := open(b, "tcp://"+peer, dnp3.Config{}, dnp3.ClientConfig{})
		return classPoller(b, c)
	})
	run("plain", func(b *testing.B, peer string) func() {
		_, c := open(b, "tcp://"+peer, dnp3.Config{}, dnp3.ClientConfig{})
		return plainPoller(b, c, 5*time.Second)
	})
	run("bare", barePoller)
}

func barePoller(b *testing.B, endpoint string) func() {
	conn, err := net.Dial("tcp", endpoint)
	must(b, err)
	b.Cleanup(func() { _ = conn.Close() })
	request := func(fragment string) []byte {
		return dnp3link.Frame{
			Control: dnp3link.FromMaster | dnp3link.UnconfirmedData, Dest: address, Source: 1, Data: octets("c0" + fragment),
		}.Append(nil)
	}
	// Each connection starts with a null unsolicited response.
	null := (&peer{ReadWriteCloser: conn}).next()
	_, err = conn.Write(request(fmt.Sprintf("d%x 00", null.Control.Sequence())))
	must(b, err)

	current, next := request("c0 01 3c0106"), request("c1 01 3c0106")
	answer := make([]byte, 397) // 331 octets in two frames
	return func() {
		current, next = next, current
		_, _ = conn.Write(current) // a failure shows in the read
		if _, err := io.ReadFull(conn, answer); err != nil || answer[0] != 5 {
			b.Errorf("answer % x: %v", answer, err)
		}
	}
}
