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
	askProbe, answerProbe   = ">" + rtu(1, "03 0030 0001"), "<" + rtu(1, "03 02 3333")
)

// readProbe makes the read that can serve as a probe afterwards.
func readProbe(t *testing.T, client *modbus.Client) {
	t.Helper()
	got, err := client.ReadHoldingRegisters(t.Context(), 0x30, 1)
	wantRegisters(t, got, err, "3333")
}

func TestALateReplyIsNotTheNextAnswer(t *testing.T) {
	const ms = time.Millisecond
	for name, test := range map[string]struct {
		probe   bool // the unit has answered one
		config  modbus.ClientConfig
		between []string
		late    uint64
		took    time.Duration // at most, for the second read
	}{
		"during the hold":         {between: []string{"1200ms", answerFirst}, late: 1, took: 250 * ms},
		"during the wait":         {between: []string{"2500ms", answerFirst}, late: 1, took: 1800 * ms},
		"just within the limit":   {between: []string{"3990ms", answerFirst}, late: 1, took: 3100 * ms},
		"past it":                 {between: []string{askSecond, answerFirst, "100ms"}, late: 1, took: 3200 * ms},
		"past it, and alone":      {between: []string{askSecond, answerFirst}, took: 3700 * ms},
		"within a longer limit":   {config: modbus.ClientConfig{LateLimit: time.Minute}, between: []string{"59s", answerFirst}, late: 1, took: time.Minute},
		"never":                   {between: []string{askSecond, answerSecond}, took: 3700 * ms},
		"never, with no probes":   {probe: true, config: modbus.ClientConfig{NoProbes: true}, took: 3300 * ms},
		"ahead of the probe's":    {probe: true, between: []string{askProbe, answerFirst, answerProbe}, late: 1, took: 550 * ms},
		"long after the probe":    {probe: true, between: []string{askProbe, "900ms", answerFirst, "20ms", answerProbe}, late: 1, took: 1500 * ms},
		"never, with a probe":     {probe: true, between: []string{askProbe, answerProbe}, took: 550 * ms},
		"never, probe declined":   {probe: true, between: []string{askProbe, "<" + rtu(1, "83 02")}, took: 550 * ms},
		"never, probe ignored":    {probe: true, between: []string{askProbe, askSecond, answerSecond}, took: 2400 * ms},
		"after an ignored probe":  {probe: true, between: []string{askProbe, askSecond, answerFirst}, took: 2400 * ms},
		"as an exception, probed": {probe: true, between: []string{askProbe, "<" + rtu(1, "83 06"), answerProbe}, late: 1, took: 550 * ms},
	} {
		inBubble(t, name, func(t *testing.T) {
			steps := append([]string{askFirst}, test.between...)
			if test.probe {
				steps = append([]string{askProbe, answerProbe}, steps...)
			}
			if steps[len(steps)-1] != "100ms" { // else the answer follows unasked
				steps = append(steps, askSecond)
			}
			line, _ := connect(t, serial, script(t, append(steps, answerSecond)...))
			test.config.Retries = -1
			client := clientOf(t, line, 1, test.config)
			if test.probe {
				readProbe(t, client)
			}
			if _, err := client.ReadHoldingRegisters(t.Context(), 0x10, 2); !errors.Is(err, gridpoll.ErrTimeout) {
				t.Fatalf("got %v", err)
			}
			start := time.Now()
			got, err := client.ReadHoldingRegisters(t.Context(), 0x20, 2)
			wantRegisters(t, got, err, "2222 2222")
			if stats := line.Stats(); stats.LateReplies != test.late || time.Since(start) > test.took {
				t.Errorf("got %+v after %v, want %d late", stats, time.Since(start), test.late)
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
			askFirst, askFirst, answerFirst, "3s", answerFirst, askSecond, answerSecond))
		client := clientOf(t, line, 1, modbus.ClientConfig{})
		got, err := client.ReadHoldingRegisters(t.Context(), 0x10, 2)
		wantRegisters(t, got, err, "1111 1111")
		got, err = client.ReadHoldingRegisters(t.Context(), 0x20, 2)
		wantRegisters(t, got, err, "2222 2222")
	})
}

func TestABacklogExtendsTheLimit(t *testing.T) {
	inBubble(t, "", func(t *testing.T) {
		line, _ := connect(t, serial, script(t, askFirst, askFirst, "2s", answerFirst, "3s", answerFirst, askSecond, answerSecond))
		client := clientOf(t, line, 1, modbus.ClientConfig{Retries: 1, NoProbes: true})
		if _, err := client.ReadHoldingRegisters(t.Context(), 0x10, 2); !errors.Is(err, gridpoll.ErrTimeout) {
			t.Fatalf("got %v", err)
		}
		got, err := client.ReadHoldingRegisters(t.Context(), 0x20, 2)
		wantRegisters(t, got, err, "2222 2222")
	})
}

func TestALateConfirmationIsNotTheNextWrites(t *testing.T) {
	inBubble(t, "", func(t *testing.T) {
		write, confirm := ">"+rtu(1, "10 0020 0001 02 0005"), "<"+rtu(1, "10 0020 0001")
		client := scripted(t, serial, 1, write, write, confirm)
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
		client := scripted(t, serial, 1, askProbe, answerProbe, askFirst, askProbe, answerFirst, answerProbe, askSecond, answerSecond)
		readProbe(t, client)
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

// The exception may answer the first write, and the second's own may be yet to come.
func TestALateRefusalIsNotTheNextWrites(t *testing.T) {
	inBubble(t, "", func(t *testing.T) {
		first, next := rtu(1, "06 0001 0005"), rtu(1, "06 0002 0005")
		client := scripted(t, serial, 1, ">"+first, ">"+next, "<"+rtu(1, "86 02"), ">"+first, "<"+first)
		for i, want := range []error{gridpoll.ErrOutcomeUnknown, gridpoll.ErrOutcomeUnknown, nil} {
			if _, err := client.WriteSingleRegister(t.Context(), uint16(1+i%2), 5); !errors.Is(err, want) {
				t.Errorf("write %d: got %v, want %v", i, err, want)
			}
		}
	})
}

func TestARunOfLikeWritesIsConfirmedAgain(t *testing.T) {
	for name, write := range map[string]func(context.Context, *modbus.Client) error{
		"a watchdog": func(ctx context.Context, c *modbus.Client) error { return second(c.WriteSingleRegister(ctx, 1, 1)) },
		"with data": func(ctx context.Context, c *modbus.Client) error {
			return second(c.ReadWriteMultipleRegisters(ctx, 0, 1, 1, 1, fromHex("0001")))
		},
	} {
		inBubble(t, name, func(t *testing.T) {
			memory := numbered()
			line, server := simulated(t, serial, memory)
			client := clientOf(t, line, 1, modbus.ClientConfig{})
			server.SetFaults(simline.Faults{Lose: 1})
			err, calls := write(t.Context(), client), 1
			server.SetFaults(simline.Faults{})
			for start := time.Now(); err != nil; calls++ {
				if !errors.Is(err, gridpoll.ErrOutcomeUnknown) || time.Since(start) > 5*time.Second {
					t.Fatalf("got %v after %v", err, time.Since(start))
				}
				err = write(t.Context(), client)
			}
			if memory.Writes != calls || calls < 3 {
				t.Errorf("%d writes in %d calls", memory.Writes, calls)
			}
		})
	}
}
