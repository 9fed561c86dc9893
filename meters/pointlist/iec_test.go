package pointlist_test

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/pointlist"
)

var stamp = time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)

// rtu opens a station whose answers to one type of request go through spoil.
func rtu(t *testing.T, spoiled asdu.Type, spoil iecsim.Handler) (*iecsim.RTU, *pointlist.Meter) {
	r := &iecsim.RTU{Common: 1}
	r.Set(asdu.Object{Address: 1, Type: asdu.Normalized, Value: -0.5})
	r.Set(asdu.Object{Address: 2, Type: asdu.FloatCP56, Value: 230.1, Quality: asdu.Substituted, Time: asdu.Stamp{At: stamp}})
	r.Set(asdu.Object{Address: 3, Type: asdu.DoublePoint, Value: asdu.DoubleOff})
	r.Set(asdu.Object{Address: 4, Type: asdu.Total, Value: 1234})
	station := &iecsim.Station{Format: asdu.Format{CauseSize: 2, CommonSize: 2, AddressSize: 3}, Handle: func(request *asdu.ASDU) []asdu.ASDU {
		if request.Type == spoiled {
			return spoil(request)
		}
		return r.Handle(request)
	}}
	list := parse(t, "name,address,scale,unit\na,IOA:1,400,A\nb,IOA:2\ninput.1,IOA:3\ne,IOA:4,,kWh")
	return r, openOn(t, (&iecsim.Server104{Station: station}).Serve, catalog.Device{PointList: list, Endpoint: "tcp://rtu.invalid:2404"})
}

func TestIECMakesOnlyTheInterrogationsThatItNeedsAndFreezesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, meter := rtu(t, 0, nil)
		wantRead(t, meter, "a -200 A b 230.1 (substituted) input.1 0 e 1234000 Wh")
		readings, err := meter.Read(t.Context(), "b")
		if err != nil || readings[0].Stamp != meters.ValidStamp || !readings[0].Time.Equal(stamp) {
			t.Errorf("got %+v, %v", readings, err)
		}
		wantRead(t, meter, "e 1234000 Wh", "e")
		wantRead(t, meter, "e 1234000 Wh", "e")
		var got []string
		for _, request := range r.Requests() {
			got = append(got, fmt.Sprint(uint8(request.Type), "/", request.Objects[0].Qualifier))
		}
		equal(t, []string{"100/20", "101/5", "100/20", "100/20", "101/5", "101/5"}, got)
	})
}

func TestIECOneInterrogationFailingLeavesTheOther(t *testing.T) {
	refuse := func(request *asdu.ASDU) []asdu.ASDU { return iecsim.Refuse(request, asdu.UnknownType) }
	ignore := func(*asdu.ASDU) []asdu.ASDU { return nil }
	for spoiled, want := range map[asdu.Type]string{
		asdu.CounterInterrogation: "a -200 A e NaN Wh (missing)", asdu.Interrogation: "a NaN A (missing) e 1234000 Wh",
	} {
		for i, spoil := range slices.All([]iecsim.Handler{refuse, ignore}) {
			t.Run(fmt.Sprint(spoiled, i), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					_, meter := rtu(t, spoiled, spoil)
					_, _ = meter.Read(t.Context(), "a", "e") // silence at the first request may be a dead station's
					for range 3 {
						wantRead(t, meter, want, "a", "e")
						time.Sleep(20 * time.Second)
					}
				})
			})
		}
	}
}
