package station_test

import (
	"bytes"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
)

func TestTestAndResetProcess(t *testing.T) {
	onEachLink(t, func(r *rig) {
		r.must(r.client.Test(r.Context()))
		r.must(r.client.ResetProcess(r.Context(), station.ResetEvents))
		want := map[string]asdu.Type{"iec101": asdu.Test, "iec104": asdu.TestCP56}[r.client.Protocol()]
		if got := r.rtu.Requests(); got[0].Type != want || got[1].Type != asdu.ResetProcess || got[1].Objects[0].Qualifier != 2 {
			r.Errorf("sent %+v", got)
		}
	})
	onLink(t, "104", func(r *rig) {
		r.handle(func(request *asdu.ASDU) []asdu.ASDU {
			request.Objects[0].Value = float64(uint16(request.Objects[0].Value) ^ 1)
			return confirmOnly(request)
		})
		r.wantError(r.client.Test(r.Context()), gridpoll.ErrBadReply)
	})
}

func TestSummerTimeResolvesTheRepeatedHour(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	onEachLink(t, func(r *rig) {
		r.station.Zone = berlin
		client := r.newClient(1, berlin)
		r.newClient(1, nil) // another client's zone is its own affair

		for i, hourUTC := range []int{0, 1} { // 02:30 in Berlin, both times
			at := time.Date(2024, 10, 27, hourUTC, 30, 0, 0, time.UTC)
			r.must(client.SetClock(r.Context(), at))
			r.rtu.Set(asdu.Object{Type: asdu.FloatCP56, Address: 99, Time: asdu.Stamp{At: at}})
			o, err := client.Read(r.Context(), 99)
			r.must(err)
			if set := r.rtu.Requests()[2*i].Objects[0].Time.At; set.Sub(at).Abs() > timeout || !o.Time.At.Equal(at) {
				r.Errorf("%v was set as %v and read as %v", at, set, o.Time.At)
			}
		}
	})
}

func TestShortStampJustAfterTheHour(t *testing.T) {
	onEachLink(t, func(r *rig) {
		rec := r.listen(r.client, nil)
		hour := time.Date(2024, 3, 15, 13, 0, 0, 0, time.UTC) // far from this machine's clock
		want := hour.Add(-100 * time.Millisecond)
		stamped := func(t asdu.Type, at time.Time) asdu.ASDU {
			return asdu.ASDU{
				Header:  asdu.Header{Type: t, Cause: asdu.Spontaneous, Common: 1},
				Objects: []asdu.Object{{Time: asdu.Stamp{At: at}}},
			}
		}
		r.station.Send(stamped(asdu.ClockSync, hour), stamped(asdu.SinglePointCP24, want))
		time.Sleep(timeout)
		if got := rec.of(station.Data)[1].ASDU.Objects[0].Time.At; !got.Equal(want) {
			r.Errorf("completed to %v, want %v", got, want)
		}
	})
}

func TestDelayAcquisition(t *testing.T) {
	onLink(t, "balanced", func(r *rig) {
		const oneWay, held = 40 * time.Millisecond, 300 * time.Millisecond
		r.wantRead(1, 10)
		time.Sleep(time.Until(time.Now().Truncate(time.Minute).Add(time.Minute - held/2))) // the minute wraps
		r.handle(func(request *asdu.ASDU) []asdu.ASDU {
			reply := iecsim.Mirror(request, asdu.ActivationCon)
			reply.Objects[0].Elapsed = (reply.Objects[0].Elapsed + held) % time.Minute
			time.AfterFunc(2*oneWay+held, func() { r.station.Send(reply) })
			return nil
		})
		delay, err := r.client.MeasureDelay(r.Context())
		if err != nil || delay != oneWay {
			r.Fatalf("measured %v, %v; want %v", delay, err, oneWay)
		}
		r.handle(nil)
		r.must(r.client.LoadDelay(r.Context(), delay))
		if got := r.rtu.Requests()[1]; got.Cause != asdu.Spontaneous || got.Objects[0].Elapsed != oneWay {
			r.Errorf("loaded %+v", got)
		}
	})
}

func TestUnknownTypesPassRaw(t *testing.T) {
	onEachLink(t, func(r *rig) {
		rec := r.listen(r.client, nil)
		r.handle(confirmOnly)
		private := asdu.ASDU{Header: asdu.Header{Type: 200, Count: 1, Cause: asdu.Activation}, Raw: []byte{1, 2, 3, 4}}
		r.must(r.client.Send(r.Context(), private))
		time.Sleep(timeout)
		if got := rec.of(station.Data); len(got) != 1 || !bytes.Equal(got[0].ASDU.Raw, private.Raw) {
			r.Errorf("got %+v", got)
		}
	})
}

func TestGlobalAddress(t *testing.T) {
	onEachLink(t, func(r *rig) {
		other := &iecsim.RTU{Common: 2, Points: []iecsim.Point{{Object: asdu.Object{Type: asdu.Float, Address: 1, Value: -5}}}}
		global := r.client.Format().Broadcast()
		r.handle(iecsim.Route(global, r.rtu, other))
		all := r.newClient(global, nil)
		own, rest := r.listen(r.client, nil), r.listen(all, nil)
		r.must(all.Refresh(r.Context(), station.All))
		time.Sleep(timeout)
		// Each has a confirmation and a termination about its data.
		r.wantValues(own.values(), append(series(0, 61, 10), 0))
		r.wantValues(rest.values(), []float64{0, -5, 0})
	})
}

func TestSetClockAddsTheWaitForTheLine(t *testing.T) {
	onLink(t, "balanced", func(r *rig) { // it takes a while to start
		noon, began := time.Date(2024, 3, 15, 12, 0, 0, 0, time.UTC), time.Now()
		r.handle(func(request *asdu.ASDU) []asdu.ASDU {
			if got, want := request.Objects[0].Time.At, noon.Add(time.Since(began)); want.Sub(got).Abs() > time.Millisecond {
				r.Errorf("the clock was set to %v, want %v", got, want)
			}
			return confirmOnly(request)
		})
		r.must(r.client.SetClock(r.Context(), noon))
	})
}
