package pm130_test

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/pm130"
	"github.com/gridpoll/gridpoll/meters/satec"
)

func TestBasicSetup(t *testing.T) {
	onBothLinks(t, bench{parameters: parameters{4355: 255, 4364: 150}}, func(t *testing.T, r *rig) {
		s := must(r.ReadBasicSetup(t.Context()))(t)
		same(t, s, pm130.BasicSetup{
			Wiring: satec.Wiring4LN3, PTRatio: 1, PTFactor: 1, CTPrimary: 200, NominalFrequency: 50,
			PowerDemandBlocks: 1, VoltAmpereDemandPeriod: 15 * time.Minute, LoadCurrent: 150,
		})
		succeed(t, r.WriteBasicSetup(t.Context(), s))
		r.wantSent()

		s.Wiring, s.PTRatio, s.CTPrimary, s.PowerDemandPeriod = satec.Wiring4LL3, 120.5, 50_000, time.Hour
		succeed(t, r.WriteBasicSetup(t.Context(), s))
		r.wantSent(float(4352, 3), float(4353, 1205), float(4354, 50_000), float(4355, 60))
		r.answer(asdu.Object{Address: 20739, Type: normalized, Value: 0.5})
		wantGood(t, r.read(meters.CurrentL1)[0], 50_000, 0)
	})
}

// The power demand period follows the CT primary, and a PM130P has none.
func TestWriteLeavesOutAParameterThatIsLacking(t *testing.T) {
	bench{parameters: parameters{4226: 13010}}.run(t, func(t *testing.T, r *rig) {
		r.refuse(4355, 4355)
		s := must(r.ReadBasicSetup(t.Context()))(t)
		s.CTPrimary = 300
		succeed(t, r.WriteBasicSetup(t.Context(), s))
		r.wantSent(float(4354, 300))
	})
}

func TestOptionsAndScales(t *testing.T) {
	for name, c := range map[string]struct {
		parameters        parameters
		starting, current float64
	}{
		"tenths":      {nil, 23, 65},
		"true values": {parameters{4353: 1, 4395: 1.5, 4419: 10}, float64(float32(2.3)), 6.5},
	} {
		t.Run(name, func(t *testing.T) {
			onBothLinks(t, bench{parameters: c.parameters}, func(t *testing.T, r *rig) {
				options := must(r.ReadOptionsSetup(t.Context()))(t)
				same(t, options, pm130.OptionsSetup{EnergyRoll: 1e12, PhaseEnergy: true, StartingVoltage: 1.5, HighResolution: true})
				options.LEDTest, options.StartingVoltage = pm130.LEDTestReactive, 2.3
				succeed(t, r.WriteOptionsSetup(t.Context(), options))
				r.wantSent(float(4394, 2), float(4395, c.starting))

				same(t, must(r.ReadScaleSetup(t.Context()))(t), pm130.ScaleSetup{Voltage: 828, Current: 10})
				succeed(t, r.WriteScaleSetup(t.Context(), pm130.ScaleSetup{Voltage: 300, Current: 6.5}))
				r.wantSent(float(4418, 300), float(4419, c.current))
				same(t, must(r.ReadScaling(t.Context()))(t).Scales, pm130.ScaleSetup{Voltage: 300, Current: 6.5})
			})
		})
	}
}

func TestPortSetup(t *testing.T) {
	onBothLinks(t, bench{}, func(t *testing.T, r *rig) {
		same(t, must(r.ActivePort(t.Context()))(t), map[string]int{"iec101": 1, "iec104": 2}[r.client.Protocol()])
		same(t, must(r.ReadPortSetup(t.Context(), 1))(t), pm130.PortSetup{
			Link:      satec.Link{Protocol: pm130.IEC60870, Interface: satec.RS485, Address: 7, Baud: 9600, Framing: satec.Framing8E1},
			SendDelay: 5 * time.Millisecond,
		})
		s := must(r.ReadPortSetup(t.Context(), 2))(t)
		s.Link.Address, s.Link.Baud = 65535, 19200
		succeed(t, r.WritePortSetup(t.Context(), 2, s))
		r.wantSent(word(4114, -1), word(4115, 7))
		same(t, must(r.ReadPortSetup(t.Context(), 2))(t), s)

		s.Link.Protocol = satec.ModbusRTU
		wantError(t, r.WritePortSetup(t.Context(), 2, s), gridpoll.ErrNotSent, gridpoll.ErrInvalid)
	})
}

