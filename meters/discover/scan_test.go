package discover_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/discover"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

const (
	wire9600 = "serial:///dev/test?baud=9600"
	socket   = "tcp://device.invalid:1"
)

type dialer = func(context.Context) (io.ReadWriteCloser, error)

// startMeters puts models on one wire in memory.
func startMeters(t *testing.T, protocol string, models map[uint16]string) (first *metertest.Meter) {
	t.Helper()
	for address, model := range models {
		sim, err := metertest.Start(metertest.Config{
			Model: model, Protocol: protocol, Address: address, Transport: metertest.Memory, Baud: 9600, Beside: first,
		})
		if err != nil {
			t.Fatal(err)
		}
		if first == nil {
			first = sim
			t.Cleanup(sim.Close)
		}
	}
	return first
}

func serve(t *testing.T, handler simline.Handler) dialer {
	server := simline.New(handler)
	t.Cleanup(server.Close)
	return server.Dial
}

// scripted is an RTU wire on which answer gets each request's unit and function.
func scripted(t *testing.T, answer func(w io.Writer, unit, function uint8)) dialer {
	return serve(t, func(conn io.ReadWriteCloser) {
		buffer := make([]byte, 300)
		for n, err := conn.Read(buffer); err == nil; n, err = conn.Read(buffer) {
			if modbusframe.ValidRTU(buffer[:n]) {
				answer(conn, buffer[0], buffer[1])
			}
		}
	})
}

func refusal(unit, function uint8) []byte {
	return modbusframe.AppendRTU(nil, unit, []byte{function | modbusframe.ExceptionBit, modbussim.IllegalDataAddress})
}

func describe(f discover.Found) string {
	text := strings.TrimSpace(fmt.Sprint(f.Device.Protocol, " ", f.Device.Address, " ", f.Device.Model))
	if f.Clash {
		text += " clash"
	}
	if f.AnyAddress {
		text += " anywhere"
	}
	return text
}

func wantScan(t *testing.T, config discover.Config, want ...string) (found []discover.Found) {
	t.Helper()
	var got []string
	err := discover.Scan(t.Context(), config, func(f discover.Found) error {
		found, got = append(found, f), append(got, describe(f))
		return nil
	})
	if diff := cmp.Diff(want, got); diff != "" || err != nil {
		t.Fatalf("%v\n%s", err, diff)
	}
	return found
}

func inFakeTime(t *testing.T, name string, test func(*testing.T)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, test) })
}

func TestEveryModelIsFoundInEachOfItsProtocolsAndCanBeRead(t *testing.T) {
	for _, model := range catalog.Models() {
		for _, protocol := range model.Protocols {
			inFakeTime(t, model.Name+"/"+protocol, func(t *testing.T) {
				sim := startMeters(t, protocol, map[uint16]string{7: model.Name})
				config := discover.Config{Endpoint: socket, Dial: sim.Device().Dial, Addresses: []uint16{6, 7, 8}}
				found := wantScan(t, config, protocol+" 7 "+model.Name)
				meter, err := catalog.Open(found[0].Device)
				if err != nil {
					t.Fatal(err)
				}
				defer meter.Close()
				if readings, err := meter.Read(t.Context()); err != nil || len(readings) == 0 || len(sim.Controls()) > 0 {
					t.Errorf("%d readings, %v, controls %v", len(readings), err, sim.Controls())
				}
			})
		}
	}
}

func TestAWholeWireTakesUnderAMinute(t *testing.T) {
	for protocol, models := range map[string][3]string{
		"modbus-rtu": {"pqmii", "sdm630", "em340"}, "modbus-ascii": {"sdm120", "iem3000", "abb-b23"},
		"dnp3": {"pm296", "em920", "sa300"}, "iec101": {"pm130", "pm130", "pm130"},
	} {
		inFakeTime(t, protocol, func(t *testing.T) {
			sim := startMeters(t, protocol, map[uint16]string{3: models[0], 100: models[1], 247: models[2]})
			for _, dial := range []dialer{sim.Device().Dial, nil} {
				want := []string{protocol + " 3 " + models[0], protocol + " 100 " + models[1], protocol + " 247 " + models[2]}
				if dial == nil {
					dial, want = scripted(t, func(io.Writer, uint8, uint8) {}), nil
				}
				var promised time.Duration
				start := time.Now()
				wantScan(t, discover.Config{
					Endpoint: wire9600, Protocol: protocol, Dial: dial,
					OnProgress: func(p discover.Progress) { promised = max(promised, p.Left) },
				}, want...)
				took := time.Since(start)
				if t.Log(len(want), "devices:", took); took > time.Minute || want == nil && (took-promised).Abs() > took/10 {
					t.Errorf("took %v, and promised %v", took, promised)
				}
			}
		})
	}
}

