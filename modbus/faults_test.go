package modbus_test

import (
	"errors"
	"io"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/modbus"
)

func TestReadsStayRightAndRecoverUnderFaults(t *testing.T) {
	for name, faults := range map[string]simline.Faults{
		"split": {Split: 1}, "stray": {Stray: 1}, "echo": {Echo: true}, "flip": {FlipBit: 3},
		"lose": {Lose: 3}, "late": {Late: 3, Delay: 2500 * time.Millisecond}, "hang up": {HangUp: 3},
		"all": {Split: 2, Stray: 3, Echo: true, FlipBit: 11, Lose: 11, Late: 11, HangUp: 17, Seed: 1},
	} {
		for _, endpoint := range []string{serial, network} {
			if endpoint == network {
				faults.FlipBit = 0 // Modbus TCP leaves checksums to TCP
			}
			inBubble(t, name+" on "+endpoint, func(t *testing.T) {
				line, server := simulated(t, endpoint, numbered())
				server.SetFaults(faults)
				var callers sync.WaitGroup
				for caller := range uint16(3) {
					callers.Go(func() {
						client, failed := clientOf(t, line, 1, modbus.ClientConfig{}), 0
						for i := range uint16(100) {
							if readNumbered(t, client, 500*caller+4*i) != nil {
								failed++
							}
						}
						if failed > 50 {
							t.Errorf("%d of 100 reads failed", failed)
						}
					})
				}
				callers.Wait()
				server.SetFaults(simline.Faults{})
				time.Sleep(5 * time.Second)
				if err := readNumbered(t, clientOf(t, line, 1, modbus.ClientConfig{}), 0); err != nil {
					t.Errorf("after the faults: %v", err)
				}
			})
		}
	}
}

func TestAWriteIsNeverRepeatedAndSaysWhatHappened(t *testing.T) {
	for _, endpoint := range []string{serial, network} {
		inBubble(t, endpoint, func(t *testing.T) {
			memory := numbered()
			line, server := simulated(t, endpoint, memory)
			server.SetFaults(simline.Faults{Lose: 5, Late: 7, HangUp: 5, Stray: 2, Seed: 2})
			client := clientOf(t, line, 1, modbus.ClientConfig{})
			for i := range 300 {
				memory.Lock()
				before := memory.Writes
				memory.Unlock()
				_, err := client.WriteSingleRegister(t.Context(), uint16(i%2*5000), 7) // every other one is refused
				time.Sleep(2 * time.Second)
				memory.Lock()
				writes := memory.Writes - before
				memory.Unlock()
				switch {
				case err == nil && writes == 1:
				case errors.Is(err, gridpoll.ErrOutcomeUnknown) && writes <= 1:
				case errors.Is(err, gridpoll.ErrRefused) && i%2 == 1, errors.Is(err, gridpoll.ErrNotSent) && writes == 0:
				default:
					t.Fatalf("write %d was carried out %d times, and gave %v", i, writes, err)
				}
			}
		})
	}
}

func TestAConnectionThatDiedIdleCostsNoCall(t *testing.T) {
	for _, endpoint := range []string{serial, network} {
		inBubble(t, endpoint, func(t *testing.T) {
			memory := numbered()
			line, server := simulated(t, endpoint, memory)
			client := clientOf(t, line, 1, modbus.ClientConfig{})
			first := readNumbered(t, client, 0)
			server.HangUp()
			second := readNumbered(t, client, 0)
			server.HangUp()
			_, third := client.WriteSingleRegister(t.Context(), 100, 1)
			if err := errors.Join(first, second, third); err != nil || memory.Writes != 1 || client.Generation() != 2 {
				t.Errorf("got %v, %d writes and generation %d", err, memory.Writes, client.Generation())
			}
		})
	}
}

