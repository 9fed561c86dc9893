package modbus_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/modbus"
)

const (
	askInput    = "01 04 00 00 00 01 31 CA"
	answerInput = "01 04 02 0E 02 3C 91"
)

func TestAReplyIsFoundAmongOtherBytes(t *testing.T) {
	for name, received := range map[string]string{
		"alone":                 answerInput,
		"after 00":              "00" + answerInput,
		"after FF":              "FF" + answerInput,
		"after a false start":   "01 04 02" + answerInput,
		"after another's reply": rtu(2, "04 02 1111") + answerInput,
		"after its echo":        askInput + answerInput,
		"after a spoiled echo":  "01 04 00 00 00 01 31 CB" + answerInput,
	} {
		inBubble(t, name, func(t *testing.T) {
			got, err := scripted(t, serial, 1, ">"+askInput, "<"+received).ReadInputRegisters(t.Context(), 0, 1)
			wantRegisters(t, got, err, "0E02")
		})
	}
}

func TestAReplyInUSBSizedPieces(t *testing.T) {
	inBubble(t, "", func(t *testing.T) {
		data := strings.Repeat("1234", 32)
		reply := rtu(1, "03 40"+data)
		client := scripted(t, serial, 1, ">"+rtu(1, "03 0000 0020"), "<"+reply[:64], "33ms", "<"+reply[64:128], "33ms", "<"+reply[128:])
		got, err := client.ReadHoldingRegisters(t.Context(), 0, 32)
		wantRegisters(t, got, err, data)
	})
}

func TestAnEchoThatLooksLikeAReply(t *testing.T) {
	const ask, lookalike = "07 03 02 43 00 01 74 00", "07 03 02 43 00 01 74"
	for name, steps := range map[string][]string{
		"whole":            {"<" + ask + rtu(7, "03 02 1234")},
		"last byte apart":  {"<" + lookalike, "33ms", "< 00", "<" + rtu(7, "03 02 1234")},
		"last byte broken": {"<" + lookalike + "40", "<" + rtu(7, "03 02 1234")},
	} {
		inBubble(t, name, func(t *testing.T) {
			got, err := scripted(t, serial, 7, append([]string{">" + ask}, steps...)...).ReadHoldingRegisters(t.Context(), 0x0243, 1)
			wantRegisters(t, got, err, "1234")
		})
	}
	inBubble(t, "with a stray zero, from a dead unit", func(t *testing.T) {
		ask := rtu(1, "03 0400 0002")
		if got, err := scripted(t, serial, 1, ">"+ask, "<"+ask+"00").ReadHoldingRegisters(t.Context(), 0x0400, 2); err == nil {
			t.Errorf("the echo was read as % x", got)
		}
	})
}

func TestAReplyThatLooksLikeAnEcho(t *testing.T) {
	for _, test := range []struct {
		unit    uint8
		address uint16
		want    string
	}{{7, 0x0243, "4300"}, {1, 0x0400, "0000 02C5"}} {
		inBubble(t, test.want, func(t *testing.T) {
			memory := numbered()
			values, _ := modbus.Decode[uint16](nil, fromHex(test.want), modbus.ABCD)
			copy(memory.Registers[test.address:], values)
			var bus modbussim.Bus
			bus.Attach(test.unit, memory)
			line, _ := connect(t, serial, bus.ServeRTU)
			client := clientOf(t, line, test.unit, modbus.ClientConfig{})
			for range 3 {
				got, err := client.ReadHoldingRegisters(t.Context(), test.address, uint16(len(values)))
				wantRegisters(t, got, err, test.want)
			}
		})
	}
}