func TestTheSpeedAndParityAreFound(t *testing.T) {
	for given, right := range map[string]string{
		"serial:///dev/test":            "serial:///dev/test?baud=19200&parity=even",
		"serial:///dev/test?parity=odd": "serial:///dev/test?parity=odd&baud=2400",
	} {
		inFakeTime(t, given, func(t *testing.T) {
			var tuned atomic.Bool
			var afterwards []string
			dial := scripted(t, func(w io.Writer, unit, function uint8) {
				if unit == 5 && tuned.Load() {
					_, _ = w.Write(refusal(unit, function))
				} else if unit == 5 {
					_, _ = w.Write([]byte{0x78, 0xE0, 0x9E}) // as a wrong speed may make of it
				}
			})
			found := wantScan(t, discover.Config{Endpoint: given, Dial: dial, OnProgress: func(p discover.Progress) {
				if tuned.Store(p.Endpoint == right); p.Address > 32 {
					afterwards = append(afterwards, p.Protocol+" "+p.Endpoint)
				}
			}}, "modbus-rtu 5")
			if last := afterwards[len(afterwards)-1]; found[0].Device.Endpoint != right || last != "modbus-rtu "+right {
				t.Errorf("found on %s, and last tried %s", found[0].Device.Endpoint, last)
			}
		})
	}
}

func TestDevicesThatBehaveOddly(t *testing.T) {
	garbage := []byte{0x04, 0x03, 0x04, 0x12, 0x34, 0x56, 0x78, 0x9A, 0xBC}
	for name, c := range map[string]struct {
		answer func(w io.Writer, function uint8)
		want   string
	}{
		"refuses everything": {func(w io.Writer, f uint8) { _, _ = w.Write(refusal(4, f)) }, "modbus-rtu 4"},
		"is slow": {func(w io.Writer, f uint8) {
			time.AfterFunc(900*time.Millisecond, func() { _, _ = w.Write(refusal(4, f)) })
		}, "modbus-rtu 4"},
		"has only input registers": {func(w io.Writer, f uint8) {
			if f == modbusframe.ReadInputRegisters {
				_, _ = w.Write(refusal(4, f))
			}
		}, "modbus-rtu 4"},
		"sends noise first": {func(w io.Writer, f uint8) { _, _ = w.Write(append(garbage[:3:3], refusal(4, f)...)) }, "modbus-rtu 4"},
		"is two in turn":    {func(w io.Writer, f uint8) { _, _ = w.Write(append(refusal(4, f), refusal(4, f)...)) }, "modbus-rtu 4 clash"},
		"is two at once":    {func(w io.Writer, _ uint8) { _, _ = w.Write(garbage) }, "modbus-rtu 4 clash"},
	} {
		inFakeTime(t, name, func(t *testing.T) {
			wantScan(t, discover.Config{Endpoint: wire9600, Addresses: []uint16{1, 2, 3, 4, 5}, Dial: scripted(t, func(w io.Writer, unit, function uint8) {
				if unit == 4 {
					c.answer(w, function)
				}
			})}, c.want)
		})
	}
}

func TestADeviceThatWaitsForTheOthersRepliesIsFound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var deafUntil time.Time
		wantScan(t, discover.Config{Endpoint: wire9600, Dial: scripted(t, func(w io.Writer, unit, function uint8) {
			if unit == 4 && time.Now().After(deafUntil) {
				_, _ = w.Write(refusal(unit, function))
			} else {
				deafUntil = time.Now().Add(500 * time.Millisecond)
			}
		})}, "modbus-rtu 4")
	})
}

func TestADNP3ScanSendsNothingButReads(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim := startMeters(t, "dnp3", map[uint16]string{1: "sa300", 2: "pqmii"})
		var trace strings.Builder
		logger := slog.New(slog.NewTextHandler(&trace, &slog.HandlerOptions{Level: slog.LevelDebug}))
		config := discover.Config{Endpoint: wire9600, Protocol: "dnp3", Addresses: []uint16{1, 2}, Dial: sim.Device().Dial, Logger: logger}
		wantScan(t, config, "dnp3 1 sa300", "dnp3 2 pqmii")
		functions := map[string]bool{}
		for _, sent := range regexp.MustCompile(`msg=sent .*bytes="(?:.. ){12}(..)`).FindAllStringSubmatch(trace.String(), -1) {
			functions[sent[1]] = true
		}
		if diff := cmp.Diff(map[string]bool{"01": true}, functions); diff != "" {
			t.Error(diff)
		}
	})
}

