package pm130_test

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/pm130"
)

var (
	// 144 V, 400 A, and 172.8 kW rounded to 173; with two elements, 115.
	direct = parameters{4352: 1, 4353: 10, 4354: 200, 4418: 144, 4419: 100, 4398: 1}
	// 17,280 V, 400 A and 20,736 kW; with two elements, 13,824.
	viaPT = merged(direct, parameters{4353: 1200})

	lineToLine    = parameters{4352: 3}
	openDelta     = parameters{4352: 0}
	lowResolution = parameters{4398: 0}
	kiloUnits     = parameters{4512: 1, 4513: 1, 4514: 1}
)

// A sample is an object on the wire and the reading that it stands for. The raw
// value of a normalized one is in counts.
type sample struct {
	address  uint32
	encoding asdu.Type
	raw      float64
	quantity meters.Quantity
	want     float64
}

const normalized, scaled, floating, total = asdu.Normalized, asdu.Scaled, asdu.Float, asdu.Total

var scalings = map[string]struct {
	parameters parameters
	assume     pm130.Assumptions
	samples    []sample
}{
	"4LN3 direct": {parameters: direct, samples: []sample{
		{20739, normalized, 201, "current.l1", 2.45361328125}, // the manual's two examples: 2.45 A
		{20739, scaled, 201, "current.l1", 2.4536881618701742},
		{20739, floating, 2.45, "current.l1", 2.45},
		{20736, normalized, 16384, "voltage.l1n", 72},
		{20736, scaled, 1201, "voltage.l1n", 120.1},
		{20736, floating, 120.1, "voltage.l1n", 120.1},
		{21504, normalized, -32768, "power.active.total", -173_000},
		{21504, scaled, -32767, "power.active.total", -173_000},
		{21504, floating, -12.345, "power.active.total", -12_345},
		{21507, normalized, -16384, "powerfactor.total", -0.5},
		{21507, scaled, -1, "powerfactor.total", -0.001},
		{20228, normalized, 24576, "powerfactor.total.lag.cycle", 0.75},
		{21762, normalized, 16384, "frequency", 50},
		{21762, scaled, 4998, "frequency", 49.98},
		{21763, normalized, 1024, "unbalance.voltage", 9.375},
		{21764, scaled, 3, "unbalance.current", 3},
		{20757, normalized, 16384, "thd.current.l1", 499.95},
		{20760, scaled, 11, "kfactor.l1", 1.1},
		{20765, normalized, 8192, "tdd.current.l3", 25},
		{20621, normalized, -16384, "current.l2.angle", -90},
		{20621, scaled, -1382, "current.l2.angle", -138.2},
		{22788, scaled, 213, "harmonic.voltage.l1n.h05", 2.13},
		{16641, normalized, 32767, "phase.rotation", 2},
		{31875, scaled, 4095, "analog.output.4", 4095},
		{22272, total, 999_999_999, "energy.active.import", 999_999_999_000},
		{18947, total, 99_999, "counter.4", 99_999},
		{17931, asdu.SinglePoint, 1, "input.12", 1},
		{64642, asdu.DoublePoint, 2, "relay.3.pair", 2},
	}},
	"4LN3 with a PT": {parameters: viaPT, samples: []sample{
		{20737, normalized, 16384, "voltage.l2n", 8640},
		{20737, scaled, 7967, "voltage.l2n", 7967},
		{20737, floating, 7967, "voltage.l2n", 7967},
		{20745, normalized, 8192, "power.reactive.l1", 5_184_000},
		{20745, scaled, -750, "power.reactive.l1", -750_000},
		{20745, floating, 750, "power.reactive.l1", 750_000},
	}},
	"4LL3 direct": {parameters: merged(direct, lineToLine), samples: []sample{
		{20736, normalized, 24576, "voltage.l12", 108},
		{20742, normalized, 16384, "power.active.l1", 57_500},
		{21506, scaled, 32767, "power.apparent.total", 115_000},
		{21514, floating, 110.5, "voltage.ll.avg", 110.5},
	}},
	"4LL3 with a PT": {parameters: merged(viaPT, lineToLine), samples: []sample{
		{20738, scaled, 13800, "voltage.l31", 13_800},
		{21504, normalized, 16384, "power.active.total", 6_912_000},
		{20755, floating, 2.1, "thd.voltage.l23", 2.1},
	}},
	"3OP2 direct": {parameters: merged(direct, openDelta), samples: []sample{
		{20737, scaled, 1100, "voltage.l23", 110},
		{21505, normalized, -16384, "power.reactive.total", -57_500},
		{21505, floating, 1.001, "power.reactive.total", 1001},
	}},
	"3OP2 with a PT": {parameters: merged(viaPT, openDelta), samples: []sample{
		{20736, normalized, 24576, "voltage.l12", 12_960},
		{21504, scaled, 2390, "power.active.total", 2_390_000},
		{30464, floating, 13801, "voltage.l12.demand.max", 13_801},
	}},
	"3BLN3 has three elements": {parameters: merged(direct, parameters{4352: 8}), samples: []sample{
		{21504, normalized, 16384, "power.active.total", 86_500},
		{20736, scaled, 664, "voltage.l1n", 66.4},
	}},
	"low resolution": {parameters: merged(direct, lowResolution), samples: []sample{
		{20736, scaled, 120, "voltage.l1n", 120},
		{20739, scaled, 201, "current.l1", 201},
		{20739, normalized, 16384, "current.l1", 200},
		{21504, scaled, 65, "power.active.total", 65_000},
		{21762, scaled, 5001, "frequency", 50.01},
	}},
	"ranges that fit 16 bits": {parameters: merged(direct, parameters{4354: 5}), samples: []sample{
		{20739, scaled, 201, "current.l1", 2.01},
		{21504, scaled, 1234, "power.active.total", 1234},
		{21504, normalized, 16384, "power.active.total", 2000}, // 4.32 kW rounds to 4
	}},
	"1 A secondary": {parameters: merged(direct, parameters{4260: 1, 4419: 20}), samples: []sample{
		{20739, normalized, 16384, "current.l1", 200},
	}},
	"Pmax capped": {parameters: merged(direct, parameters{4354: 50_000}), samples: []sample{
		{21504, normalized, 16384, "power.active.total", 4_999_500},
	}},
	"PT factor": {parameters: merged(direct, parameters{4354: 50_000, 4372: 10}), samples: []sample{
		{20736, scaled, 664, "voltage.l1n", 664},
		{21504, normalized, 16384, "power.active.total", 216_000_000},
	}},
	"PT factor of zero": {parameters: merged(direct, parameters{4372: 0}), samples: []sample{
		{20736, scaled, 664, "voltage.l1n", 66.4},
	}},
	"PT factor overridden": {merged(direct, parameters{4372: 1}), pm130.Assumptions{PTFactor: 10}, []sample{
		{20736, normalized, 16384, "voltage.l1n", 720},
	}},
	"voltage past 16 bits": {parameters: merged(direct, parameters{4353: 10_000}), samples: []sample{
		{20736, scaled, 32767, "voltage.l1n", 144_000},
	}},
	"400 Hz": {parameters: merged(direct, parameters{4363: 400}), samples: []sample{
		{21762, normalized, 24576, "frequency", 375},
		{21762, scaled, 32767, "frequency", 500},
	}},
	"kV, kA and MW": {parameters: merged(viaPT, kiloUnits), samples: []sample{
		{20736, floating, 7.967, "voltage.l1n", 7967},
		{20739, floating, 0.10001, "current.l1", 100.01},
		{21504, floating, 2.39, "power.active.total", 2_390_000},
		{21762, floating, 50, "frequency", 50},
		{20736, scaled, 7967, "voltage.l1n", 7967},
		{20736, normalized, 16384, "voltage.l1n", 8640},
		{22273, total, 5, "energy.active.export", 5000},
	}},
	"kV for scaled values too": {merged(viaPT, kiloUnits), pm130.Assumptions{UnitsApplyToScaled: true}, []sample{
		{20736, scaled, 8, "voltage.l1n", 8000},
	}},
	"true values": {parameters: merged(direct, parameters{4395: 1.5, 4353: 120.1, 4419: 10}), samples: []sample{
		{20736, normalized, 16384, "voltage.l1n", 8647.2},
		{20739, normalized, 16384, "current.l1", 200},
	}},
	"true values overridden": {merged(direct, parameters{4353: 120, 4419: 10}), pm130.Assumptions{Parameters: pm130.TrueValues}, []sample{
		{20736, normalized, 16384, "voltage.l1n", 8640},
	}},
}

