package pqmii_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/meters/pqmii"
)

// traceRig has buffers 2 and 3 of three triggered. Sample n of the memory reads
// 1000 × the selection + n. meddle runs after each read of samples.
func traceRig(t *testing.T, meddle func(registers []uint16)) *rig {
	t.Helper()
	return image{
		0x0B80: {2, 1, 2, 17},
		0x0B98: {9, 0x0D1B, 10015, 0x0A1D, 1997, 224, 5998},
		0x0BA8: {15, 0x0D1C, 10015, 0x0A1D, 1997, 32, 6002},
	}.reacting(t, func(registers []uint16, _ byte, address uint16) {
		if address >= 0x0BBB && address <= 0x0DFA {
			meddle(registers)
		}
		selection := registers[0x12E1]
		copy(registers[0x0BB8:], []uint16{selection, 0, 10000 + 10000*(selection/4)})
		for n := range uint16(576) {
			registers[0x0BBB+n] = 1000*selection + n
		}
	})
}

func traceHeads(traces []pqmii.Trace) (heads []string) {
	for _, t := range traces {
		heads = append(heads, fmt.Sprintf("%d %s %s, sample %d (%d) of %d, %v/s",
			t.Buffer, t.Cause, t.Time.Format(time.TimeOnly), t.Trigger, t.TriggerNumber, len(t.Channels[6].Counts), t.Rate()))
	}
	return heads
}

func TestReadTraces(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		traces := must(traceRig(t, func([]uint16) {}).ReadTraces(t.Context(), nil))
		same(t, traceHeads(traces), []string{
			"2 undervoltage.l2 13:27:10, sample 32 (224) of 192, 959.68/s", "3 serial 13:28:10, sample 32 (32) of 192, 960.32/s",
		})
		same(t, ends(&traces[0].Waveform)[0], "Ia 192: 192 to 383 A, good")
		same(t, ends(&traces[1].Waveform), []string{
			"Ia 192: 384 to 575 A, good", "Ib 192: 1384 to 1575 A, good", "Ic 192: 2384 to 2575 A, good", "In 192: 3384 to 3575 A, good",
			"Va 192: 8768 to 9150 V, good", "Vb 192: 10768 to 11150 V, good", "Vc 192: 12768 to 13150 V, good",
		})

		reads := 0
		same(t, must(traceRig(t, func(registers []uint16) {
			if reads++; reads%3 == 0 {
				registers[0x12E1] = (registers[0x12E1] + 1) % 7 // another master
			}
		}).ReadTraces(t.Context(), nil)), traces)
	})
}

func TestTraceThatChangesIsAnError(t *testing.T) {
	for register, value := range map[uint16]uint16{0x0B81: 0, 0x0B83: 18, 0x0B9A: 10016, 0x12E1: 6} {
		synctest.Test(t, func(t *testing.T) {
			traces, err := traceRig(t, func(registers []uint16) { registers[register] = value }).ReadTraces(t.Context(), nil)
			matches(t, err, pqmii.ErrChanged)
			same(t, traces, nil)
		})
	}
}

func TestTraceMemoryWithNothingToRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		rearmed := image{0x0B88: {15, 0x0D1B, 10015, 0x0A1D, 1997, 0, 6000}}
		same(t, must(rearmed.rig(t).ReadTraces(t.Context(), nil)), nil)
		_, err := image{0x0B80: {3, 1}}.rig(t).ReadTraces(t.Context(), nil)
		matches(t, err, gridpoll.ErrBadReply)
	})
}

// The simulator refuses the unlisted registers between the headers.
func TestCaptureTraces(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, unit, state := recording(t, false)
		r.store(t, 0x12D0, 1)
		r.store(t, 0x12E0, 2)
		unit.TriggerTrace(1)
		same(t, traceHeads(must(r.CaptureTraces(t.Context(), nil))), []string{
			"1 overcurrent.l1 00:00:00, sample 32 (32) of 288, 800/s", "2 serial 00:00:00, sample 32 (320) of 288, 800/s",
		})
		_, err := r.CaptureTraces(t.Context(), nil)
		if matches(t, err, gridpoll.ErrTimeout); !strings.Contains(err.Error(), "re-armed") || slices.Contains(state.Controls(), "rearm trace") {
			t.Errorf("a full memory gave the error %q after the controls %q", err, state.Controls())
		}
		r.store(t, 0x0080, 5, 33)
		same(t, len(must(r.CaptureTraces(t.Context(), nil))), 1)
	})
}

func TestCaptureTracesWaitsForTheBufferToFill(t *testing.T) {
	for flag, want := range map[uint16]error{1: nil, 0: pqmii.ErrNoCapture} {
		synctest.Test(t, func(t *testing.T) {
			memory := image{0x0B88: {15, 0x0D1B, 10015, 0x0A1D, 1997, 0, 5000}}.memory()
			var full time.Time
			r := newRig(t, modbussim.UnitFunc(func(request []byte) []byte {
				if request[0] == 5 {
					memory.Registers[0x0B83], full = 1, time.Now().Add(720*time.Millisecond)
				} else if !full.IsZero() && time.Now().After(full) {
					memory.Registers[0x0B81], memory.Registers[0x0BB8] = flag, memory.Registers[0x12E1]
				}
				return memory.Handle(request)
			}), pqmii.Config{})
			traces, err := r.CaptureTraces(t.Context(), nil)
			matches(t, err, want)
			same(t, len(traces), int(flag))
		})
	}
}