func TestAnEchoIsNoConfirmation(t *testing.T) {
	write, echoed := rtu(1, "06 0001 0003"), []string{">" + askInput, "<" + askInput + answerInput}
	for name, test := range map[string]struct {
		options string
		reads   []string
	}{
		"with the option":          {"?echo=true", nil},
		"after an echoed read":     {"", echoed},
		"after an unanswered read": {"", []string{">" + askInput, "<" + askInput}},
		"after one spoiled echo":   {"", append(echoed, ">"+askInput, "< 01 04 00 00 00 01 31 CB"+answerInput)},
	} {
		inBubble(t, name, func(t *testing.T) {
			client := scripted(t, serial+test.options, 1, append(test.reads, ">"+write, "<"+write)...)
			for range len(test.reads) / 2 {
				_, _ = client.ReadInputRegisters(t.Context(), 0, 1)
			}
			if _, err := client.WriteSingleRegister(t.Context(), 1, 3); !errors.Is(err, gridpoll.ErrOutcomeUnknown) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestRTUNeedsEightDataBits(t *testing.T) {
	if _, err := modbus.Open(serial+"?databits=7", modbus.Config{}); !errors.Is(err, gridpoll.ErrInvalid) {
		t.Errorf("got %v", err)
	}
}

func TestASlowWireExtendsTheDeadline(t *testing.T) {
	inBubble(t, "", func(t *testing.T) {
		line, server := simulated(t, serial+"?baud=1200", numbered())
		server.SetFaults(simline.Faults{Baud: 1200})
		client, start := clientOf(t, line, 1, modbus.ClientConfig{Timeout: 100 * time.Millisecond}), time.Now()
		if _, err := client.ReadHoldingRegisters(t.Context(), 0, 125); err != nil || time.Since(start) < 2*time.Second {
			t.Errorf("got %v after %v", err, time.Since(start))
		}
	})
}

func TestSilenceBetweenFrames(t *testing.T) {
	for _, test := range []struct {
		baud      int
		gap, want time.Duration
	}{
		{9600, 0, 4010416 * time.Nanosecond},
		{115200, 0, 1750 * time.Microsecond},
		{115200, 20 * time.Millisecond, 21750 * time.Microsecond},
	} {
		inBubble(t, test.want.String(), func(t *testing.T) {
			var asked []time.Time
			line, _ := simulated(t, fmt.Sprint(serial, "?baud=", test.baud), modbussim.UnitFunc(func([]byte) []byte {
				asked = append(asked, time.Now())
				return fromHex("07 00")
			}))
			client := clientOf(t, line, 1, modbus.ClientConfig{Gap: test.gap})
			for range 2 {
				if _, err := client.ReadExceptionStatus(t.Context()); err != nil {
					t.Fatal(err)
				}
			}
			if got := asked[1].Sub(asked[0]); got != test.want {
				t.Errorf("got %v", got)
			}
		})
	}
}

func TestAnExceptionReturnsAtOnce(t *testing.T) {
	inBubble(t, "", func(t *testing.T) {
		client, start := scripted(t, serial, 1, ">"+rtu(1, "03 0000 007D"), "< 01 83 02 C0 F1"), time.Now()
		_, err := client.ReadHoldingRegisters(t.Context(), 0, 125)
		exception, ok := errors.AsType[*modbus.ExceptionError](err)
		if !ok || *exception != (modbus.ExceptionError{Function: 3, Code: modbus.IllegalDataAddress}) || !errors.Is(err, gridpoll.ErrRefused) {
			t.Fatalf("got %v", err)
		}
		const want = "modbus-rtu serial:///dev/ttyS0 address 1: read holding registers: exception 2 (illegal data address)"
		if err.Error() != want || time.Since(start) > 5*time.Millisecond {
			t.Errorf("got %q after %v", err, time.Since(start))
		}
	})
}

func TestUnitZero(t *testing.T) {
	inBubble(t, "broadcasts on RTU", func(t *testing.T) {
		client, start := scripted(t, serial, modbus.Broadcast, ">"+rtu(0, "06 0001 0003")), time.Now()
		// 4 ms of silence, 8.3 ms on the wire and the turnaround delay.
		if _, err := client.WriteSingleRegister(t.Context(), 1, 3); err != nil || time.Since(start).Round(time.Millisecond) != 112*time.Millisecond {
			t.Errorf("got %v after %v", err, time.Since(start))
		}
		if _, err := client.ReadCoils(t.Context(), 0, 1); !errors.Is(err, gridpoll.ErrInvalid) {
			t.Errorf("a broadcast read gave %v", err)
		}
	})
	inBubble(t, "is a device on TCP", func(t *testing.T) {
		got, err := scripted(t, network, 0, ">"+tcp(1, 0, "03 0000 0001"), "<"+tcp(1, 0, "03 02 1234")).ReadHoldingRegisters(t.Context(), 0, 1)
		wantRegisters(t, got, err, "1234")
	})
}

func TestADeadUnitLeavesTheWireToTheOthers(t *testing.T) {
	inBubble(t, "", func(t *testing.T) {
		line, server := simulated(t, serial, numbered())
		server.SetFaults(simline.Faults{Baud: 9600})
		live, dead := clientOf(t, line, 1, modbus.ClientConfig{}), clientOf(t, line, 2, modbus.ClientConfig{})
		pollFor := func(d time.Duration) (polls int) {
			for start := time.Now(); time.Since(start) < d; polls++ {
				if err := readNumbered(t, live, 100); err != nil {
					t.Fatal(err)
				}
			}
			return polls
		}
		alone := pollFor(5 * time.Minute)
		go func() {
			for t.Context().Err() == nil {
				if err := readNumbered(t, dead, 100); !errors.Is(err, gridpoll.ErrTimeout) && t.Context().Err() == nil {
					t.Errorf("the dead unit gave %v", err)
				}
			}
		}()
		if beside := pollFor(5 * time.Minute); beside < alone*88/100 {
			t.Errorf("%d polls beside a dead unit, %d alone", beside, alone)
		}
	})
}

func TestNoiseIsToldFromSilence(t *testing.T) {
	inBubble(t, "", func(t *testing.T) {
		_, err := scripted(t, serial, 1, ">"+askInput, "< F8 80 78").ReadInputRegisters(t.Context(), 0, 1)
		if !errors.Is(err, gridpoll.ErrTimeout) || !strings.Contains(err.Error(), "3 bytes arrived") {
			t.Errorf("got %v", err)
		}
	})
}
