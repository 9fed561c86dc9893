package discover_test

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/meters/discover"
)

// stranger has registers 0 to 9 and nothing else. It returns nil for any other request.
func stranger(request []byte) []byte {
	if request[0] != 3 && request[0] != 4 || request[1] != 0 || request[3] != 0 || int(request[2])+int(request[4]) > 10 {
		return nil
	}
	return append([]byte{request[0], 2 * request[4]}, slices.Repeat([]byte{0x43, 0x66}, int(request[4]))...)
}

// eastron answers for its meter code only, and refuses the rest.
func eastron(request []byte) []byte {
	if string(request) == "\x03\xfc\x02\x00\x01" {
		return []byte{3, 2, 0, 0x70}
	}
	return modbussim.Exception(request, 2)
}

// rtuWire gives each answer after the delay, and the time that 9600 baud takes.
func rtuWire(t *testing.T, answer func(unit uint8, request []byte) ([]byte, time.Duration)) dialer {
	return serve(t, func(conn io.ReadWriteCloser) {
		frame := make([]byte, 300)
		for n, err := conn.Read(frame); err == nil; n, err = conn.Read(frame) {
			if reply, delay := answer(frame[0], modbusframe.RTUPDU(frame[:n])); reply != nil {
				reply = modbusframe.AppendRTU(nil, frame[0], reply)
				time.AfterFunc(delay+time.Duration(n+len(reply))*time.Second/960, func() { _, _ = conn.Write(reply) })
			}
		}
	})
}

func TestUnknownDevicesAllAlongTheWireStayUnderAMinute(t *testing.T) {
	refusing := func(request []byte) []byte { return modbussim.Exception(request, 2) }
	for name, c := range map[string]struct {
		every  int
		answer func([]byte) []byte
	}{"eight that ignore": {30, stranger}, "thirty that refuse": {8, refusing}} {
		inFakeTime(t, name, func(t *testing.T) {
			var want []string
			for unit := c.every; unit <= 247; unit += c.every {
				want = append(want, fmt.Sprint("modbus-rtu ", unit))
			}
			start := time.Now()
			wantScan(t, discover.Config{Endpoint: wire9600, Protocol: "modbus-rtu", Dial: rtuWire(t, func(unit uint8, request []byte) ([]byte, time.Duration) {
				if int(unit)%c.every != 0 {
					return nil, 0
				}
				return c.answer(request), 20 * time.Millisecond
			})}, want...)
			if t.Log(time.Since(start)); time.Since(start) > time.Minute {
				t.Error("too slow")
			}
		})
	}
}

func TestAModelIsToldThroughTrouble(t *testing.T) {
	for name, trouble := range map[string]func(request []byte, try int) ([]byte, time.Duration){
		"the first try is lost": func(request []byte, try int) ([]byte, time.Duration) {
			if try == 1 {
				return nil, 0
			}
			return eastron(request), 0
		},
		"busy at first": func(request []byte, try int) ([]byte, time.Duration) {
			if try == 1 {
				return modbussim.Exception(request, 6), 0
			}
			return eastron(request), 0
		},
		"slower than at the question": func(request []byte, _ int) ([]byte, time.Duration) { return eastron(request), 400 * time.Millisecond },
	} {
		inFakeTime(t, name, func(t *testing.T) {
			tries := map[string]int{}
			wantScan(t, discover.Config{Endpoint: wire9600, Protocol: "modbus-rtu", Addresses: []uint16{1}, Dial: rtuWire(t, func(_ uint8, request []byte) ([]byte, time.Duration) {
				if len(tries) == 0 {
					tries[string(request)]++
					return eastron(request), 0
				}
				tries[string(request)]++
				return trouble(request, tries[string(request)])
			})}, "modbus-rtu 1 sdm630")
		})
	}
}

func TestAnUnknownDeviceTellsItsName(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		found := wantScan(t, discover.Config{Endpoint: wire9600, Protocol: "modbus-rtu", Addresses: []uint16{1}, Dial: rtuWire(t, func(_ uint8, request []byte) ([]byte, time.Duration) {
			if request[0] == modbusframe.Encapsulated {
				return []byte("\x2b\x0e\x01\x01\x00\x00\x03\x00\x04Acme\x01\x02X1\x02\x00"), 0
			}
			return stranger(request), 0
		})}, "modbus-rtu 1")
		if got := found[0].Identity; got.Vendor != "Acme" || got.Model != "X1" {
			t.Errorf("%+v", got)
		}
	})
}

// gateway is a Modbus TCP server that drops what comes while it is busy. It counts
// the frames that are in another protocol.
func gateway(t *testing.T, foreign *atomic.Int32, answer func(unit uint8, request []byte) ([]byte, time.Duration)) dialer {
	return serve(t, func(conn io.ReadWriteCloser) {
		var busyUntil time.Time
		frame := make([]byte, 300)
		for n, err := conn.Read(frame); err == nil; n, err = conn.Read(frame) {
			if n < 11 || modbusframe.TCPLength(frame) != n {
				foreign.Add(1)
			} else if !time.Now().Before(busyUntil) {
				reply, delay := answer(frame[6], frame[7:n])
				reply, busyUntil = modbusframe.AppendTCP(nil, modbusframe.Transaction(frame), frame[6], reply), time.Now().Add(delay)
				time.AfterFunc(delay, func() { _, _ = conn.Write(reply) })
			}
		}
	})
}

func TestGateways(t *testing.T) {
	var foreign atomic.Int32
	inFakeTime(t, "one that is busy with an absent unit hides nobody", func(t *testing.T) {
		wantScan(t, discover.Config{Endpoint: socket, Addresses: []uint16{1, 2, 3, 4, 5}, Dial: gateway(t, &foreign, func(unit uint8, request []byte) ([]byte, time.Duration) {
			if unit == 3 {
				return eastron(request), 30 * time.Millisecond
			}
			return modbussim.Exception(request, 11), time.Second
		})}, "modbus-tcp 3 sdm630")
	})
	inFakeTime(t, "a device that is always busy does not hold the scan up", func(t *testing.T) {
		start := time.Now()
		wantScan(t, discover.Config{Endpoint: socket, Addresses: []uint16{1}, Dial: gateway(t, &foreign, func(_ uint8, request []byte) ([]byte, time.Duration) {
			return modbussim.Exception(request, 6), 0
		})}, "modbus-tcp 1")
		if took := time.Since(start); took > 10*time.Second {
			t.Errorf("took %v", took)
		}
	})
	inFakeTime(t, "an empty one is named, and hears no other protocol", func(t *testing.T) {
		foreign.Store(0)
		var warnings string
		wantScan(t, discover.Config{
			Endpoint: socket, OnWarning: func(err error) { warnings += err.Error() },
			Dial: gateway(t, &foreign, func(_ uint8, request []byte) ([]byte, time.Duration) { return modbussim.Exception(request, 10), 0 }),
		})
		if foreign.Load() > 0 || !strings.Contains(warnings, "answers in modbus-tcp, but") {
			t.Errorf("%d foreign frames; warnings: %s", foreign.Load(), warnings)
		}
	})
	inFakeTime(t, "one that refuses for absent units is not 247 devices", func(t *testing.T) {
		wantScan(t, discover.Config{Endpoint: socket, Dial: gateway(t, &foreign, func(unit uint8, request []byte) ([]byte, time.Duration) {
			if reply := stranger(request); reply != nil && unit == 1 {
				return reply, 0
			} else if unit == 50 {
				return eastron(request), 0
			}
			return modbussim.Exception(request, 2), 0
		})}, "modbus-tcp 1", "modbus-tcp 50 sdm630")
	})
}