func TestProtocolSetup(t *testing.T) {
	onBothLinks(t, bench{}, func(t *testing.T, r *rig) {
		s, addresses := must(r.ReadProtocolSetup(t.Context()))(t), cmpopts.EquateComparable(netip.Addr{})
		same(t, s, pm130.ProtocolSetup{
			MaxFrameLength: 255, LinkAddressSize: 1, CauseSize: 1, CommonSize: 1, AddressSize: 2,
			SelectTimeout: 10 * time.Second, ShortPulse: 500 * time.Millisecond, LongPulse: time.Second,
			EventClient:    netip.MustParseAddr("127.0.0.1"),
			SinglePoints:   pm130.ClassSetup{FirstMapped: 101, StaticType: 1, EventType: 30},
			DoublePoints:   pm130.ClassSetup{FirstMapped: 201, StaticType: 3, EventType: 31},
			MeasuredValues: pm130.ClassSetup{FirstMapped: 1, StaticType: 11, EventType: 35},
			Totals:         pm130.ClassSetup{FirstMapped: 301, StaticType: 15, EventType: 37},
		}, addresses)

		s.TimeSyncPeriod, s.FreezePeriod, s.CyclicPeriod = 24*time.Hour, 15*time.Minute, 30*time.Second
		s.CyclicClient = netip.MustParseAddr("192.0.2.1")
		succeed(t, r.WriteProtocolSetup(t.Context(), s))
		r.wantSent(word(4488, 0x5180), word(4489, 1), word(4490, 15), word(4491, 30_000), word(4492, 0x0201), word(4493, -0x4000))

		s.MeasuredValues.StaticType, s.Megawatts, s.CyclicPeriod = asdu.Float, true, 0
		succeed(t, r.WriteProtocolSetup(t.Context(), s))
		same(t, must(r.ReadProtocolSetup(t.Context()))(t), s, addresses)
		r.state.Set(meters.PowerActiveTotal, 65_432)
		got := r.read(meters.PowerActiveTotal)[0]
		wantGood(t, got, 65_432, 0)
		same(t, float32(got.Raw), 0.065432)
	})
}

func TestClass2Setup(t *testing.T) {
	onBothLinks(t, bench{}, func(t *testing.T, r *rig) {
		ranges := []pm130.Class2Range{
			{Address: 21762, Count: 2, Type: asdu.FloatCP56, Group: 15},
			{Address: 22272, Count: 2, Type: asdu.Total, General: true, Cyclic: true, LocalFreeze: true, FreezeWithReset: true},
		}
		succeed(t, r.WriteClass2Setup(t.Context(), ranges))
		r.wantSent(
			word(4544, 0xF024-0x10000), word(4545, 21762), word(4546, 2),
			word(4547, 0x0F0F), word(4548, 22272), word(4549, 2),
			word(4550, 0), word(4551, 0), word(4552, 0))
		same(t, must(r.ReadClass2Setup(t.Context()))(t), ranges)
		same(t, fmt.Sprint(must(r.Interrogate(t.Context(), 15))(t)), "[frequency 50 Hz unbalance.voltage 1 %]")
	})
}

func TestPointMapSetup(t *testing.T) {
	onBothLinks(t, bench{parameters: viaPT}, func(t *testing.T, r *rig) {
		succeed(t, r.WritePointMapSetup(t.Context(), nil))
		same(t, must(r.ReadPointMapSetup(t.Context()))(t), nil)
		r.taken()
		succeed(t, r.WritePointMapSetup(t.Context(), []pm130.MappedPoint{
			{Quantity: "input.1.pair", Enabled: true},
			{Quantity: meters.PowerActiveTotal, Type: asdu.Float, Enabled: true, Trigger: satec.OnUnder, Threshold: -5000},
			{Quantity: "IOA:21762", Trigger: satec.OnOver, Threshold: 50.2},
		}))
		r.wantSent(
			word(4736, 0x1400), word(4737, 0x060D), word(4738, -5),
			word(4739, 0x1502), word(4740, 0x010B), word(4741, 5020),
			word(4742, 0xBC00-0x10000), word(4743, 0x0403), word(4744, 0))
		same(t, must(r.ReadPointMapSetup(t.Context()))(t), []pm130.MappedPoint{
			{Quantity: meters.PowerActiveTotal, Address: 1, Type: asdu.Float, Enabled: true, Trigger: satec.OnUnder, Threshold: -5000},
			{Quantity: meters.Frequency, Address: 2, Type: asdu.Scaled, Trigger: satec.OnOver, Threshold: 50.2},
			{Quantity: "input.1.pair", Address: 201, Type: asdu.DoublePoint, Enabled: true},
		})
	})
}

