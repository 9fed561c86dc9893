package pm130_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/pm130"
	"github.com/gridpoll/gridpoll/meters/satec"
)

func TestOnlyWhatChangedIsWritten(t *testing.T) {
	onBothLinks(t, bench{}, func(t *testing.T, r *rig) {
		ctx := t.Context()
		basic := must(r.ReadBasicSetup(ctx))(t)
		basic.Wiring, basic.PTFactor = satec.Wiring4LL3, 10
		succeed(t, r.WriteBasicSetup(ctx, basic))
		r.wantSent(float(4352, 3), float(4372, 10))

		protocol := must(r.ReadProtocolSetup(ctx))(t)
		protocol.SelectTimeout = 20 * time.Second
		succeed(t, r.WriteProtocolSetup(ctx, protocol))
		r.wantSent(word(4485, 20))
		protocol.TimeSyncPeriod, protocol.Megawatts = time.Minute, true // both words of the period
		succeed(t, r.WriteProtocolSetup(ctx, protocol))
		r.wantSent(word(4488, 60), word(4489, 0), word(4514, 1))

		points := must(r.ReadPointMapSetup(ctx))(t)
		points[0].Enabled, points[2].Enabled = !points[0].Enabled, !points[2].Enabled
		succeed(t, r.WritePointMapSetup(ctx, points))
		var written []string
		for _, request := range r.taken() {
			if request.Type != asdu.Read {
				written = append(written, fmt.Sprint(request.Objects[0].Address, "+", len(request.Objects)))
			}
		}
		same(t, written, []string{"4736+3", "4742+3"})
	})
}

func TestALinksSettingsGoLastAndTogether(t *testing.T) {
	bench{}.run(t, func(t *testing.T, r *rig) {
		s := must(r.ReadPortSetup(t.Context(), 1))(t)
		s.Link.Address, s.Link.Framing, s.SendDelay = 9, satec.Framing8N1, 7*time.Millisecond
		succeed(t, r.WritePortSetup(t.Context(), 1, s))
		r.wantSent(word(4103, 7), word(4098, 9), word(4099, 6), word(4100, 1))
	})
}

func TestAPartlyRefusedWriteNamesWhatWasWritten(t *testing.T) {
	onBothLinks(t, bench{}, func(t *testing.T, r *rig) {
		s := must(r.ReadBasicSetup(t.Context()))(t)
		r.intercept(func(request *asdu.ASDU, replies []asdu.ASDU) []asdu.ASDU {
			if request.Type != asdu.Read && request.Objects[0].Address == 4372 {
				return iecsim.Refuse(request, asdu.ActivationCon)
			}
			return replies
		})
		s.CTPrimary, s.PTFactor = 300, 10
		err := r.WriteBasicSetup(t.Context(), s)
		if wantError(t, err, gridpoll.ErrOutcomeUnknown); !strings.Contains(fmt.Sprint(err), "(CTPrimary at 4354)") {
			t.Error(err)
		}
	})
}

func TestTablesThatWereReadCanBeWrittenBack(t *testing.T) {
	// A PM130P whose tables hold an energy, and a point of a type that no object has.
	tables := parameters{4226: 13010, 4736: 0x1700, 4737: 0x040F, 4738: 5, 4739: 0x1100, 4740: 99, 4742: 0, 4743: 0, 4544: 0x080F, 4545: 22272, 4546: 2}
	onBothLinks(t, bench{parameters: tables}, func(t *testing.T, r *rig) {
		ctx := t.Context()
		points, ranges := must(r.ReadPointMapSetup(ctx))(t), must(r.ReadClass2Setup(ctx))(t)
		succeed(t, r.WritePointMapSetup(ctx, points))
		succeed(t, r.WriteClass2Setup(ctx, ranges))
		r.wantSent()

		succeed(t, r.WritePointMapSetup(ctx, append(points, pm130.MappedPoint{Quantity: meters.Frequency})))
		for i, want := range []float64{0x1700, 0x040F, 5} {
			same(t, must(r.ReadParameter(ctx, 4742+i))(t), want)
		}
		succeed(t, r.WriteClass2Setup(ctx, append(ranges, pm130.Class2Range{Address: 21762, Count: 1, Type: asdu.Float})))

		succeed(t, r.WritePointMapSetup(ctx, nil))
		succeed(t, r.WritePointMapSetup(ctx, points[:1]))
		same(t, must(r.ReadPointMapSetup(ctx))(t), points[:1])
	})
}

func TestASilentBlockLeavesTheOthers(t *testing.T) {
	bench{}.run(t, func(t *testing.T, r *rig) {
		r.intercept(func(request *asdu.ASDU, replies []asdu.ASDU) []asdu.ASDU {
			if request.Objects[0].Address == 20736 {
				return nil
			}
			return replies
		})
		_, _ = r.Read(t.Context(), meters.VoltageL1N, meters.Frequency)
		got := r.read(meters.VoltageL1N, meters.Frequency)
		wantNaN(t, got[0], meters.Missing)
		wantGood(t, got[1], 50, 0)
	})
}
