package station_test

import (
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
)

func TestRead(t *testing.T) {
	onEachLink(t, func(r *rig) {
		r.wantRead(7, 70)
		// Sixty floats take two ASDUs.
		objects, err := r.client.AppendRead(r.Context(), []asdu.Object{{Value: 0}}, 1, 60)
		r.must(err)
		r.wantValues(values(objects), series(0, 61, 10))
		if g := r.client.Generation(); g != 0 {
			r.Errorf("generation is %d after the first connection", g)
		}
	})
}

func TestAddressZeroAndSignedValues(t *testing.T) {
	onEachLink(t, func(r *rig) {
		for _, o := range []asdu.Object{
			{Type: asdu.Scaled, Value: -32768}, {Type: asdu.Scaled, Value: -1}, {Type: asdu.Scaled, Value: 32767},
			{Type: asdu.Normalized, Value: -1.0 / 32768}, {Type: asdu.Bitstring, Value: 0xFFFFFFFF},
		} {
			r.rtu.Set(o)
			r.wantRead(0, o.Value)
		}
	})
}

func TestRefusalsCarryTheirCause(t *testing.T) {
	onEachLink(t, func(r *rig) {
		for _, cause := range []asdu.Cause{asdu.ActivationCon, asdu.UnknownType, asdu.UnknownCause, asdu.UnknownCommon, asdu.UnknownAddress} {
			r.handle(func(request *asdu.ASDU) []asdu.ASDU {
				reply := iecsim.Mirror(request, cause)
				reply.Negative = cause == asdu.ActivationCon // 44 to 47 need no negative bit
				return []asdu.ASDU{reply}
			})
			_, readErr := r.client.Read(r.Context(), 5045)
			_, interrogateErr := r.client.Interrogate(r.Context(), station.All)
			for _, err := range []error{readErr, interrogateErr, r.client.Execute(r.Context(), switchOn)} {
				r.wantError(err, gridpoll.ErrRefused)
				refused, _ := errors.AsType[*station.RefusedError](err)
				if refused == nil || refused.Cause != cause || !strings.Contains(err.Error(), cause.String()) {
					r.Errorf("error is %v, want cause %v", err, cause)
				}
			}
		}
	})
}

func TestInterrogate(t *testing.T) {
	onEachLink(t, func(r *rig) {
		for group, want := range [][]float64{series(1, 61, 10), series(1, 31, 10), series(31, 61, 10), nil} {
			objects, err := r.client.Interrogate(r.Context(), group)
			r.must(err)
			r.wantValues(values(objects), want)
		}
	})
}

func TestCounterModes(t *testing.T) {
	onEachLink(t, func(r *rig) {
		want := func(group int, want ...float64) {
			r.Helper()
			objects, err := r.client.Counters(r.Context(), group)
			r.must(err)
			r.wantValues(values(objects), want)
		}
		want(station.All, 1000, -2)
		want(2, -2)

		r.must(r.client.FreezeCounters(r.Context(), 1, station.FreezeOnly))
		r.rtu.Set(asdu.Object{Type: asdu.Total, Address: 301, Value: 1001})
		want(1, 1000)
		r.must(r.client.FreezeCounters(r.Context(), 1, station.FreezeAndReset))
		want(1, 1001)
		r.must(r.client.FreezeCounters(r.Context(), station.All, station.ResetOnly))

		var qualifiers []float64
		for _, request := range r.rtu.Requests() {
			qualifiers = append(qualifiers, float64(request.Objects[0].Qualifier))
		}
		r.wantValues(qualifiers, []float64{0x05, 0x02, 0x41, 0x01, 0x81, 0x01, 0xC5})
	})
}

func TestFrozenCountersAreReported(t *testing.T) {
	onEachLink(t, func(r *rig) {
		r.rtu.SendOnFreeze = true
		rec := r.listen(r.client, nil)
		r.must(r.client.FreezeCounters(r.Context(), station.All, station.FreezeOnly))
		time.Sleep(timeout)
		var totals []float64
		for _, e := range rec.of(station.Data) {
			if e.ASDU.Type == asdu.Total {
				totals = append(totals, values(e.ASDU.Objects)...)
			}
		}
		r.wantValues(totals, []float64{1000, -2})
	})
}

func TestInterrogationIsCapped(t *testing.T) {
	onEachLink(t, func(r *rig) {
		r.handle(func(request *asdu.ASDU) []asdu.ASDU {
			return iecsim.Interrogated(request, asdu.Interrogated, floats(2*maxObjects))
		})
		objects, err := r.client.Interrogate(r.Context(), station.All)
		r.wantError(err, gridpoll.ErrTooLarge)
		if len(objects) > maxObjects {
			r.Errorf("got %d objects", len(objects))
		}
		r.handle(nil)
		objects, err = r.client.Interrogate(r.Context(), station.All)
		r.must(err)
		r.wantValues(values(objects), series(1, 61, 10))
	})
}