func TestADeviceOfZerosIsNoModel(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var bus modbussim.Bus
		memory := &modbussim.Memory{Registers: make([]uint16, 1<<16)}
		bus.Attach(2, memory)
		wantScan(t, discover.Config{Endpoint: wire9600, Addresses: []uint16{1, 2}, Dial: serve(t, bus.ServeRTU)}, "modbus-rtu 2")
		if memory.Writes > 0 {
			t.Errorf("%d writes", memory.Writes)
		}
	})
}

func TestFaultsOfTheWire(t *testing.T) {
	for name, faults := range map[string]metertest.Faults{"echo": {Echo: true}, "split": {Split: 1}, "stray": {Stray: 1}, "bit errors": {FlipBit: 4}} {
		for protocol, model := range map[string]string{"modbus-rtu": "pqmii", "dnp3": "em920", "iec101": "pm130"} {
			inFakeTime(t, name+"/"+protocol, func(t *testing.T) {
				sim := startMeters(t, protocol, map[uint16]string{1: model, 4: model})
				sim.SetFaults(faults)
				config := discover.Config{Endpoint: wire9600, Addresses: []uint16{1, 2, 3, 4}, Dial: sim.Device().Dial}
				found := wantScan(t, config, protocol+" 1 "+model, protocol+" 4 "+model)
				if endpoint := found[0].Device.Endpoint; strings.HasSuffix(endpoint, "&echo=true") != faults.Echo {
					t.Errorf("the endpoint is %s", endpoint)
				}
			})
		}
	}
}

func TestNoiseIsAWarningAndNoDevice(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var warnings []error
		start := time.Now()
		wantScan(t, discover.Config{
			Endpoint: wire9600, Protocol: "modbus-rtu", OnWarning: func(err error) { warnings = append(warnings, err) },
			Dial: scripted(t, func(w io.Writer, _, _ uint8) { _, _ = w.Write([]byte{0x78, 0xE0, 0x9E}) }),
		})
		if len(warnings) != 1 || !strings.Contains(warnings[0].Error(), "wrong speed") || time.Since(start) > 80*time.Second {
			t.Errorf("after %v: %v", time.Since(start), warnings)
		}
	})
}

func TestModbusTCP(t *testing.T) {
	everywhere := func(t *testing.T, unit func(address uint8) modbussim.Unit) discover.Config {
		return discover.Config{Endpoint: socket, Dial: serve(t, func(conn io.ReadWriteCloser) {
			var bus modbussim.Bus // one for each connection, since fake time stands still for a mutex
			for address := range 256 {
				bus.Attach(uint8(address), unit(uint8(address)))
			}
			bus.ServeTCP(conn)
		})}
	}
	memory := &modbussim.Memory{Registers: make([]uint16, 2)}
	inFakeTime(t, "a device that takes any unit is one device", func(t *testing.T) {
		wantScan(t, everywhere(t, func(uint8) modbussim.Unit { return memory }), "modbus-tcp 1 anywhere")
	})
	inFakeTime(t, "a slow gateway's exceptions are no devices", func(t *testing.T) {
		wantScan(t, everywhere(t, func(address uint8) modbussim.Unit {
			if address == 30 || address == 247 {
				return memory
			}
			return modbussim.UnitFunc(func(request []byte) []byte { time.Sleep(time.Second); return modbussim.Exception(request, 11) })
		}), "modbus-tcp 30", "modbus-tcp 247")
	})
	inFakeTime(t, "a device hangs up on other units", func(t *testing.T) {
		wantScan(t, discover.Config{Endpoint: socket, Protocol: "modbus-tcp", Dial: serve(t, func(conn io.ReadWriteCloser) {
			buffer := make([]byte, 300)
			for _, err := conn.Read(buffer); err == nil && modbusframe.TCPUnit(buffer) == 255; _, err = conn.Read(buffer) {
				_, _ = conn.Write(modbusframe.AppendTCP(nil, modbusframe.Transaction(buffer), 255, modbussim.Exception(buffer[7:], 2)))
			}
		})}, "modbus-tcp 255")
	})
}

func TestTwoProtocolsOnOneWire(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sims := []*metertest.Meter{startMeters(t, "modbus-rtu", map[uint16]string{3: "pqmii"}), startMeters(t, "dnp3", map[uint16]string{3: "sa300"})}
		dial := serve(t, func(conn io.ReadWriteCloser) {
			var branches []io.Writer
			for _, sim := range sims {
				branch, _ := sim.Device().Dial(context.Background())
				defer branch.Close()
				go func() { _, _ = io.Copy(conn, branch) }()
				branches = append(branches, branch)
			}
			_, _ = io.Copy(io.MultiWriter(branches...), conn)
		})
		wantScan(t, discover.Config{Endpoint: wire9600, Dial: dial}, "modbus-rtu 3 pqmii", "dnp3 3 sa300")
	})
}

