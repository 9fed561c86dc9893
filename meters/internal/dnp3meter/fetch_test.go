package dnp3meter_test

import (
	"bytes"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/dnp3meter"
	st "github.com/gridpoll/gridpoll/meters/internal/testkit/satectest"
)

// device has the analog inputs and counters 0 to 9, each with its index as its
// value. It refuses any header that holds the point at lacks.
type device struct {
	*dnp3sim.Outstation
	client  *dnp3.Client
	lacks   int
	refusal uint16
	headers []string
}

func newDevice(t *testing.T) *device {
	d, table := &device{lacks: -1, refusal: dnp3app.IINParameter}, new(dnp3sim.Table)
	table.Fill(30, 3, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9)
	table.Fill(20, 5, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9)
	d.Outstation = dnp3sim.New(dnp3sim.Config{Address: st.Address, Database: table, Check: func(f dnp3app.Function, h dnp3app.Header) uint16 {
		if f != dnp3app.Read {
			return 0
		}
		d.headers = append(d.headers, fmt.Sprintf("g%d q%02X %d+%d", h.Group, h.Qualifier, h.First, h.Count))
		if int(h.First) <= d.lacks && d.lacks < int(h.First)+h.Count {
			return d.refusal
		}
		return 0
	}})
	d.client = st.Connect(t, d.Outstation, dnp3.Config{}).Client
	return d
}

// run checks the values by position, with -1 for one that is not visited.
func (d *device) run(t *testing.T, f *dnp3meter.Fetch, want ...float64) {
	t.Helper()
	d.headers = nil
	got := make([]float64, len(want))
	for i := range got {
		got[i] = -1
	}
	if err := f.Run(t.Context(), func(i int, p *dnp3.Point) { got[i] = p.Value }); err != nil {
		t.Fatal(err)
	}
	st.Equal(t, got, want)
}

func wants(v dnp3.Variation, indexes ...uint16) (list []dnp3meter.Want) {
	for _, index := range indexes {
		list = append(list, dnp3meter.Want{Variation: v, Index: index})
	}
	return list
}

func TestFetchFollowsTheRules(t *testing.T) {
	d := newDevice(t)
	list := append(wants(dnp3.AnalogInput.Static(3), 9, 0, 2, 4, 0), wants(dnp3.Counter.Static(5), 7, 2)...)
	d.run(t, dnp3meter.NewFetch(d.client, dnp3meter.Rules{}, list), 9, 0, 2, 4, 0, 7, 2)
	st.Equal(t, d.headers, []string{"g20 q00 2+1", "g20 q00 7+1", "g30 q00 0+5", "g30 q00 9+1"})

	rules := dnp3meter.Rules{
		Listed:   func(_ dnp3.Type, index int) bool { return index != 3 },
		FromZero: func(t dnp3.Type) bool { return t == dnp3.Counter },
	}
	d.run(t, dnp3meter.NewFetch(d.client, rules, list), 9, 0, 2, 4, 0, 7, 2)
	st.Equal(t, d.headers, []string{"g20 q07 0+8", "g30 q00 0+3", "g30 q00 4+1", "g30 q00 9+1"})
}

func TestFetchGetsRoundARefusedPoint(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDevice(t)
		f := dnp3meter.NewFetch(d.client, dnp3meter.Rules{}, wants(dnp3.AnalogInput.Static(3), 0, 1, 2, 3, 4, 5))
		d.run(t, f, 0, 1, 2, 3, 4, 5)
		d.lacks = 4
		d.run(t, f, 0, 1, 2, 3, -1, 5)

		before := d.Requests()
		d.run(t, f, 0, 1, 2, 3, -1, 5)
		st.Equal(t, d.Requests()-before, 1)

		d.lacks = -1
		time.Sleep(5 * time.Second)
		d.run(t, f, 0, 1, 2, 3, 4, 5)
		st.Equal(t, d.headers, []string{"g30 q00 0+6"})

		d.lacks, d.refusal = 4, dnp3app.IINNoFunction
		if err := f.Run(t.Context(), func(int, *dnp3.Point) {}); !errors.Is(err, gridpoll.ErrRefused) {
			t.Errorf("when reading itself is refused, Run = %v, want ErrRefused", err)
		}
	})
}

func TestFill(t *testing.T) {
	for _, c := range []struct {
		kind  dnp3.Type
		flags dnp3.Flags
		want  string
	}{
		{dnp3.AnalogInput, 0x01, "good"}, {dnp3.AnalogInput, 0x00, "invalid"}, {dnp3.AnalogInput, 0x03, "invalid"},
		{dnp3.AnalogInput, 0x05, "stale"}, {dnp3.AnalogInput, 0x11, "substituted"}, {dnp3.AnalogInput, 0x61, "invalid+over-range"},
		{dnp3.Counter, 0x61, "rollover+adjusted"}, {dnp3.BinaryInput, 0x21, "blocked"}, {dnp3.BinaryOutput, 0x19, "good"},
	} {
		var r meters.Reading
		if dnp3meter.Fill(&r, &dnp3.Point{Type: c.kind, Flags: c.flags}); r.Quality.String() != c.want {
			t.Errorf("%v with flags %#02x is %v, want %s", c.kind, uint8(c.flags), r.Quality, c.want)
		}
	}
	for quality, want := range map[dnp3.TimeQuality]meters.Stamp{
		dnp3.NoTime: meters.NoStamp, dnp3.TimeSynchronized: meters.ValidStamp,
		dnp3.TimeUnsynchronized: meters.InvalidStamp, dnp3.TimeInvalid: meters.InvalidStamp,
	} {
		var r meters.Reading
		dnp3meter.Fill(&r, &dnp3.Point{TimeQuality: quality, Time: time.Unix(1e9, 0)})
		if r.Stamp != want || r.Time.IsZero() == (want == meters.ValidStamp) {
			t.Errorf("a time that is %v gives %v at %v", quality, r.Stamp, r.Time)
		}
	}
}

func TestAnIgnoredTypeLeavesTheOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := new(dnp3sim.Table)
		table.Fill(30, 3, 0, 1, 2)
		table.Fill(20, 5, 0, 1, 2)
		o := dnp3sim.New(dnp3sim.Config{Address: st.Address, Database: table, Intercept: func(request dnp3app.Fragment) bool {
			return !bytes.Contains(request.Objects, []byte{20, 5})
		}})
		d := &device{client: st.Connect(t, o, dnp3.Config{}).Client}
		f := dnp3meter.NewFetch(d.client, dnp3meter.Rules{}, append(wants(dnp3.AnalogInput.Static(3), 1, 2), wants(dnp3.Counter.Static(5), 1)...))
		d.run(t, f, 1, 2, -1)
		d.run(t, f, 1, 2, -1)
		all := append(wants(dnp3.AnalogInput.Static(3), 1, 2), wants(dnp3.Counter.Static(5), 1)...)
		if err := dnp3meter.ReadOnce(t.Context(), d.client, dnp3meter.Rules{}, all, func(int, *dnp3.Point) {}); !errors.Is(err, gridpoll.ErrTimeout) {
			t.Errorf("a setup with an ignored setting gave %v", err)
		}
	})
}