func TestPointMapAssumptions(t *testing.T) {
	p := merged(direct, parameters{4736: 0x1103, 4738: 3277, 4739: 0xBC00, 4740: 3, 4742: 0xBC02, 4743: 3})
	for _, c := range []struct {
		assume    pm130.Assumptions
		threshold float64
		address   int
	}{
		{pm130.Assumptions{}, 40, 202},
		{pm130.Assumptions{ThresholdsInResolution: true, DoublePointsTakeTwo: true}, 32.77, 203},
	} {
		bench{parameters: p, config: pm130.Config{Assumptions: c.assume}}.run(t, func(t *testing.T, r *rig) {
			points := must(r.ReadPointMapSetup(t.Context()))(t)
			same(t, points[0].Threshold, c.threshold, cmpopts.EquateApprox(0, 0.005))
			same(t, points[2].Address, c.address)
		})
	}
}

func TestLongWriteThatFailsHalfway(t *testing.T) {
	onBothLinks(t, bench{parameters: parameters{4480: 40}}, func(t *testing.T, r *rig) {
		points := slices.Repeat([]pm130.MappedPoint{{Quantity: meters.Frequency}}, 64)
		succeed(t, r.WritePointMapSetup(t.Context(), points))
		same(t, must(r.ReadPointMapSetup(t.Context()))(t)[63].Address, 64)

		r.intercept(func(request *asdu.ASDU, replies []asdu.ASDU) []asdu.ASDU {
			if request.Type != asdu.Read && request.Objects[0].Address > 4736 {
				return iecsim.Refuse(request, asdu.ActivationCon)
			}
			return replies
		})
		err := r.WritePointMapSetup(t.Context(), nil)
		if wantError(t, err, gridpoll.ErrOutcomeUnknown); !strings.Contains(fmt.Sprint(err), "parameters were written") {
			t.Errorf("%v does not say what was written", err)
		}
	})
}

func TestSetupOutOfRange(t *testing.T) {
	bench{}.run(t, func(t *testing.T, r *rig) {
		ctx := t.Context()
		basic := func(change func(*pm130.BasicSetup)) error {
			s := must(r.ReadBasicSetup(ctx))(t)
			change(&s)
			return r.WriteBasicSetup(ctx, s)
		}
		protocol := func(change func(*pm130.ProtocolSetup)) error {
			s := must(r.ReadProtocolSetup(ctx))(t)
			change(&s)
			return r.WriteProtocolSetup(ctx, s)
		}
		class2 := func(row pm130.Class2Range) error { return r.WriteClass2Setup(ctx, []pm130.Class2Range{row}) }
		mapped := func(p pm130.MappedPoint) error { return r.WritePointMapSetup(ctx, []pm130.MappedPoint{p}) }
		for cause, err := range map[string]error{
			"Wiring":                    basic(func(s *pm130.BasicSetup) { s.Wiring = 7 }),
			"PTRatio: NaN":              basic(func(s *pm130.BasicSetup) { s.PTRatio = math.NaN() }),
			"PTRatio: 1.25":             basic(func(s *pm130.BasicSetup) { s.PTRatio = 1.25 }),
			"PTFactor":                  basic(func(s *pm130.BasicSetup) { s.CTPrimary, s.PTFactor = 300, 0 }),
			"PowerDemandPeriod":         basic(func(s *pm130.BasicSetup) { s.PowerDemandPeriod = 4 * time.Minute }),
			"CyclicPeriod":              protocol(func(s *pm130.ProtocolSetup) { s.CyclicPeriod = time.Millisecond }),
			"EventClient":               protocol(func(s *pm130.ProtocolSetup) { s.EventClient = netip.IPv6Loopback() }),
			"Totals.EventType":          protocol(func(s *pm130.ProtocolSetup) { s.Totals.EventType = asdu.Total }),
			"MeasuredValues.StaticType": protocol(func(s *pm130.ProtocolSetup) { s.MeasuredValues.StaticType = asdu.Total }),
			"EnergyRoll":                r.WriteOptionsSetup(ctx, pm130.OptionsSetup{}),
			"Voltage scale":             r.WriteScaleSetup(ctx, pm130.ScaleSetup{Voltage: 829, Current: 10}),
			"port 3":                    r.WritePortSetup(ctx, 3, pm130.PortSetup{}),
			"Protocol":                  r.WritePortSetup(ctx, 1, pm130.PortSetup{Link: satec.Link{Protocol: pm130.ProfibusDP}}),
			"range 1: Type":             class2(pm130.Class2Range{Address: 1, Count: 1}),
			"Group":                     class2(pm130.Class2Range{Address: 301, Count: 1, Type: total, Group: 5}),
			"only totals":               class2(pm130.Class2Range{Address: 1, Count: 1, Type: scaled, LocalFreeze: true}),
			"no object at 21765":        class2(pm130.Class2Range{Address: 21760, Count: 6, Type: scaled}),
			"cannot be sent as":         class2(pm130.Class2Range{Address: 22272, Count: 1, Type: scaled}),
			"33 rows":                   r.WriteClass2Setup(ctx, make([]pm130.Class2Range, 33)),
			"65 rows":                   r.WritePointMapSetup(ctx, make([]pm130.MappedPoint, 65)),
			`no "current.l4"`:           mapped(pm130.MappedPoint{Quantity: "current.l4"}),
			"relay.1: Trigger":          mapped(pm130.MappedPoint{Quantity: "relay.1", Trigger: satec.OnOver}),
			"Threshold: 401":            mapped(pm130.MappedPoint{Quantity: meters.CurrentL1, Threshold: 401}),
			"Threshold: 0.001":          mapped(pm130.MappedPoint{Quantity: meters.CurrentL1, Threshold: 0.001}),
			"Threshold: -1000":          mapped(pm130.MappedPoint{Quantity: meters.PowerActiveL1, Threshold: -1000}),
		} {
			if wantError(t, err, gridpoll.ErrNotSent, gridpoll.ErrInvalid); !strings.Contains(fmt.Sprint(err), cause) {
				t.Errorf("%v does not name %q", err, cause)
			}
		}
		r.wantSent()
	})
}

