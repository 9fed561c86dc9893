package modbus_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/modbus"
)

// losing makes a call whose every reply is lost.
func losing(server *simline.Server, call func()) {
	server.SetFaults(simline.Faults{Lose: 1})
	call()
	server.SetFaults(simline.Faults{})
}

func within(t *testing.T, limit time.Duration, call func() error) {
	t.Helper()
	start := time.Now()
	if err := call(); err != nil || time.Since(start) > limit {
		t.Errorf("got %v after %v", err, time.Since(start))
	}
}

func TestRecoveryAsksNothingNew(t *testing.T) {
	everyWay(t, func(t *testing.T, _ way, bus *modbussim.Bus, line *modbus.Line, server *simline.Server) {
		bus.SetQuirks(1, modbussim.Quirks{ValueWidth: 2})
		bus.Watch(func(_ uint8, request, _ []byte) {
			if got := fmt.Sprintf("%x", request); got != "03000c0004" && got != "0300140004" {
				t.Errorf("the unit was asked %s", got)
			}
		})
		client := clientOf(t, line, 1, modbus.ClientConfig{})
		server.SetFaults(simline.Faults{Lose: 1})
		time.AfterFunc(timeout/2, func() { server.SetFaults(simline.Faults{}) }) // the retry succeeds
		within(t, 2*timeout, func() error { return readNumbered(t, client, 12) })
		within(t, 5*timeout, func() error { return readNumbered(t, client, 20) })
		within(t, wireTime, func() error { return readNumbered(t, client, 12) })
	})
}

func TestARelayIsSwitchedOffAfterALostConfirmation(t *testing.T) {
	everyWay(t, func(t *testing.T, _ way, bus *modbussim.Bus, line *modbus.Line, server *simline.Server) {
		memory, requests := numbered(), 0
		bus.Attach(1, memory)
		bus.SetQuirks(1, modbussim.Quirks{Functions: []uint8{1, 5}})
		bus.Watch(func(uint8, []byte, []byte) { requests++ })
		client := clientOf(t, line, 1, modbus.ClientConfig{})
		losing(server, func() { _, _ = client.WriteSingleCoil(t.Context(), 3, modbus.CoilOn) })
		within(t, timeout, func() error { return second(client.WriteSingleCoil(t.Context(), 3, modbus.CoilOff)) })
		if memory.Bits[3] || requests != 2 {
			t.Errorf("the coil is %v after %d requests", memory.Bits[3], requests)
		}
	})
}

func TestASilentBlockIsNotBlamedOnItsUnit(t *testing.T) {
	for _, offAt := range []int{0, 2} {
		everyWay(t, func(t *testing.T, _ way, bus *modbussim.Bus, line *modbus.Line, _ *simline.Server) {
			bus.Attach(2, numbered())
			bus.SetQuirks(1, modbussim.Quirks{Silent: []modbussim.Block{{Address: 500, Quantity: 4}}})
			first, other := clientOf(t, line, 1, modbus.ClientConfig{}), clientOf(t, line, 2, modbus.ClientConfig{})
			for scan := range 7 {
				bus.Attach(1, map[bool]modbussim.Unit{true: numbered()}[scan != offAt])
				_ = readNumbered(t, first, 500)
				// A unit that has never answered may need one scan more.
				if err := readNumbered(t, first, 0); err != nil && scan != offAt && (scan != 1 || offAt != 0) {
					t.Errorf("scan %d: %v", scan, err)
				}
				within(t, 2*timeout, func() error { return readNumbered(t, other, 0) })
				time.Sleep(11 * time.Second)
			}
			if reconnects := line.Stats().Reconnects; offAt > 0 && reconnects > 0 || first.LineState().Status != gridpoll.LineUp {
				t.Errorf("%d reconnects, and the state %v", reconnects, first.LineState())
			}
		})
	}
}

func TestASilentBlockStarvesNoOtherCaller(t *testing.T) {
	everyWay(t, func(t *testing.T, _ way, bus *modbussim.Bus, line *modbus.Line, _ *simline.Server) {
		bus.SetQuirks(1, modbussim.Quirks{Silent: []modbussim.Block{{Address: 500, Quantity: 4}}})
		client := clientOf(t, line, 1, modbus.ClientConfig{})
		within(t, timeout, func() error { return readNumbered(t, client, 0) })
		ctx, cancel := context.WithCancel(t.Context())
		var asking sync.WaitGroup
		asking.Go(func() {
			for ctx.Err() == nil {
				_, _ = client.ReadHoldingRegisters(ctx, 500, 4)
			}
		})
		for range 10 {
			time.Sleep(700 * time.Millisecond)
			within(t, 5*timeout, func() error { return readNumbered(t, client, 0) })
		}
		cancel()
		asking.Wait()
	})
}

