package pqmii_test

import (
	"context"
	"encoding/binary"
	"errors"
	"iter"
	"reflect"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/internal/sim/pqmiisim"
	"github.com/gridpoll/gridpoll/meters/pqmii"
	"github.com/gridpoll/gridpoll/modbus"
)

// reacting is an image that calls react after each request, with the request's
// function and address.
func (im image) reacting(t *testing.T, react func(registers []uint16, function byte, address uint16)) *rig {
	t.Helper()
	memory := im.memory()
	return newRig(t, modbussim.UnitFunc(func(request []byte) []byte {
		reply := memory.Handle(request)
		react(memory.Registers, request[0], binary.BigEndian.Uint16(request[1:]))
		return reply
	}), pqmii.Config{})
}

// recording is a rig on a simulated PQMII, which has a day's history if prefilled.
func recording(t *testing.T, prefilled bool) (*rig, *pqmiisim.Meter, *sim.State) {
	t.Helper()
	state := sim.NewState(sim.Setup{})
	unit := pqmiisim.New(state)
	if prefilled {
		unit.Prefill()
	}
	return newRig(t, unit, pqmii.Config{}), unit, state
}

// store writes registers behind the meter's back.
func (r *rig) store(t *testing.T, address uint16, values ...uint16) {
	t.Helper()
	data, _ := binary.Append(nil, binary.BigEndian, values)
	_, err := r.client.WriteMultipleRegisters(t.Context(), address, uint16(len(values)), data)
	noError(t, err)
}

func drain[R any](records iter.Seq2[R, error]) (all []R, err error) {
	for record, err := range records {
		if err != nil {
			return all, err
		}
		all = append(all, record)
	}
	return all, nil
}

func matches(t *testing.T, err error, targets ...error) {
	t.Helper()
	for _, target := range targets {
		if !errors.Is(err, target) {
			t.Errorf("error = %v, want one that matches %q", err, target)
		}
	}
}

// downloads runs each kind of download, and returns how much it brought.
var downloads = map[string]func(context.Context, *pqmii.Meter, pqmii.Progress) (int, error){
	"events": func(ctx context.Context, m *pqmii.Meter, p pqmii.Progress) (int, error) {
		all, err := drain(m.EventRecords(ctx, pqmii.Bookmark{}, p))
		return len(all), err
	},
	"disturbances": func(ctx context.Context, m *pqmii.Meter, p pqmii.Progress) (int, error) {
		all, err := drain(m.Disturbances(ctx, pqmii.Bookmark{}, p))
		return len(all), err
	},
	"log": func(ctx context.Context, m *pqmii.Meter, p pqmii.Progress) (int, error) {
		all, err := drain(m.LogRecords(ctx, 1, time.Time{}, p))
		return len(all), err
	},
	"waveform": func(ctx context.Context, m *pqmii.Meter, p pqmii.Progress) (int, error) {
		return channelCount(m.CaptureWaveform(ctx, p))
	},
	"cycle": func(ctx context.Context, m *pqmii.Meter, p pqmii.Progress) (int, error) {
		return channelCount(m.CaptureCycle(ctx, pqmii.Vb, p))
	},
	"traces": func(ctx context.Context, m *pqmii.Meter, p pqmii.Progress) (int, error) {
		all, err := m.CaptureTraces(ctx, p)
		return len(all), err
	},
}

func channelCount(w *pqmii.Waveform, err error) (int, error) {
	if w == nil {
		return 0, err
	}
	return len(w.Channels), err
}

func eachDownload(t *testing.T, test func(t *testing.T, name string, r *rig, run func(context.Context, pqmii.Progress) (int, error))) {
	for name, download := range downloads {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r, _, _ := recording(t, true)
				r.server.SetFaults(simline.Faults{Baud: 9600})
				test(t, name, r, func(ctx context.Context, p pqmii.Progress) (int, error) { return download(ctx, r.Meter, p) })
			})
		})
	}
}