func TestOneOctetAddresses(t *testing.T) {
	supplied := &pm130.Supplied{
		Scaling: pm130.Scaling{
			Variant: pm130.PM130E, Wiring: satec.Wiring4LN3, PTRatio: 1, CTPrimary: 200, CTSecondary: 5,
			NominalFrequency: 50, Scales: pm130.ScaleSetup{Voltage: 828, Current: 10}, HighResolution: true,
		},
		Points:     map[int]meters.Quantity{1: meters.VoltageL1N, 2: meters.VoltageL2N, 4: meters.CurrentL1, 105: "relay.1"},
		ShortPulse: 500 * time.Millisecond,
	}
	b := bench{serial: true, parameters: parameters{4484: 1, 4509: 251}, config: pm130.Config{Supplied: supplied}}
	b.run(t, func(t *testing.T, r *rig) {
		ctx := t.Context()
		got := r.read(meters.VoltageL1N, "IOA:4", meters.Frequency)
		wantGood(t, got[0], 230, 0)
		wantGood(t, got[1], 100, 0.01)
		wantNaN(t, got[2], meters.Unsupported)
		same(t, len(r.read()), 3)
		same(t, must(r.Interrogate(ctx, 0))(t)[0].Point, meters.Point{Quantity: meters.VoltageL1N, Address: "IOA:1", Unit: "V"})

		succeed(t, r.SetRelay(ctx, 1, true))
		succeed(t, r.PulseRelay(ctx, 1, 500*time.Millisecond))
		same(t, r.state.Controls(), []string{"relay 1 on", "relay 1 pulse 500ms"})
		wantError(t, r.SetRelay(ctx, 2, true), gridpoll.ErrNotSent, errors.ErrUnsupported)
		wantError(t, r.EraseEnergy(ctx), gridpoll.ErrNotSent, errors.ErrUnsupported)
		_, err := r.Identity(ctx)
		wantError(t, err, errors.ErrUnsupported)

		for cause, bad := range map[string]*pm130.Supplied{
			"Config.Supplied": nil,
			"Variant":         {},
			"0 points":        {Scaling: supplied.Scaling},
			"address 256":     {Scaling: supplied.Scaling, Points: map[int]meters.Quantity{256: meters.Frequency}},
			"PM130E wired":    {Scaling: supplied.Scaling, Points: map[int]meters.Quantity{1: "harmonic.current.l1.h05"}},
		} {
			_, err := pm130.New(r.client, pm130.Config{Supplied: bad})
			if wantError(t, err, gridpoll.ErrInvalid); !strings.Contains(fmt.Sprint(err), cause) {
				t.Errorf("%v does not name %q", err, cause)
			}
		}
	})
}