func TestImpatientCallersAreServedAfterALostReply(t *testing.T) {
	everyWay(t, func(t *testing.T, _ way, _ *modbussim.Bus, line *modbus.Line, server *simline.Server) {
		client := clientOf(t, line, 1, modbus.ClientConfig{})
		within(t, timeout, func() error { return readNumbered(t, client, 0) })
		losing(server, func() { _ = readWithin(t, client, timeout/5) })
		for start := time.Now(); readWithin(t, client, timeout/5) != nil; {
			if time.Since(start) > 5*timeout {
				t.Fatal("no recovery")
			}
		}
	})
}

func TestAUnitIsReadSoonAfterAnyOutage(t *testing.T) {
	for _, sizes := range [][]uint16{{4}, {4, 4, 4}, {4, 60}, {2, 4, 60}} {
		for _, retries := range []int{-1, 2} {
			for outage := 300 * time.Millisecond; outage < time.Minute; outage += outage/4 + 130*time.Millisecond {
				inBubble(t, fmt.Sprint(sizes, retries, outage), func(t *testing.T) {
					var bus modbussim.Bus
					line, server := ways[0].open(t, &bus)
					server.SetFaults(simline.Faults{Baud: 9600})
					client, next := clientOf(t, line, 1, modbus.ClientConfig{Retries: retries}), 0
					read := func() error {
						next = (next + 1) % len(sizes)
						return second(client.ReadHoldingRegisters(t.Context(), uint16(100*next), sizes[next]))
					}
					bus.Attach(1, numbered())
					for range sizes {
						within(t, timeout, read)
					}
					bus.Attach(1, nil)
					back := time.Now().Add(outage)
					time.AfterFunc(outage, func() { bus.Attach(1, numbered()) })
					for err := read(); err != nil && time.Since(back) < time.Minute; {
						err = read()
					}
					if time.Since(back) > 5*timeout {
						t.Errorf("read %v after it was back", time.Since(back))
					}
					for range 2 * len(sizes) {
						within(t, 5*timeout, read)
					}
					within(t, wireTime, read)
				})
			}
		}
	}
}

// On a socket the end of the connection arrives a little after the reply.
func TestASocketThatClosesAfterEachReply(t *testing.T) {
	memory := numbered()
	var bus modbussim.Bus
	bus.Attach(1, memory)
	server := simline.New(bus.ServeTCP)
	t.Cleanup(server.Close)
	server.SetFaults(simline.Faults{CloseAfter: 1})
	endpoint, err := server.ListenTCP()
	if err != nil {
		t.Fatal(err)
	}
	client := clientOf(t, openLine(t, endpoint, modbus.Config{}), 1, modbus.ClientConfig{Retries: -1, Timeout: time.Minute})
	for range 20 {
		if err := readNumbered(t, client, 0); err != nil {
			t.Error(err)
		}
	}
}

func TestABusyUnitIsAskedAgain(t *testing.T) {
	ask, busy := ">"+rtu(1, "03 0010 0002"), "<"+rtu(1, "83 06")
	inBubble(t, "within Retries", func(t *testing.T) {
		line, _ := connect(t, serial, script(t, ask, busy, ask, busy, ask, answerFirst, ask, busy, ask, busy, ask, busy))
		client := clientOf(t, line, 1, modbus.ClientConfig{})
		got, err := client.ReadHoldingRegisters(t.Context(), 0x10, 2)
		wantRegisters(t, got, err, "1111 1111")
		if _, err := client.ReadHoldingRegisters(t.Context(), 0x10, 2); !errors.Is(err, gridpoll.ErrRefused) {
			t.Errorf("got %v", err)
		}
	})
	for _, code := range []string{"05", "0A", "0B"} {
		inBubble(t, "after exception "+code, func(t *testing.T) {
			line, _ := connect(t, serial, script(t, ask, "<"+rtu(1, "83"+code), ask, answerFirst))
			got, err := clientOf(t, line, 1, modbus.ClientConfig{}).ReadHoldingRegisters(t.Context(), 0x10, 2)
			wantRegisters(t, got, err, "1111 1111")
		})
	}
	inBubble(t, "and named if silence follows", func(t *testing.T) {
		line, _ := connect(t, serial, script(t, ask, busy, ask, ask))
		_, err := clientOf(t, line, 1, modbus.ClientConfig{}).ReadHoldingRegisters(t.Context(), 0x10, 2)
		if !errors.Is(err, gridpoll.ErrTimeout) || !strings.HasSuffix(err.Error(), "(device busy); then nothing to a retry") {
			t.Errorf("got %v", err)
		}
	})
	inBubble(t, "but not to write", func(t *testing.T) {
		line, _ := connect(t, serial, script(t, ">"+rtu(1, "06 0001 0003"), "<"+rtu(1, "86 06")))
		if _, err := clientOf(t, line, 1, modbus.ClientConfig{}).WriteSingleRegister(t.Context(), 1, 3); !errors.Is(err, gridpoll.ErrRefused) {
			t.Errorf("got %v", err)
		}
	})
}