func TestAnInterruptKeepsWhatHasAnswered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, interrupt := context.WithCancel(t.Context())
		defer interrupt()
		var got []string
		err := discover.Scan(ctx, discover.Config{Endpoint: wire9600, Dial: scripted(t, func(w io.Writer, unit, function uint8) {
			if unit == 9 {
				_, _ = w.Write(refusal(unit, function))
				time.AfterFunc(50*time.Millisecond, interrupt)
			}
		})}, func(f discover.Found) error { got = append(got, describe(f)); return nil })
		if !errors.Is(err, context.Canceled) || !slices.Equal(got, []string{"modbus-rtu 9"}) {
			t.Errorf("%v, %v", got, err)
		}
	})
}

func TestTheHandlerCanStopAScan(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim, enough, calls := startMeters(t, "dnp3", map[uint16]string{1: "em920", 2: "sa300"}), errors.New("enough"), 0
		err := discover.Scan(t.Context(), discover.Config{Endpoint: wire9600, Dial: sim.Device().Dial}, func(discover.Found) error { calls++; return enough })
		if !errors.Is(err, enough) || calls != 1 {
			t.Errorf("%d calls, %v", calls, err)
		}
	})
}

func TestMistakesAndFailures(t *testing.T) {
	unplugged := func(context.Context) (io.ReadWriteCloser, error) { return nil, errors.New("unplugged") }
	for text, c := range map[string]struct {
		config discover.Config
		want   error
	}{
		"serial://":             {discover.Config{}, gridpoll.ErrInvalid},
		`the nearest is "dnp3"`: {discover.Config{Endpoint: socket, Protocol: "dnp"}, gridpoll.ErrInvalid},
		"iec104 cannot run":     {discover.Config{Endpoint: wire9600, Protocol: "iec104"}, gridpoll.ErrInvalid},
		"none of the addresses": {discover.Config{Endpoint: wire9600, Protocol: "modbus-rtu", Addresses: []uint16{0, 300}}, gridpoll.ErrInvalid},
		"unplugged":             {discover.Config{Endpoint: "serial:///dev/test", Dial: unplugged}, gridpoll.ErrDisconnected},
	} {
		if err := discover.Scan(t.Context(), c.config, nil); !errors.Is(err, c.want) || !strings.Contains(err.Error(), text) {
			t.Errorf("want %q, got %v", text, err)
		}
	}
}

// silentOnRefusals drops a simulated meter's exceptions, as devices do that ignore
// the registers that they lack. Registers 0 and 1 still get their answer.
func silentOnRefusals(t *testing.T, sim *metertest.Meter) dialer {
	return serve(t, func(conn io.ReadWriteCloser) {
		meter, _ := sim.Device().Dial(context.Background())
		defer meter.Close()
		var probed atomic.Bool
		go func() {
			reply := make([]byte, 300)
			for n, err := meter.Read(reply); err == nil; n, err = meter.Read(reply) {
				if n != 5 || probed.Load() {
					_, _ = conn.Write(reply[:n])
				}
			}
		}()
		request := make([]byte, 300)
		for n, err := conn.Read(request); err == nil; n, err = conn.Read(request) {
			probed.Store(string(request[2:6]) == "\x00\x00\x00\x02")
			_, _ = meter.Write(request[:n])
		}
	})
}

func TestACrowdedWireAndSilentDevicesStayUnderAMinute(t *testing.T) {
	models := []string{"abb-b23", "sunspec", "em340", "sdm630", "iem3000", "pqmii"}
	for name, count := range map[string]int{"crowded": 31, "silent": 6} {
		inFakeTime(t, name, func(t *testing.T) {
			var first *metertest.Meter
			var want []string
			for i := range count {
				sim, err := metertest.Start(metertest.Config{
					Model: models[i%len(models)], Protocol: "modbus-rtu", Address: uint16(i + 1), Transport: metertest.Memory, Beside: first,
				})
				if err != nil {
					t.Fatal(err)
				}
				defer sim.Close()
				first, want = sim, append(want, fmt.Sprint("modbus-rtu ", i+1, " ", models[i%len(models)]))
			}
			config := discover.Config{Endpoint: wire9600, Protocol: "modbus-rtu", Dial: first.Device().Dial}
			if name == "silent" {
				config.Dial = silentOnRefusals(t, first)
			}
			start := time.Now()
			wantScan(t, config, want...)
			if t.Log(time.Since(start)); time.Since(start) > time.Minute {
				t.Error("too slow")
			}
		})
	}
}