func TestTCPRepliesThatAreOdd(t *testing.T) {
	inBubble(t, "a directly connected server's unit does not count", func(t *testing.T) {
		client := scripted(t, network, 0xFF, ">"+tcp(1, 0xFF, "03 0000 0001"), "<"+tcp(1, 1, "03 02 1234"))
		got, err := client.ReadHoldingRegisters(t.Context(), 0, 1)
		wantRegisters(t, got, err, "1234")
	})
	inBubble(t, "a raw reply repeats its request", func(t *testing.T) {
		client := scripted(t, network, 1, ">"+tcp(1, 1, "41 1234"), "<"+tcp(1, 1, "41 1234"))
		got, err := client.Raw(t.Context(), 0x41, fromHex("1234"), nil)
		wantRegisters(t, got, err, "1234")
	})
	inBubble(t, "stray zeros and the reply's start make a header", func(t *testing.T) {
		client := scripted(t, network, 1,
			">"+tcp(1, 1, "03 0000 0001"), "<"+tcp(1, 1, "03 02 1234"), ">"+tcp(2, 1, "03 0000 0001"), "< 00000000"+tcp(2, 1, "03 02 1234"))
		for range 2 {
			got, err := client.ReadHoldingRegisters(t.Context(), 0, 1)
			wantRegisters(t, got, err, "1234")
		}
	})
}

func TestRepliesThatDoNotFit(t *testing.T) {
	for name, test := range map[string]struct {
		reply string
		want  error
	}{
		"another address":        {tcp(1, 1, "06 0002 0003"), gridpoll.ErrBadReply},
		"another unit":           {tcp(1, 2, "06 0001 0003"), gridpoll.ErrBadReply},
		"another function":       {tcp(1, 1, "05 0001 0003"), gridpoll.ErrBadReply},
		"too short":              {tcp(1, 1, "06 00"), gridpoll.ErrBadReply},
		"silent behind gateway":  {tcp(1, 1, "86 0B"), gridpoll.ErrTimeout},
		"still being worked out": {tcp(1, 1, "86 05"), gridpoll.ErrOutcomeUnknown},
	} {
		inBubble(t, name, func(t *testing.T) {
			_, err := scripted(t, network, 1, ">"+tcp(1, 1, "06 0001 0003"), "<"+test.reply).WriteSingleRegister(t.Context(), 1, 3)
			if !errors.Is(err, test.want) || !errors.Is(err, gridpoll.ErrOutcomeUnknown) || errors.Is(err, gridpoll.ErrRefused) {
				t.Errorf("got %v", err)
			}
		})
	}
}

// FuzzClient makes every call against a peer that answers anything.
func FuzzClient(f *testing.F) {
	for i, test := range functions {
		f.Add(uint8(i), uint8(0), fromHex(rtu(17, test.request)+rtu(17, test.reply)))
		f.Add(uint8(i), uint8(1), fromHex(ascii(17, test.reply)))
		f.Add(uint8(i), uint8(2+i%3), fromHex(tcp(1, 17, test.reply)))
	}
	configs := []modbus.Config{
		{Framing: modbus.RTU}, {Framing: modbus.ASCII}, {Framing: modbus.TCP}, {Tolerate: modbus.Tolerance{AnyTransaction: true}},
		{Tolerate: modbus.Tolerance{AnyUnit: true, AnyTransaction: true, AnyLength: true}},
	}
	f.Fuzz(func(t *testing.T, function, framing uint8, reply []byte) {
		synctest.Test(t, func(t *testing.T) {
			server := simline.New(func(conn io.ReadWriteCloser) {
				for request := make([]byte, 300); ; {
					if _, err := conn.Read(request); err != nil {
						return
					}
					_, _ = conn.Write(reply)
				}
			})
			t.Cleanup(server.Close)
			config := configs[int(framing)%len(configs)]
			config.Dial = server.Dial
			client := clientOf(t, openLine(t, network, config), 17, modbus.ClientConfig{})
			for range 2 {
				start := time.Now()
				_, err := functions[int(function)%len(functions)].call(t.Context(), client)
				if _, named := errors.AsType[*gridpoll.Error](err); err != nil && !named || time.Since(start) > time.Minute {
					t.Errorf("got %v after %v", err, time.Since(start))
				}
			}
		})
	})
}