func TestDownloadsReportProgress(t *testing.T) {
	want := map[string][2]int{
		"events": {6, 6}, "disturbances": {3, 3}, "log": {97, 97}, "waveform": {7, 946}, "cycle": {1, 256}, "traces": {1, 4032},
	}
	eachDownload(t, func(t *testing.T, name string, _ *rig, run func(context.Context, pqmii.Progress) (int, error)) {
		var steps []int
		n, err := run(t.Context(), func(done, total int) {
			same(t, total, want[name][1])
			steps = append(steps, done)
		})
		noError(t, err)
		same(t, n, want[name][0])
		if len(steps) < 4 || !slices.IsSorted(steps) || steps[0] != 0 || steps[len(steps)-1] != want[name][1] {
			t.Errorf("progress went %v", steps)
		}
	})
}

func TestDownloadsStopAtOnce(t *testing.T) {
	for _, cause := range []error{context.Canceled, gridpoll.ErrClosed} {
		eachDownload(t, func(t *testing.T, _ string, r *rig, run func(context.Context, pqmii.Progress) (int, error)) {
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			var stopped time.Time
			stop := sync.OnceFunc(func() {
				stopped = time.Now().Add(30 * time.Millisecond)
				time.AfterFunc(time.Until(stopped), func() {
					if errors.Is(cause, context.Canceled) {
						cancel()
					} else {
						_ = r.Close()
					}
				})
			})
			_, err := run(ctx, func(int, int) { stop() })
			matches(t, err, cause)
			same(t, time.Since(stopped), 0)
		})
	}
}

func TestDownloadsTakeNoMoreThanTheirTurn(t *testing.T) {
	eachDownload(t, func(t *testing.T, _ string, r *rig, run func(context.Context, pqmii.Progress) (int, error)) {
		ctx, cancel := context.WithCancel(t.Context())
		var poller sync.WaitGroup
		start := sync.OnceFunc(func() {
			r.requests = nil
			poller.Go(func() {
				for ctx.Err() == nil {
					_, _ = r.client.ReadInputRegisters(ctx, 0x0240, 1)
				}
			})
			synctest.Wait()
		})
		_, err := run(ctx, func(int, int) { start() })
		cancel()
		poller.Wait()
		r.server.Close()
		noError(t, err)
		for i := 1; i < len(r.requests); i++ {
			if r.requests[i-1][0] != 4 && r.requests[i][0] != 4 {
				t.Fatalf("% X followed % X with a poll waiting", r.requests[i], r.requests[i-1])
			}
		}
	})
}

func TestSelectorsDoNotJumpTheQueue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _, _ := recording(t, true)
		r.server.SetFaults(simline.Faults{Baud: 9600})
		var polls sync.WaitGroup
		for e, err := range r.EventRecords(t.Context(), pqmii.Bookmark{Number: 4}, nil) {
			noError(t, err)
			if e.Number == 5 {
				r.requests = nil
				for range 3 {
					polls.Go(func() { must(r.client.ReadInputRegisters(t.Context(), 0x0240, 1)) })
				}
				synctest.Wait()
			}
		}
		polls.Wait()
		var functions []byte
		for _, request := range r.requests {
			functions = append(functions, request[0])
		}
		same(t, functions, []byte{4, 4, 4, 16, 3})
	})
}

func TestDownloadsCheckTheModelBeforeWriting(t *testing.T) {
	for name, download := range downloads {
		synctest.Test(t, func(t *testing.T) {
			memory := image{0x0AD0: {1}, 0x0E20: {1}, 0x0A50: {1}, 0x0A90: {0, 1, 0, 0, 0, 0, 0, 0, 2, 0, 9}, 0x0AA5: {1}}.memory()
			r := newRig(t, memory, pqmii.Config{})
			readText(t, r, meters.Frequency)
			memory.Registers[0] = 65 // another model has taken its place
			_, err := download(t.Context(), r.Meter, nil)
			if _, ok := errors.AsType[*meters.ModelError](err); !ok || r.writes() != nil {
				t.Errorf("%s: error %v after %d writes, want a ModelError and none", name, err, memory.Writes)
			}
		})
	}
}

func TestDownloadsNeedModbus(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := analogs{}.rig(t, pqmii.Config{})
		for _, download := range downloads {
			_, err := download(t.Context(), r.Meter, nil)
			matches(t, err, errors.ErrUnsupported)
		}
	})
}