func TestAServerThatClosesCostsNoCall(t *testing.T) {
	for _, quirks := range []modbussim.Quirks{{CloseIdle: timeout}, {CloseAfter: true}} {
		everyWay(t, func(t *testing.T, w way, _ *modbussim.Bus, line *modbus.Line, server *simline.Server) {
			if !w.connects() {
				return
			}
			server.SetFaults(quirks.On(simline.Faults{}))
			client, generation := clientOf(t, line, 1, modbus.ClientConfig{Retries: -1}), uint64(0)
			for i := range 8 {
				within(t, 5*timeout, func() error { return readNumbered(t, client, 0) })
				within(t, timeout, func() error { return second(client.WriteSingleRegister(t.Context(), 100, uint16(i))) })
				if quirks.CloseAfter && i > 3 && client.Generation() != generation {
					t.Errorf("round %d: the generation still moves", i)
				}
				generation = client.Generation()
				time.Sleep(2 * quirks.CloseIdle)
			}
		})
	}
}

func TestADeafLineIsReopenedEverMoreSlowly(t *testing.T) {
	everyWay(t, func(t *testing.T, _ way, _ *modbussim.Bus, line *modbus.Line, server *simline.Server) {
		server.SetFaults(simline.Faults{DeafFor: 9 * time.Second})
		client := clientOf(t, line, 1, modbus.ClientConfig{})
		for range 2 {
			for start := time.Now(); readNumbered(t, client, 0) != nil; {
				if time.Since(start) > time.Minute {
					t.Fatalf("never read: %+v", line.Stats())
				}
			}
			server.Deafen()
		}
		if reconnects := line.Stats().Reconnects; reconnects < 1 || reconnects > 6 {
			t.Errorf("%d reconnects", reconnects)
		}
	})
}

func TestAnErrorSaysWhatArrived(t *testing.T) {
	ask := map[modbus.Framing]string{modbus.TCP: tcp(1, 1, "03 0000 0001"), modbus.RTU: rtu(1, "03 0000 0001"), modbus.ASCII: ascii(1, "03 0000 0001")}
	for _, test := range []struct {
		framing     modbus.Framing
		reply, want string
		atOnce      bool
	}{
		{modbus.TCP, "0001 0000 0004 01 83 02", "exception 2 (illegal data address) to function 3, but its length field says 4 where that takes 3", true},
		{modbus.TCP, "0001 0000 0006 01 03 02 1234", "length field says 6 where that takes 5", true},
		{modbus.TCP, "0001 0000 0004 01 03 02 1234", "length field says 4 where that takes 5", true},
		{modbus.TCP, "0001 0000 0500 01 03 02 1234", "length field says 1280", true},
		{modbus.TCP, tcp(1, 2, "03 02 1234"), "unit 2 answered", true},
		{modbus.TCP, tcp(0, 1, "03 02 1234"), "in transaction 0, where 1 was asked", false},
		{modbus.TCP, "0001 0007 0005 01 03 02 1234", "protocol identifier is 0x0007", false},
		{modbus.TCP, "0001 0000 0005 01 03 02 12", "says 5, and 4 follow", false},
		{modbus.TCP, rtu(1, "03 02 1234"), "7 bytes arrived", false},
		{modbus.RTU, rtu(2, "03 02 1234"), "unit 2 sent function 3", false},
		{modbus.RTU, rtu(1, "03 04 1234 5678"), "unit 1 sent function 3 with 5 bytes", false},
		{modbus.RTU, rtu(1, "80 01"), "exception 1 (illegal function) to function 0", false},
		{modbus.RTU, "01 03 02 1234 0000", "CRC is wrong", false},
		{modbus.RTU, "01 03 02 12", "stops short", false},
		{modbus.ASCII, ascii(2, "03 02 1234"), "unit 2 sent function 3", false},
		{modbus.ASCII, fmt.Sprintf("%x", ":010302123400\r\n"), "LRC", false},
		{modbus.ASCII, rtu(1, "03 02 1234"), "no colon", false},
	} {
		inBubble(t, test.want, func(t *testing.T) {
			start := time.Now()
			_, err := framed(t, modbus.Config{Framing: test.framing}, ">"+ask[test.framing], "<"+test.reply).ReadHoldingRegisters(t.Context(), 0, 1)
			if !errors.Is(err, gridpoll.ErrBadReply) || !strings.Contains(err.Error(), test.want) || strings.Contains(err.Error(), "no answer") ||
				test.atOnce && (time.Since(start) > 0 || errors.Is(err, gridpoll.ErrTimeout)) {
				t.Errorf("got %v after %v", err, time.Since(start))
			}
		})
	}
}