func floats(n int) []asdu.Object {
	objects := make([]asdu.Object, n)
	for i := range objects {
		objects[i] = asdu.Object{Type: asdu.Float, Address: uint32(i), Value: float64(i)}
	}
	return objects
}

func confirmOnly(request *asdu.ASDU) []asdu.ASDU {
	return []asdu.ASDU{iecsim.Mirror(request, asdu.ActivationCon)}
}

func TestInterrogationThatNeverTerminates(t *testing.T) {
	onEachLink(t, func(r *rig) {
		r.wantRead(1, 10)
		r.handle(confirmOnly)
		var trickle sync.WaitGroup
		defer trickle.Wait()
		trickle.Go(func() {
			for range 100 {
				time.Sleep(timeout / 2)
				data := event(1)
				data.Cause = asdu.Interrogated
				r.station.Send(data)
			}
		})
		began := time.Now()
		objects, err := r.client.Interrogate(r.Context(), station.All)
		r.wantError(err, gridpoll.ErrTimeout)
		if took := time.Since(began); took.Round(time.Second) != procedureTimeout || len(objects) < 55 {
			r.Errorf("gave up after %v with %d objects", took, len(objects))
		}
	})
}

func TestMalformedASDUSparesItsNeighbours(t *testing.T) {
	onEachLink(t, func(r *rig) {
		truncated := func(cause asdu.Cause) []byte {
			a := event(0)
			a.Cause = cause
			b, err := r.station.Format.Append(nil, &a, nil)
			r.must(err)
			return b[:len(b)-1]
		}
		rec := r.listen(r.client, nil)
		r.station.Send(event(1))
		r.station.SendRaw(truncated(asdu.Spontaneous))
		r.station.SendRaw([]byte{13})
		r.station.Send(event(2))
		time.Sleep(timeout)
		r.wantValues(rec.values(), []float64{1, 2})
		bad := rec.of(station.Malformed)
		if len(bad) != 2 || bad[0].ASDU.Type != asdu.Float || !errors.Is(bad[1].Err, gridpoll.ErrBadReply) {
			r.Errorf("reported %+v", bad)
		}

		r.handle(func(request *asdu.ASDU) []asdu.ASDU {
			units := iecsim.Interrogated(request, asdu.Interrogated, floats(3))
			r.station.Send(units[0])
			r.station.SendRaw(truncated(asdu.Interrogated))
			r.station.Send(units[1:]...)
			return nil
		})
		objects, err := r.client.Interrogate(r.Context(), station.All)
		r.wantError(err, gridpoll.ErrBadReply)
		r.wantValues(values(objects), series(0, 3, 1))

		r.handle(func(*asdu.ASDU) []asdu.ASDU { r.station.SendRaw(truncated(asdu.Requested)); return nil })
		_, err = r.client.Read(r.Context(), 9)
		r.wantError(err, gridpoll.ErrTimeout, gridpoll.ErrBadReply)
	})
}

func TestConcurrentCallersGetTheirOwnAnswers(t *testing.T) {
	onEachLink(t, func(r *rig) {
		var callers sync.WaitGroup
		for caller := range uint32(12) {
			client := r.newClient(1, nil)
			callers.Go(func() {
				for range 10 {
					o, err := client.Read(r.Context(), 1+caller%5)
					if err != nil || o.Value != float64(10+10*(caller%5)) {
						r.Errorf("caller %d read %v, %v", caller, o.Value, err)
					}
					group := 1 + int(caller%2)
					objects, err := client.Interrogate(r.Context(), group)
					if err != nil || len(objects) != 30 || objects[0].Address != uint32(30*group-29) {
						r.Errorf("caller %d got %d objects, %v", caller, len(objects), err)
					}
				}
			})
		}
		callers.Wait()
	})
}

func TestBadReadArguments(t *testing.T) {
	onEachLink(t, func(r *rig) {
		ctx := r.Context()
		second := func(_ []asdu.Object, err error) error { return err }
		for _, err := range []error{
			second(r.client.AppendRead(ctx, nil, 1, 0)),
			second(r.client.AppendRead(ctx, nil, 1, 128)),
			second(r.client.AppendRead(ctx, nil, 1<<24, 1)),
			second(r.client.Interrogate(ctx, 17)),
			second(r.client.Counters(ctx, -1)),
			second(r.newClient(r.client.Format().Broadcast(), nil).Interrogate(ctx, station.All)),
			r.client.Listen(ctx, nil),
		} {
			r.wantError(err, gridpoll.ErrInvalid)
		}
		if sent := r.line.Stats().BytesSent; sent != 0 {
			r.Errorf("%d bytes were sent", sent)
		}
	})
}