// withTimeTags gives each encoding's twins, with CP24Time2a and CP56Time2a.
var withTimeTags = map[asdu.Type][2]asdu.Type{1: {2, 30}, 3: {4, 31}, 9: {10, 34}, 11: {12, 35}, 13: {14, 36}, 15: {16, 37}}

func TestScaling(t *testing.T) {
	for name, c := range scalings {
		t.Run(name, func(t *testing.T) {
			onBothLinks(t, bench{parameters: c.parameters, config: pm130.Config{Assumptions: c.assume}}, func(t *testing.T, r *rig) {
				for _, s := range c.samples {
					for _, encoding := range []asdu.Type{s.encoding, withTimeTags[s.encoding][0], withTimeTags[s.encoding][1]} {
						s.check(t, r, encoding)
					}
				}
			})
		})
	}
}

func (s sample) check(t *testing.T, r *rig, encoding asdu.Type) {
	at := time.Now().Add(-time.Minute).Truncate(time.Millisecond)
	o := asdu.Object{Address: s.address, Type: encoding, Value: s.raw, Time: asdu.Stamp{At: at}}
	if s.encoding == normalized {
		o.Value /= 32768
	}
	r.answer(o)
	got := r.read(meters.Quantity(fmt.Sprint("IOA:", s.address)))[0]
	if got.Quantity != s.quantity || got.Value != s.want || got.Quality != meters.Good || float32(got.Raw) != float32(s.raw) {
		t.Errorf("%v %v at %d: got %v (%v) from %v, want %s %v", encoding, s.raw, s.address, got, got.Value, got.Raw, s.quantity, s.want)
	}
	if stamped := got.Stamp == meters.ValidStamp && got.Time.Equal(at); stamped != encoding.Timed() {
		t.Errorf("%v: got the time %v (%v), sent %v", encoding, got.Time, got.Stamp, at)
	}
}