// framed is scripted for any configuration, on a socket.
func framed(t *testing.T, config modbus.Config, steps ...string) *modbus.Client {
	server := simline.New(script(t, steps...))
	t.Cleanup(server.Close)
	config.Dial = server.Dial
	return clientOf(t, openLine(t, network, config), 1, modbus.ClientConfig{Retries: -1})
}

func TestEachToleranceAcceptsItsFaultAlone(t *testing.T) {
	replies := map[modbus.Tolerance][]string{
		{AnyUnit: true}:        {tcp(1, 0xFF, "03 02 1234")},
		{AnyTransaction: true}: {tcp(0, 1, "03 02 1234"), tcp(0x100, 1, "03 02 1234")},
		{AnyLength: true}:      {"0001 0000 0006 01 03 02 1234", "0001 0000 0002 01 03 02 1234", "0001 0000 0500 01 03 02 1234"},
	}
	for tolerance := range replies {
		for fault, faulty := range replies {
			for _, reply := range faulty {
				inBubble(t, fmt.Sprintf("%+v/%s", tolerance, reply), func(t *testing.T) {
					client := framed(t, modbus.Config{Tolerate: tolerance}, ">"+tcp(1, 1, "03 0000 0001"), "<"+reply)
					if got, err := client.ReadHoldingRegisters(t.Context(), 0, 1); fault == tolerance {
						wantRegisters(t, got, err, "1234")
					} else if !errors.Is(err, gridpoll.ErrBadReply) {
						t.Errorf("got % x, %v", got, err)
					}
				})
			}
		}
	}
	inBubble(t, "a late reply with any number is not the next answer", func(t *testing.T) {
		client := framed(t, modbus.Config{Tolerate: modbus.Tolerance{AnyTransaction: true, AnyUnit: true}},
			">"+tcp(1, 1, "03 0010 0001"), "3s", "<"+tcp(0, 0, "03 02 1111"), ">"+tcp(2, 1, "03 0020 0001"), "<"+tcp(0, 0, "03 02 2222"))
		_, _ = client.ReadHoldingRegisters(t.Context(), 0x10, 1)
		got, err := client.ReadHoldingRegisters(t.Context(), 0x20, 1)
		wantRegisters(t, got, err, "2222")
	})
}

func TestSettingsThatAreRefused(t *testing.T) {
	for _, test := range []struct {
		endpoint string
		config   modbus.Config
		want     string // empty if it is accepted
	}{
		{datagrams, modbus.Config{Framing: modbus.RTU}, "reordered datagram"},
		{datagrams, modbus.Config{Framing: modbus.ASCII}, "reordered datagram"},
		{datagrams, modbus.Config{Tolerate: modbus.Tolerance{AnyTransaction: true}}, "reordered datagram"},
		{datagrams, modbus.Config{Framing: modbus.RTU, RTUOverUDP: true}, ""},
		{serial, modbus.Config{Tolerate: modbus.Tolerance{AnyUnit: true}}, "only a Modbus TCP reply"},
		{serial + "?databits=6", modbus.Config{Framing: modbus.ASCII}, "databits=7 or 8"},
		{serial, modbus.Config{Framing: modbus.ASCII + 1}, "Framing"},
	} {
		line, err := modbus.Open(test.endpoint, test.config)
		if err == nil {
			_, err = line.Client(1, modbus.ClientConfig{LateLimit: time.Second - 1})
			test.want += "LateLimit"
			_ = line.Close()
		}
		if !errors.Is(err, gridpoll.ErrInvalid) || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%s with %+v: got %v", test.endpoint, test.config, err)
		}
	}
}

func TestACutDatagramIsNotCompletedByTheNext(t *testing.T) {
	inBubble(t, "", func(t *testing.T) {
		server := simline.New(script(t, ">"+tcp(1, 1, "03 0000 0001"), "< 0001 0000 0005 01 03 02 12", "<"+tcp(1, 1, "03 02 1234")))
		t.Cleanup(server.Close)
		client := clientOf(t, openLine(t, datagrams, modbus.Config{Dial: server.DialDatagrams}), 1, modbus.ClientConfig{Retries: -1})
		got, err := client.ReadHoldingRegisters(t.Context(), 0, 1)
		wantRegisters(t, got, err, "1234")
	})
}