// Each Meter has a client of its own, as from the catalog.
func TestTwoMetersOnOneUnitDoNotDisturbEachOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, unit, _ := recording(t, true)
		r.server.SetFaults(simline.Faults{Baud: 9600})
		unit.TriggerTrace(8)
		line := must(modbus.Open("tcp://meter.invalid:502", modbus.Config{Framing: modbus.RTU, Dial: r.server.Dial}))
		defer line.Close()
		traces, records := must(r.ReadTraces(t.Context(), nil)), must(drain(r.LogRecords(t.Context(), 1, time.Time{}, nil)))
		selections := len(r.writes())

		var callers sync.WaitGroup
		for _, input := range []pqmii.Input{pqmii.Ia, pqmii.Va, pqmii.Vc} {
			m := must(pqmii.New(must(line.Client(17, modbus.ClientConfig{})), pqmii.Config{}))
			callers.Go(func() { same(t, must(m.ReadTraces(t.Context(), nil)), traces) })
			callers.Go(func() { same(t, must(drain(m.LogRecords(t.Context(), 1, time.Time{}, nil))), records) })
			callers.Go(func() { same(t, must(m.CaptureCycle(t.Context(), input, nil)).Channels[0].Input, input) })
		}
		callers.Wait()
		same(t, len(r.writes()), 3*(selections+1)) // no selection had to be repeated
	})
}

// uncomparable is a client of another library, and no use as a map key.
type uncomparable struct {
	pqmii.Client
	_ []int
}

func TestWaitingForAnotherDownloadCanBeCancelled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _, _ := recording(t, false)
		m := must(pqmii.New(uncomparable{Client: r.client}, pqmii.Config{}))
		var err error
		must(m.CaptureWaveform(t.Context(), func(int, int) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			_, err = m.CaptureWaveform(ctx, nil)
		}))
		matches(t, err, context.DeadlineExceeded, gridpoll.ErrNotSent)
		same(t, len(r.writes()), 1)
	})
}

func TestDownloadsAreRightOnANoisyLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, unit, _ := recording(t, true)
		unit.TriggerTrace(8)
		must(r.CaptureWaveform(t.Context(), nil))
		r.store(t, 0x1269, 1) // stops log 1
		kinds := []func() (any, error){
			func() (any, error) { return drain(r.EventRecords(t.Context(), pqmii.Bookmark{}, nil)) },
			func() (any, error) { return drain(r.LogRecords(t.Context(), 1, time.Time{}, nil)) },
			func() (any, error) { return r.ReadWaveform(t.Context(), nil) },
			func() (any, error) { return r.ReadTraces(t.Context(), nil) },
		}
		for kind, download := range kinds {
			r.server.SetFaults(simline.Faults{})
			want := must(download())
			for seed := range uint64(5) {
				r.server.SetFaults(simline.Faults{Baud: 9600, Split: 5, Stray: 9, FlipBit: 40, Lose: 40, Late: 40, HangUp: 60, Seed: seed + 1})
				if got, err := download(); err != nil || !reflect.DeepEqual(got, want) {
					t.Errorf("download %d differs under seed %d, with error %v", kind, seed+1, err)
				}
			}
		}
	})
}

// The peer is a PQMII whose recorder registers are the input, over and over.
func FuzzDownloads(f *testing.F) {
	f.Add([]byte{0, 0})
	f.Add([]byte{0, 1})
	f.Add([]byte{0, 2, 0, 0, 0xFF, 0xFF})
	f.Fuzz(func(t *testing.T, data []byte) {
		if len(data) == 0 {
			return
		}
		synctest.Test(t, func(t *testing.T) {
			fill := make([]uint16, 0x0E40-0x04F8)
			for i := range fill {
				fill[i] = uint16(data[2*i%len(data)])<<8 | uint16(data[(2*i+1)%len(data)])
			}
			r := image{0x04F8: fill}.reacting(t, func(registers []uint16, function byte, _ uint16) {
				if function != 3 {
					registers[0x0AE0], registers[0x0E30] = registers[0x12C0], registers[0x1320]
					registers[0x0A00], registers[0x0BB8] = registers[0x1268], registers[0x12E1]
					registers[0x04FD]++
					registers[0x0621]++
					registers[0x0B83]++
				}
			})
			for name, download := range downloads {
				if _, err := download(t.Context(), r.Meter, nil); err != nil && !errors.As(err, new(*gridpoll.Error)) {
					t.Errorf("%s: error %q does not name the meter", name, err)
				}
			}
		})
	})
}
