package modbus_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/modbus"
)

var (
	askFirst, answerFirst   = ">" + rtu(1, "03 0010 0002"), "<" + rtu(1, "03 04 1111 1111")
	askSecond, answerSecond = ">" + rtu(1, "03 0020 0002"), "<" + rtu(1, "03 04 2222 2222")
	askProbe, answerProbe   = ">" + rtu(1, "03 0020 0001"), "<" + rtu(1, "03 02 2222")
)

func TestALateReplyIsNotTheNextAnswer(t *testing.T) {
	for name, test := range map[string]struct {
		between []string
		late    uint64
	}{
		"during the hold":       {[]string{"1200ms", answerFirst}, 1},
		"ahead of the probe's":  {[]string{askProbe, answerFirst, answerProbe}, 2},
		"long after the probe":  {[]string{askProbe, "900ms", answerFirst, "20ms", answerProbe}, 2},
		"as an exception":       {[]string{askProbe, "<" + rtu(1, "83 06"), answerProbe}, 2},
		"never":                 {[]string{askProbe, answerProbe}, 0},
		"never, probe declined": {[]string{askProbe, "<" + rtu(1, "83 02")}, 1},
	} {
		inBubble(t, name, func(t *testing.T) {
			steps := append(append([]string{askFirst}, test.between...), askSecond, answerSecond)
			line, _ := connect(t, serial, script(t, steps...))
			client := clientOf(t, line, 1, modbus.ClientConfig{Retries: -1})
			if _, err := client.ReadHoldingRegisters(t.Context(), 0x10, 2); !errors.Is(err, gridpoll.ErrTimeout) {
				t.Fatalf("got %v", err)
			}
			got, err := client.ReadHoldingRegisters(t.Context(), 0x20, 2)
			wantRegisters(t, got, err, "2222 2222")
			if stats := line.Stats(); stats.LateReplies != test.late || stats.Timeouts != 1 {
				t.Errorf("got %+v, want %d late", stats, test.late)
			}
		})
	}
}

func TestACancelledRequestsReplyIsNotTheNextAnswer(t *testing.T) {
	inBubble(t, "", func(t *testing.T) {
		client := scripted(t, serial, 1, askFirst, "900ms", answerFirst, askSecond, answerSecond)
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		defer cancel()
		start := time.Now()
		if _, err := client.ReadHoldingRegisters(ctx, 0x10, 2); !errors.Is(err, ctx.Err()) || time.Since(start) != 50*time.Millisecond {
			t.Fatalf("got %v after %v", err, time.Since(start))
		}
		got, err := client.ReadHoldingRegisters(t.Context(), 0x20, 2)
		wantRegisters(t, got, err, "2222 2222")
	})
}

func TestTheSecondReplyToARetriedReadIsNotTheNextAnswer(t *testing.T) {
	inBubble(t, "", func(t *testing.T) {
		line, _ := connect(t, serial, script(t,
			askFirst, askFirst, answerFirst, askProbe, answerFirst, answerProbe, askSecond, answerSecond))
		client := clientOf(t, line, 1, modbus.ClientConfig{})
		got, err := client.ReadHoldingRegisters(t.Context(), 0x10, 2)
		wantRegisters(t, got, err, "1111 1111")
		got, err = client.ReadHoldingRegisters(t.Context(), 0x20, 2)
		wantRegisters(t, got, err, "2222 2222")
	})
}

func TestALateConfirmationIsNotTheNextWrites(t *testing.T) {
	inBubble(t, "", func(t *testing.T) {
		write, confirm := ">"+rtu(1, "10 0020 0001 02 0005"), "<"+rtu(1, "10 0020 0001")
		client := scripted(t, serial, 1, write, askProbe, confirm, answerProbe, write)
		for range 2 {
			if _, err := client.WriteMultipleRegisters(t.Context(), 0x20, 1, fromHex("0005")); !errors.Is(err, gridpoll.ErrOutcomeUnknown) {
				t.Errorf("got %v", err)
			}
		}
	})
}

