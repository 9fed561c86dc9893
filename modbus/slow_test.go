package modbus_test

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"sync"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/modbus"
)

// paced returns a client for a numbered RTU unit, whose nth reply arrives when at says,
// or never if that is zero. As on a serial wire, replies outlive a reconnect.
func paced(t *testing.T, retries int, at func(n int) time.Time) *modbus.Client {
	var mu sync.Mutex
	var current io.Writer
	requests := 0
	line, _ := connect(t, serial, func(conn io.ReadWriteCloser) {
		for request := make([]byte, 8); ; {
			if _, err := io.ReadFull(conn, request); err != nil {
				return
			}
			pdu := []byte{3, 2 * request[5]}
			for i := range uint16(request[5]) {
				pdu = binary.BigEndian.AppendUint16(pdu, binary.BigEndian.Uint16(request[2:])+i)
			}
			mu.Lock()
			when := at(requests)
			current, requests = conn, requests+1
			mu.Unlock()
			if !when.IsZero() {
				time.AfterFunc(time.Until(when), func() {
					mu.Lock()
					defer mu.Unlock()
					_, _ = current.Write(modbusframe.AppendRTU(nil, 1, pdu))
				})
			}
		}
	})
	return clientOf(t, line, 1, modbus.ClientConfig{Retries: retries})
}

func TestAUnitThatStallsAndThenWorksOffItsBacklog(t *testing.T) {
	for _, stall := range []int{3000, 4100, 4600, 8000, 8300, 20000} {
		for _, pace := range []int{20, 300, 500, 800} {
			for _, retries := range []int{-1, 2} {
				inBubble(t, fmt.Sprintf("%d %d %d", stall, pace, retries), func(t *testing.T) {
					free := time.Now().Add(time.Duration(stall) * time.Millisecond)
					client := paced(t, retries, func(n int) time.Time {
						if n > 0 {
							free = time.Now().Add(max(time.Until(free), 0) + time.Duration(pace)*time.Millisecond)
						}
						return free
					})
					for i := range uint16(20) {
						if err := readNumbered(t, client, 10*i); err != nil && i > 10 {
							t.Error(err)
						}
					}
				})
			}
		}
	}
}

func TestALinkThatDelaysEveryReplyPastTheLimit(t *testing.T) {
	for _, delay := range []time.Duration{5 * time.Second, 8 * time.Second} {
		for _, pause := range []time.Duration{0, time.Second} {
			inBubble(t, fmt.Sprint(delay, pause), func(t *testing.T) {
				client := paced(t, 2, func(int) time.Time { return time.Now().Add(delay + 2*time.Millisecond) })
				for i := range uint16(40) {
					_ = readNumbered(t, client, 10*i) // it may fail, but not be wrong
					time.Sleep(pause)
				}
			})
		}
	}
}

func TestTheLongerWaitEndsOnceAUnitIsPromptAgain(t *testing.T) {
	inBubble(t, "", func(t *testing.T) {
		client := paced(t, -1, func(n int) (never time.Time) {
			switch {
			case n < 2:
				return time.Now().Add(6 * time.Second)
			case n < 4:
				return never
			}
			return time.Now().Add(10 * time.Millisecond)
		})
		for i := range uint16(12) {
			start := time.Now()
			if err := readNumbered(t, client, 10*i); i > 7 && (err != nil || time.Since(start) > time.Second) {
				t.Errorf("read %d: got %v after %v", i, err, time.Since(start))
			}
		}
	})
}

func TestCallersWithShortDeadlinesRecoverFromALostReply(t *testing.T) {
	for _, deadline := range []int{250, 500, 1000, 1020, 1350, 2000, 2030, 4000, 4100} {
		for _, delay := range []int{50, 150} {
			inBubble(t, fmt.Sprintf("%d %d", deadline, delay), func(t *testing.T) {
				client := paced(t, 2, func(n int) (never time.Time) {
					if n == 1 {
						return never
					}
					return time.Now().Add(time.Duration(delay) * time.Millisecond)
				})
				for start := time.Now(); time.Since(start) < 20*time.Second; {
					ctx, cancel := context.WithTimeout(t.Context(), time.Duration(deadline)*time.Millisecond)
					_, err := client.ReadHoldingRegisters(ctx, 0, 4)
					if cancel(); err != nil && time.Since(start) > 7*time.Second {
						t.Fatalf("got %v after %v", err, time.Since(start))
					}
				}
			})
		}
	}
}

func TestALineThatGoesDeafIsReopenedWhateverIsAsked(t *testing.T) {
	inBubble(t, "", func(t *testing.T) {
		line, server := simulated(t, network, numbered())
		client := clientOf(t, line, 1, modbus.ClientConfig{Timeout: 100 * time.Millisecond})
		if err := readNumbered(t, client, 0); err != nil {
			t.Fatal(err)
		}
		server.Deafen()
		for i := uint16(1); second(client.WriteSingleRegister(t.Context(), 100, i)) != nil; i++ {
			if i > 8 {
				t.Fatalf("still deaf: %+v", line.Stats())
			}
		}
	})
}

func TestAModemSendsMoreRightAfterItsID(t *testing.T) {
	for name, test := range map[string]struct {
		framing modbus.Framing
		parts   []string
		known   bool
	}{
		"RTU":             {modbus.RTU, []string{"m1" + string(fromHex(rtu('A', "03 02 0001")))}, true},
		"ASCII":           {modbus.ASCII, []string{"m1" + string(fromHex(ascii(1, "03 02 0001")))}, true},
		"TCP":             {modbus.TCP, []string{"m1" + string(fromHex(tcp(0x4142, 1, "03 02 0001")))}, true},
		"a cut heartbeat": {modbus.RTU, []string{"m1PI", "NG"}, true},
		"a longer id":     {modbus.RTU, []string{"m17" + string(fromHex(rtu(1, "03 02 0001")))}, false},
	} {
		inBubble(t, name, func(t *testing.T) {
			port := simline.NewPort()
			t.Cleanup(port.Close)
			line := openLine(t, port.Endpoint()+"?id=m1&heartbeat=PING", modbus.Config{Framing: test.framing})
			client := clientOf(t, line, 1, modbus.ClientConfig{Retries: -1})
			go func() { _, _ = client.ReadCoils(t.Context(), 0, 1) }()
			time.Sleep(time.Second)
			conn, err := port.From("192.0.2.7")(t.Context())
			if err != nil {
				t.Fatal(err)
			}
			for _, part := range test.parts {
				_, _ = io.WriteString(conn, part)
				time.Sleep(100 * time.Millisecond)
			}
			if stats := line.Stats(); (stats.Requests == 1) != test.known || (stats.Strangers == 0) != test.known {
				t.Errorf("got %+v", stats)
			}
		})
	}
}