func TestQuality(t *testing.T) {
	onBothLinks(t, bench{parameters: merged(direct, parameters{4386: 0})}, func(t *testing.T, r *rig) {
		for _, c := range []struct {
			sent asdu.Object
			want string
		}{
			{asdu.Object{Address: 20739, Type: scaled, Value: 32767, Quality: asdu.Overflow}, "current.l1 400 A (over-range)"},
			{asdu.Object{Address: 21504, Type: normalized, Value: -1, Quality: asdu.Overflow}, "power.active.total -173000 W (over-range)"},
			{asdu.Object{Address: 20739, Type: floating, Value: 1, Quality: 0xF0}, "current.l1 1 A (invalid+stale+substituted+blocked)"},
			{asdu.Object{Address: 20739, Type: floating, Value: math.Inf(1)}, "current.l1 NaN A (invalid)"},
			{asdu.Object{Address: 20739, Type: total, Value: 5}, "current.l1 NaN A (invalid)"},
			{asdu.Object{Address: 22272, Type: scaled, Value: 5}, "energy.active.import NaN Wh (invalid)"},
			{asdu.Object{Address: 22272, Type: total, Value: 5, Quality: asdu.Carry | asdu.Adjusted}, "energy.active.import 5000 Wh (rollover+adjusted)"},
			{asdu.Object{Address: 22272, Type: total, Value: -1}, "energy.active.import -1000 Wh (invalid)"},
			{asdu.Object{Address: 22536, Type: total}, "energy.apparent.l3 NaN VAh (not-applicable)"},
			{asdu.Object{Address: 22536, Type: total, Value: 5}, "energy.apparent.l3 5000 VAh"},
			{asdu.Object{Address: 18432, Type: asdu.SinglePoint, Value: 1, Quality: asdu.Invalid}, "relay.1 1 (invalid)"},
		} {
			r.answer(c.sent)
			same(t, r.read(meters.Quantity(fmt.Sprint("IOA:", c.sent.Address)))[0].String(), c.want)
		}

		r.answer(asdu.Object{Address: 21762, Type: asdu.ScaledCP56, Value: 5000, Time: asdu.Stamp{At: time.Now().Add(-time.Hour), Invalid: true}})
		got := r.read(meters.Frequency)[0]
		if wantGood(t, got, 50, 0); got.Stamp != meters.InvalidStamp || !got.Time.Equal(time.Now()) {
			t.Errorf("an invalid time tag gave %v (%v)", got.Time, got.Stamp)
		}
	})
}

func TestPmaxOfZeroScalesNothing(t *testing.T) {
	bench{parameters: merged(direct, parameters{4354: 1, 4418: 60})}.run(t, func(t *testing.T, r *rig) {
		r.answer(asdu.Object{Address: 21504, Type: normalized, Value: 0.5})
		wantNaN(t, r.read(meters.PowerActiveTotal)[0], meters.Invalid)
	})
}

func TestUnscalableSetupIsRefused(t *testing.T) {
	for cause, bad := range map[string]parameters{
		"Wiring":                {4352: 257},
		"PT ratio is 0.1":       {4353: 1},
		"PT ratio is 6553.5":    {4353: math.MaxFloat32},
		"CTPrimary":             {4354: 0},
		"CTSecondary":           {4260: 0},
		"NominalFrequency":      {4363: 55},
		"multiplication factor": {4372: 2},
		"resolution":            {4398: 2},
		"Voltage scale":         {4418: 0},
		"Current scale":         {4419: 2.5},
		"units option":          {4513: 2},
	} {
		bench{parameters: bad}.run(t, func(t *testing.T, r *rig) {
			_, err := r.Read(t.Context())
			if wantError(t, err, gridpoll.ErrBadReply); !strings.Contains(fmt.Sprint(err), cause) {
				t.Errorf("%v does not name %q", err, cause)
			}
			for address, value := range bad {
				same(t, must(r.ReadParameter(t.Context(), address))(t), value)
			}
		})
	}
}
