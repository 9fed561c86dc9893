package pm130_test

import (
	"errors"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
)

var thirteen = []meters.Quantity{
	meters.VoltageL1N, meters.VoltageL2N, meters.VoltageL3N, meters.CurrentL1, meters.CurrentL2, meters.CurrentL3,
	meters.PowerActiveTotal, meters.PowerReactiveTotal, meters.PowerApparentTotal, meters.PowerFactorTotal,
	meters.Frequency, meters.EnergyActiveImport, meters.EnergyActiveExport,
}

func TestStandardSet(t *testing.T) {
	onBothLinks(t, bench{}, func(t *testing.T, r *rig) {
		readings := r.read()
		same(t, len(readings), 35)
		wantGood(t, readings[0], 230, 0)
		wantGood(t, readings[34], 138_259_000, 0)
		r.wantSent()

		succeed(t, r.Close())
		_, err := r.Read(t.Context())
		wantError(t, err, gridpoll.ErrClosed)
	})
}

// The simulator refuses a read that crosses an unlisted address or overfills a frame.
func TestEveryPointCanBeRead(t *testing.T) {
	for name, p := range map[string]parameters{
		"scaled":             nil,
		"normalized":         {4507: 9},
		"time tags":          {4501: 30, 4504: 31, 4507: 36, 4510: 37},
		"short frames":       {4480: 32, 4481: 2, 4482: 2, 4483: 2, 4484: 3, 4507: 36},
		"no class 2, no map": {4544: 0, 4736: 0, 4737: 0},
	} {
		t.Run(name, func(t *testing.T) {
			onBothLinks(t, bench{parameters: p}, func(t *testing.T, r *rig) {
				var addresses []meters.Quantity
				want := map[meters.Quantity]float64{}
				for i, point := range must(r.Points(t.Context()))(t) {
					addresses = append(addresses, meters.Quantity(point.Address))
					if point.Unit != meters.NoUnit {
						want[point.Quantity] = float64(1+i%97) * steps[point.Unit]
					}
				}
				r.state.SetAll(want)
				r.intercept(func(request *asdu.ASDU, replies []asdu.ASDU) []asdu.ASDU {
					if replies[0].Refused() {
						t.Errorf("a read of %d from %d was refused", request.Count, request.Objects[0].Address)
					}
					return replies
				})
				for _, got := range r.read(addresses...) {
					if value, set := want[got.Quantity]; set {
						wantGood(t, got, value, steps[got.Unit]/10)
					} else if got.Quality != meters.Good {
						t.Errorf("got %v", got)
					}
				}
			})
		})
	}
}

// steps are well above each unit's resolution, and a hundredth of its range at most.
var steps = map[meters.Unit]float64{
	"V": 1, "A": 1, "W": 1000, "var": 1000, "VA": 1000, "Wh": 1000, "varh": 1000, "VAh": 1000, "Hz": 1, "%": 1, "°": 1,
}

func TestVariants(t *testing.T) {
	for _, c := range []struct {
		id                float64
		model             string
		points            int
		energy, harmonics bool
	}{
		{13010, "PM130P", 210, false, false},
		{13020, "PM130E", 342, true, false},
		{13032, "PM130EH", 844, true, true},
	} {
		bench{parameters: parameters{4226: c.id}}.run(t, func(t *testing.T, r *rig) {
			same(t, must(r.Identity(t.Context()))(t).Model, c.model)
			same(t, len(must(r.Points(t.Context()))(t)), c.points)
			for name, has := range map[meters.Quantity]bool{
				"current.l1.demand": true, "current.n.demand": true, "thd.current.l1": true,
				"energy.active.import": c.energy, "power.active.import.demand.max": c.energy,
				"harmonic.current.l1.h05": c.harmonics, "power.active.total.fundamental": c.harmonics,
			} {
				same(t, r.read(name)[0].Quality, map[bool]meters.Quality{false: meters.Unsupported}[has])
			}
			r.state.Set(meters.THDCurrentL1, 0)
			same(t, r.read(meters.THDCurrentL1)[0].Quality == meters.Good, c.harmonics)
		})
	}
}

func TestThreeWires(t *testing.T) {
	bench{setup: sim.Setup{Wiring: sim.Delta}}.run(t, func(t *testing.T, r *rig) {
		got := r.read(meters.PowerActiveL1, meters.PowerFactorL2, meters.CurrentN, meters.VoltageL1N, meters.VoltageL12)
		for _, meaningless := range got[:3] {
			wantNaN(t, meaningless, meters.NotApplicable)
		}
		wantNaN(t, got[3], meters.Unsupported)
		wantGood(t, got[4], 399.4, 0)
		same(t, len(r.read()), 19)
	})
}

