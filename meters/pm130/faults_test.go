package pm130_test

import (
	"fmt"
	"math"
	"sync"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/pm130"
)

func TestRestartWithOtherRatios(t *testing.T) {
	for name, hangUp := range map[string]bool{"end of initialization": false, "new connection": true} {
		t.Run(name, func(t *testing.T) {
			onBothLinks(t, bench{}, func(t *testing.T, r *rig) {
				wantGood(t, r.read(meters.CurrentL1)[0], 100, 0.01)
				r.state.SetSetup(sim.Setup{PTRatio: 100, CTPrimary: 1000})
				if r.unit.Restart(); hangUp {
					r.unit.Station.Discard()
					r.server.HangUp()
				}
				got, err := r.Read(t.Context(), meters.CurrentL1, meters.VoltageL1N)
				if hangUp && err != nil {
					got, err = r.Read(t.Context(), meters.CurrentL1, meters.VoltageL1N)
				}
				succeed(t, err)
				wantGood(t, got[0], 500, 0.04)
				wantGood(t, got[1], 6640, 0)
			})
		})
	}
}

func TestReadAmidCyclicData(t *testing.T) {
	for _, class2Only := range []bool{false, true} {
		bench{serial: true, class2Only: class2Only, parameters: parameters{4544: 11 | 1<<10}}.run(t, func(t *testing.T, r *rig) {
			r.server.SetFaults(simline.Faults{Baud: 9600})
			wantGood(t, r.read(meters.CurrentL1)[0], 100, 0.01)
			r.state.SetSetup(sim.Setup{CTPrimary: 1000})
			r.unit.Restart()
			wantGood(t, r.read(meters.CurrentL1)[0], 500, 0.04)
		})
	}
}

// These answers outnumber the ASDUs that the meter sends unacknowledged.
func TestAnswerInPiecesAmidOtherData(t *testing.T) {
	onBothLinks(t, bench{parameters: direct}, func(t *testing.T, r *rig) {
		r.intercept(func(request *asdu.ASDU, replies []asdu.ASDU) (pieces []asdu.ASDU) {
			for _, o := range replies[0].Objects {
				if o.Type == scaled {
					o.Type, o.Value = normalized, 0.5
				}
				pieces = append(pieces, iecsim.Data(request, asdu.Requested, []asdu.Object{o})...)
				if o.Type == normalized {
					o.Value = 0.25
					pieces = append(pieces, iecsim.Data(request, asdu.Cyclic, []asdu.Object{o})...)
				}
			}
			return pieces
		})
		got := r.read()
		same(t, len(got), 35)
		same(t, fmt.Sprint(got[0], got[5], got[6], got[13], got[26]),
			"voltage.l1n 72 V voltage.l31 72 V current.l1 200 A power.active.total 86500 W frequency 50 Hz")
	})
}

func TestSetupIsReadAtAnInterval(t *testing.T) {
	onBothLinks(t, bench{config: pm130.Config{SetupInterval: 10 * time.Second}}, func(t *testing.T, r *rig) {
		r.read(meters.Frequency)
		r.taken()
		time.Sleep(7 * time.Second)
		r.read(meters.Frequency)
		same(t, len(r.taken()), 1)
		time.Sleep(3 * time.Second)
		r.read(meters.Frequency)
		same(t, r.taken()[0].Objects[0].Address, 4226)
	})
}

func TestLineFaults(t *testing.T) {
	for name, faults := range map[string]simline.Faults{
		"split": {Split: 2}, "stray": {Stray: 23}, "flip": {FlipBit: 23}, "lose": {Lose: 23},
		"late": {Late: 23}, "hang up": {HangUp: 53}, "echo": {Echo: true},
	} {
		test := func(t *testing.T, r *rig) {
			r.server.SetFaults(faults)
			answered := 0
			for i := range 40 {
				r.state.SetAll(map[meters.Quantity]float64{meters.VoltageL1N: float64(200 + i), meters.Frequency: float64(20 + i)})
				if got, err := r.Read(t.Context(), meters.VoltageL1N, meters.Frequency); err == nil {
					wantGood(t, got[0], float64(200+i), 0)
					wantGood(t, got[1], float64(20+i), 0)
					answered++
				}
				time.Sleep(time.Second)
			}
			if answered < 20 {
				t.Errorf("%d of 40 polls were answered", answered)
			}
		}
		t.Run(name+" 101", func(t *testing.T) { bench{serial: true}.run(t, test) })
		// 104 has no checksum, and leaves the faults of a wire to TCP.
		if faults.Split+faults.Late+faults.HangUp > 0 {
			t.Run(name+" 104", func(t *testing.T) { bench{}.run(t, test) })
		}
	}
}