func TestALateReplyOnTCP(t *testing.T) {
	inBubble(t, "", func(t *testing.T) {
		client := scripted(t, network, 1,
			">"+tcp(1, 1, "03 0010 0001"), ">"+tcp(2, 1, "03 0020 0001"), "<"+tcp(1, 1, "03 02 1111"), "<"+tcp(2, 1, "03 02 2222"))
		if _, err := client.ReadHoldingRegisters(t.Context(), 0x10, 1); !errors.Is(err, gridpoll.ErrTimeout) {
			t.Fatalf("got %v", err)
		}
		got, err := client.ReadHoldingRegisters(t.Context(), 0x20, 1)
		wantRegisters(t, got, err, "2222")
	})
}

func TestEveryFifthReplyLate(t *testing.T) {
	for delay := 1100 * time.Millisecond; delay < 10*time.Second; delay += 700 * time.Millisecond {
		inBubble(t, delay.String(), func(t *testing.T) {
			line, server := simulated(t, serial, numbered())
			server.SetFaults(simline.Faults{Late: 5, Delay: delay})
			client, good := clientOf(t, line, 1, modbus.ClientConfig{Retries: -1}), 0
			for i := range uint16(100) {
				if readNumbered(t, client, 10*i) == nil {
					good++
				}
			}
			if good == 0 || line.Stats().LateReplies == 0 {
				t.Errorf("%d good reads, %+v", good, line.Stats())
			}
		})
	}
}

func TestAReplyHeldBackUntilTheNextPoll(t *testing.T) {
	inBubble(t, "", func(t *testing.T) {
		client := scripted(t, serial, 1, askFirst, askProbe, answerFirst, answerProbe, askSecond, answerSecond)
		if _, err := client.ReadHoldingRegisters(t.Context(), 0x10, 2); !errors.Is(err, gridpoll.ErrTimeout) {
			t.Fatalf("got %v", err)
		}
		time.Sleep(15 * time.Minute)
		got, err := client.ReadHoldingRegisters(t.Context(), 0x20, 2)
		wantRegisters(t, got, err, "2222 2222")
	})
}

func TestALateEchoIsNoReply(t *testing.T) {
	// Each of these requests begins with a valid reply of one register.
	inBubble(t, "to its own, cancelled request", func(t *testing.T) {
		const ask = "07 03 02 43 00 01 74 00"
		client := scripted(t, serial, 7,
			">"+ask, "100ms", "<"+ask, "100ms", "<"+rtu(7, "03 02 1111"), ">"+rtu(7, "03 0020 0001"), "<"+rtu(7, "03 02 2222"))
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		defer cancel()
		if _, err := client.ReadHoldingRegisters(ctx, 0x0243, 1); !errors.Is(err, context.DeadlineExceeded) {
			t.Fatalf("got %v", err)
		}
		got, err := client.ReadHoldingRegisters(t.Context(), 0x20, 1)
		wantRegisters(t, got, err, "2222")
	})
	inBubble(t, "to a request of another size", func(t *testing.T) {
		ask := rtu(4, "03 02B5 0002")
		client := scripted(t, serial, 4,
			">"+ask, ">"+rtu(4, "03 0020 0001"), "<"+ask, "20ms", "<"+rtu(4, "03 04 1111 1111"), "<"+rtu(4, "03 02 2222"))
		if _, err := client.ReadHoldingRegisters(t.Context(), 0x02B5, 2); !errors.Is(err, gridpoll.ErrTimeout) {
			t.Fatalf("got %v", err)
		}
		got, err := client.ReadHoldingRegisters(t.Context(), 0x20, 1)
		wantRegisters(t, got, err, "2222")
	})
}

// The first exception may answer the read, and the write's own may be yet to come.
func TestAWriteWaitsUntilAnEarlierOneIsSettled(t *testing.T) {
	inBubble(t, "", func(t *testing.T) {
		write := ">" + rtu(1, "10 0020 0001 02 0005")
		client := scripted(t, serial, 1, askFirst, write, askProbe, "<"+rtu(1, "83 02"),
			">"+rtu(1, "04 0020 0001"), "<"+rtu(1, "84 01"), write, "<"+rtu(1, "10 0020 0001"))
		_, _ = client.ReadHoldingRegisters(t.Context(), 0x10, 2)
		for _, want := range []error{gridpoll.ErrOutcomeUnknown, nil} {
			if _, err := client.WriteMultipleRegisters(t.Context(), 0x20, 1, fromHex("0005")); !errors.Is(err, want) {
				t.Errorf("got %v, want %v", err, want)
			}
		}
	})
}
