package poller_test

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/internal/testkit/cpubench"
	"github.com/gridpoll/gridpoll/meters/catalog"
)

// The bare loop is what any Go master must spend: it writes and reads as many
// octets as a poll, in as many exchanges, and does nothing with them. Its peer
// is as bare, since a simulator would want sequence numbers.

// exchange is a request's and its answer's size. An acknowledgement has no answer.
type exchange struct{ Sent, Received int }

// scripts holds a few steady polls of each kind of meter, each as its exchanges.
type scripts map[string][][]exchange

func kindOf(device catalog.Device) string { return device.Model + "/" + device.Protocol }

// recording notes the exchanges on a connection.
type recording struct {
	net.Conn
	mu        sync.Mutex
	exchanges []exchange
}

func (r *recording) Write(p []byte) (int, error) {
	r.mu.Lock()
	r.exchanges = append(r.exchanges, exchange{Sent: len(p)})
	r.mu.Unlock()
	return r.Conn.Write(p)
}

func (r *recording) Read(p []byte) (int, error) {
	n, err := r.Conn.Read(p)
	r.mu.Lock()
	defer r.mu.Unlock()
	if last := len(r.exchanges) - 1; last >= 0 {
		r.exchanges[last].Received += n
	}
	return n, err
}

func (r *recording) take() (exchanges []exchange) {
	r.mu.Lock()
	defer r.mu.Unlock()
	exchanges, r.exchanges = r.exchanges, nil
	return exchanges
}

func recordScripts(b *testing.B, devices []catalog.Device) scripts {
	recorded := scripts{}
	for _, device := range devices {
		if kind := kindOf(device); recorded[kind] == nil {
			recorded[kind] = recordPolls(b, device)
		}
	}
	return recorded
}

func recordPolls(b *testing.B, device catalog.Device) (polls [][]exchange) {
	const unsteady, steady = 2, 2
	const ackWait = 50 * time.Millisecond // on IEC 104, an acknowledgement follows each poll
	conn, err := dialWithoutLinger(device.Endpoint)(b.Context())
	if err != nil {
		b.Fatal(err)
	}
	tap := &recording{Conn: conn.(net.Conn)}
	device.Dial = func(context.Context) (io.ReadWriteCloser, error) { return tap, nil }
	meter, err := catalog.Open(device)
	if err != nil {
		b.Fatal(err)
	}
	defer meter.Close()
	for range unsteady + steady {
		if _, err := meter.Read(b.Context()); err != nil {
			b.Fatal(err)
		}
		time.Sleep(ackWait)
		polls = append(polls, tap.take())
	}
	return polls[unsteady:]
}

// This variable makes the test binary the bare peer, of the scripts that it holds.
const barePeerVariable = "GRIDPOLL_TEST_BARE_PEER"

// serveBare prints a port for each script, then answers until its input ends.
func serveBare(encoded string) {
	var all scripts
	if err := json.Unmarshal([]byte(encoded), &all); err != nil {
		log.Fatal(err)
	}
	for kind, polls := range all {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(kind, listener.Addr())
		go func() {
			for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
				go answerBare(conn, polls)
			}
		}()
	}
	_, _ = io.Copy(io.Discard, os.Stdin)
}

func answerBare(conn net.Conn, polls [][]exchange) {
	defer conn.Close()
	buffer := make([]byte, 2048)
	for i := 0; ; i++ {
		for _, e := range polls[i%len(polls)] {
			if _, err := io.ReadFull(conn, buffer[:e.Sent]); err != nil {
				return
			}
			if e.Received > 0 {
				_, _ = conn.Write(buffer[:e.Received]) // the next read finds the fault
			}
		}
	}
}

// measureBare returns the CPU time, in microseconds, of a bare poll of each
// device each second.
func measureBare(b *testing.B, devices []catalog.Device, all scripts, seconds int) float64 {
	encoded, err := json.Marshal(all)
	if err != nil {
		b.Fatal(err)
	}
	output, stopPeer := startChild(b, barePeerVariable+"="+string(encoded))
	defer stopPeer()
	addresses, lines := map[string]string{}, bufio.NewReader(output)
	for range all {
		var kind, address string
		if _, err := fmt.Fscanln(lines, &kind, &address); err != nil {
			b.Fatal(err)
		}
		addresses[kind] = address
	}

	var done atomic.Int64
	var loops sync.WaitGroup
	var stop atomic.Bool
	defer loops.Wait()
	defer stop.Store(true)
	start := time.Now()
	for i, device := range devices {
		conn, err := dialWithoutLinger(addresses[kindOf(device)])(b.Context())
		if err != nil {
			b.Fatal(err)
		}
		due := start.Add(time.Second * time.Duration(i) / time.Duration(len(devices)))
		loops.Go(func() {
			defer conn.Close()
			polls, buffer := all[kindOf(device)], make([]byte, 2048)
			for n := 0; !stop.Load(); n++ {
				if err := pollBare(conn, polls[n%len(polls)], buffer); err != nil {
					b.Error(err)
					return
				}
				done.Add(1)
				time.Sleep(time.Second - (time.Since(due)+time.Second)%time.Second)
			}
		})
	}
	time.Sleep(time.Second)
	cpu, before := cpubench.Used(b), done.Load()
	time.Sleep(time.Duration(seconds) * time.Second)
	return float64((cpubench.Used(b) - cpu).Microseconds()) / float64(done.Load()-before)
}

func pollBare(conn io.ReadWriter, poll []exchange, buffer []byte) error {
	for _, e := range poll {
		if _, err := conn.Write(buffer[:e.Sent]); err != nil {
			return err
		}
		if _, err := io.ReadFull(conn, buffer[:e.Received]); err != nil {
			return err
		}
	}
	return nil
}