func FuzzSetup(f *testing.F) {
	f.Add(uint16(4353), float32(1200), uint8(11), int16(-32768))
	f.Add(uint16(4736), float32(65535), uint8(9), int16(1))
	f.Fuzz(func(t *testing.T, address uint16, value float32, encoding uint8, raw int16) {
		bench{}.run(t, func(t *testing.T, r *rig) {
			r.intercept(func(_ *asdu.ASDU, replies []asdu.ASDU) []asdu.ASDU {
				reply := &replies[0]
				if reply.Type == scaled && !reply.Refused() {
					reply.Type = []asdu.Type{scaled, floating, total}[encoding%3]
					reply.Objects[0].Value = float64(raw)
				}
				for i, o := range reply.Objects {
					switch {
					case o.Address != 4096+uint32(address-4096)%832:
					case o.Type == asdu.ScaledParameter:
						reply.Objects[i].Value = float64(raw)
					case math.Abs(float64(value)) <= math.MaxFloat32:
						reply.Objects[i].Value = float64(value)
					}
				}
				return replies
			})
			readings, _ := r.Read(t.Context(), append(meters.Standard(), "IOA:1", "IOA:101")...)
			for _, got := range readings {
				if got.Quality == meters.Good && (math.IsNaN(got.Value) || math.IsInf(got.Value, 0)) {
					t.Errorf("got %v", got)
				}
			}
			_, _ = r.ReadPointMapSetup(t.Context())
			_, _ = r.ReadClass2Setup(t.Context())
			_, _ = r.Identity(t.Context())
		})
	})
}

// A meter can apply a write well before it confirms it, and answer reads meanwhile.
func TestReadDuringAWriteOfSetup(t *testing.T) {
	onBothLinks(t, bench{parameters: parameters{4507: 9}}, func(t *testing.T, r *rig) {
		r.read()
		handle := r.unit.Station.Handle
		r.unit.Station.Handle = func(request *asdu.ASDU) []asdu.ASDU {
			if request.Type != asdu.FloatParameter {
				return handle(request)
			}
			write := request.Clone()
			go func() {
				time.Sleep(300 * time.Millisecond)
				confirmation := handle(&write)
				time.Sleep(300 * time.Millisecond)
				r.unit.Station.Send(confirmation...)
			}()
			return nil
		}
		var writer sync.WaitGroup
		defer writer.Wait()
		writer.Go(func() {
			if err := r.WriteScaleSetup(t.Context(), pm130.ScaleSetup{Voltage: 300, Current: 10}); err != nil {
				t.Error(err)
			}
		})
		for range 20 {
			time.Sleep(50 * time.Millisecond)
			wantGood(t, r.read(meters.VoltageL1N)[0], 230, 0.02)
		}
	})
}

// Neither the setup nor a poll fits between two of these faults.
func TestReadsSucceedWhileAFaultRecurs(t *testing.T) {
	for name, faults := range map[string]simline.Faults{
		"late": {Late: 3}, "lose": {Lose: 5}, "hang up": {HangUp: 5},
	} {
		t.Run(name, func(t *testing.T) {
			bench{config: pm130.Config{SetupInterval: -1}}.run(t, func(t *testing.T, r *rig) {
				r.read()
				r.server.SetFaults(faults)
				for i := range 3 {
					r.state.SetAll(map[meters.Quantity]float64{meters.VoltageL1N: float64(100 + i)})
					wantGood(t, r.read()[0], float64(100+i), 0)
				}
			})
		})
	}
}

func TestOnlyAMeterThatWasAnsweringIsAskedAgain(t *testing.T) {
	for retries, want := range map[int]int{0: 3, 1: 2, -1: 1} {
		onBothLinks(t, bench{config: pm130.Config{Retries: retries}}, func(t *testing.T, r *rig) {
			r.read(meters.Frequency)
			r.intercept(func(*asdu.ASDU, []asdu.ASDU) []asdu.ASDU { return nil })
			for _, requests := range []int{want, 1} {
				r.taken()
				_, err := r.Read(t.Context(), meters.Frequency)
				wantError(t, err, gridpoll.ErrTimeout)
				same(t, len(r.taken()), requests)
			}
		})
	}
}