func TestWrongModel(t *testing.T) {
	for name, spoil := range map[string]func(*rig){
		"another ID":  func(*rig) {},
		"no such ID":  func(r *rig) { r.refuse(0, 65535) },
		"other types": func(r *rig) { r.retype(floating) },
		"no read command": func(r *rig) {
			r.intercept(func(request *asdu.ASDU, _ []asdu.ASDU) []asdu.ASDU { return iecsim.Refuse(request, asdu.UnknownType) })
		},
	} {
		t.Run(name, func(t *testing.T) {
			onBothLinks(t, bench{parameters: parameters{4226: 13340}}, func(t *testing.T, r *rig) {
				spoil(r)
				_, readErr := r.Read(t.Context())
				eraseErr := r.EraseEnergy(t.Context())
				wantError(t, eraseErr, gridpoll.ErrNotSent)
				for _, err := range []error{readErr, eraseErr, r.SetRelay(t.Context(), 1, true)} {
					if _, ok := errors.AsType[*meters.ModelError](err); !ok {
						t.Errorf("got %v", err)
					}
				}
				r.wantSent()
			})
		})
	}
}

// retype makes the meter send everything as one type.
func (r *rig) retype(t asdu.Type) {
	r.intercept(func(_ *asdu.ASDU, replies []asdu.ASDU) []asdu.ASDU {
		replies[0].Type = t
		return replies
	})
}

func TestWrongAddressIsAnError(t *testing.T) {
	bench{}.run(t, func(t *testing.T, r *rig) {
		r.read()
		r.intercept(func(request *asdu.ASDU, _ []asdu.ASDU) []asdu.ASDU { return iecsim.Refuse(request, asdu.UnknownCommon) })
		_, err := r.Read(t.Context())
		wantError(t, err, gridpoll.ErrRefused)
	})
}

func TestPointsThatAreNotFitted(t *testing.T) {
	onBothLinks(t, bench{}, func(t *testing.T, r *rig) {
		r.state.Set("input.4", 1)
		r.refuse(17924, 17931)
		for range 2 {
			r.taken()
			got := r.read("input.1", "input.4", "input.5", "input.12", "input.4")
			wantGood(t, got[0], 0, 0)
			wantGood(t, got[1], 1, 0)
			wantNaN(t, got[2], meters.Unsupported)
			wantNaN(t, got[3], meters.Unsupported)
			wantGood(t, got[4], 1, 0)
		}
		same(t, len(r.taken()), 4)
	})
}

func TestFirmwareWithoutUnits(t *testing.T) {
	onBothLinks(t, bench{parameters: parameters{4507: 13}}, func(t *testing.T, r *rig) {
		r.refuse(4512, 4514)
		wantGood(t, r.read(meters.VoltageL1N)[0], 230, 0)
	})
}

func TestSkippedObjectIsMissing(t *testing.T) {
	bench{}.run(t, func(t *testing.T, r *rig) {
		r.read()
		r.intercept(func(request *asdu.ASDU, replies []asdu.ASDU) []asdu.ASDU {
			return iecsim.Data(request, asdu.Requested, replies[0].Objects[1:])
		})
		got := r.read(meters.VoltageL1N, meters.VoltageL2N, meters.VoltageL3N)
		wantNaN(t, got[0], meters.Missing)
		wantGood(t, got[2], 228.8, 0.11)
	})
}

func TestMappedAddresses(t *testing.T) {
	onBothLinks(t, bench{}, func(t *testing.T, r *rig) {
		r.read()
		r.state.Set("relay.2", 1)
		var got []string
		for _, reading := range r.read("IOA:1", "ioa:106", "IOA:302", "IOA:17", meters.Frequency) {
			got = append(got, reading.Address+" "+reading.String())
		}
		same(t, got, []string{
			"IOA:1 voltage.l1n 230 V", "IOA:106 relay.2 1", "IOA:302 energy.active.export 7890000 Wh",
			" IOA:17 NaN (unsupported)", "IOA:21762 frequency 50 Hz",
		})
	})
}

func TestSteadyPollIsCheap(t *testing.T) {
	bench{}.run(t, func(t *testing.T, r *rig) {
		traffic := func() int64 {
			r.read(thirteen...)
			time.Sleep(time.Second) // for the last acknowledgement
			received, sent := r.server.Traffic()
			return received + sent
		}
		before := traffic()
		octets := traffic() - before
		if t.Logf("%d octets", octets); octets > 163*125/100 {
			t.Errorf("a poll takes %d octets, and the least is 163", octets)
		}
	})
}
