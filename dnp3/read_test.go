package dnp3_test

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

func TestReadHeaders(t *testing.T) {
	ai := dnp3.AnalogInput.Static(1)
	for name, test := range map[string]struct {
		headers []dnp3.Header
		want    []float64
	}{
		"class 0": {[]dnp3.Header{dnp3.Class0}, ramp(100, 10)},
		"all":     {[]dnp3.Header{dnp3.All(ai)}, ramp(100, 10)},
		"range":   {[]dnp3.Header{dnp3.Range(ai, 3, 5)}, []float64{103, 104, 105}},
		"count":   {[]dnp3.Header{dnp3.Count(ai, 2)}, []float64{100, 101}},
		"indexes": {[]dnp3.Header{dnp3.Indexes(ai, 9, 2)}, []float64{109, 102}},
		"several": {[]dnp3.Header{dnp3.Range(ai, 8, 9), dnp3.Count(ai, 1)}, []float64{108, 109, 100}},
	} {
		t.Run(name, func(t *testing.T) {
			setup{device: dnp3sim.Config{MirrorCounts: true}}.run(t, func(t *testing.T, r *rig) {
				got, err := r.Read(t.Context(), test.headers...)
				must(t, err)
				equal(t, "values", test.want, values(got))
				for _, p := range got {
					equal(t, "point", dnp3.Point{Type: dnp3.AnalogInput, Index: uint16(p.Value - 100), Value: p.Value, Variation: ai, Flags: dnp3.Online}, p)
				}
				r.wantRequests(t, dnp3app.Read)
			})
		})
	}
}

func TestLongReadIsSplitToFit(t *testing.T) {
	var headers []dnp3.Header
	var indexes []uint16
	for i := range uint16(300) {
		indexes = append(indexes, i)
	}
	for i := range uint16(50) {
		headers = append(headers, analogs(300+i, 300+i))
	}
	headers = append([]dnp3.Header{dnp3.Indexes(dnp3.AnalogInput.Static(1), indexes...)}, headers...)
	// 615 octets of indexes and 350 of ranges.
	for maxRequest, requests := range map[int]int{249: 4, 600: 2, 2048: 1} {
		setup{
			device: dnp3sim.Config{MaxRequest: maxRequest},
			client: dnp3.ClientConfig{MaxRequest: maxRequest},
		}.run(t, func(t *testing.T, r *rig) {
			r.table.Fill(30, 1, ramp(0, 350)...)
			got, err := r.Read(t.Context(), headers...)
			must(t, err)
			equal(t, "values", ramp(0, 350), values(got))
			equal(t, "requests", requests, r.device.Requests())
		})
	}
}

func TestManyFragments(t *testing.T) {
	for name, test := range map[string]struct {
		gap      func() time.Duration
		confirms int
	}{
		"confirmed":                 {nil, 21},
		"500 ms apart, without CON": {func() time.Duration { return 500 * time.Millisecond }, 0},
	} {
		t.Run(name, func(t *testing.T) {
			setup{
				device: dnp3sim.Config{MaxFragment: 249, FragmentGap: test.gap},
				client: dnp3.ClientConfig{Timeout: 600 * time.Millisecond},
			}.run(t, func(t *testing.T, r *rig) {
				r.table.Fill(30, 1, ramp(0, 1000)...) // 47 to a fragment, so the sequence number wraps
				got, err := r.Read(t.Context(), dnp3.Class0)
				must(t, err)
				equal(t, "values", ramp(0, 1000), values(got))
				equal(t, "requests and confirmations", 1+test.confirms, len(r.requests()))
			})
		})
	}
}

func TestRefusedReadKeepsWhatCame(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		got, err := r.Read(t.Context(), analogs(8, 12))
		wantError(t, err, gridpoll.ErrRefused)
		equal(t, "IIN", dnp3.IINParameter, as[*dnp3.IINError](t, err).IIN)
		equal(t, "values", []float64{108, 109}, values(got))
		equal(t, "message", "dnp3 custom line address 10: read: refused by the device: parameter error", err.Error())

		got, err = r.Read(t.Context(), dnp3.All(dnp3.Counter.Static(0)))
		equal(t, "IIN", dnp3.IINUnknownObject, as[*dnp3.IINError](t, err).IIN)
		equal(t, "points", nil, got)
		r.wantRequests(t, dnp3app.Read, dnp3app.Read)
	})
}

func TestFailedReadAppendsNothing(t *testing.T) {
	setup{device: dnp3sim.Config{MaxFragment: 249}}.run(t, func(t *testing.T, r *rig) {
		r.table.Fill(30, 1, ramp(0, 100)...)
		request, err := dnp3.NewRequest(dnp3.Class0)
		must(t, err)
		dst := []dnp3.Point{{Value: -1}}

		r.lose(dnp3app.Confirm, 1)
		got, err := r.AppendRead(t.Context(), dst, request)
		must(t, err)
		equal(t, "values after a retry", ramp(-1, 101), values(got))

		r.lose(dnp3app.Confirm, 100)
		got, err = r.AppendRead(t.Context(), dst, request)
		wantError(t, err, gridpoll.ErrTimeout)
		equal(t, "points", dst, got)
	})
}

func TestReadLeavesEventsAlone(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		addEvents(r.device, 1, 2)
		r.device.SetIIN(dnp3app.IINNeedTime, true)
		wantRead(t, r.Client, 100)
		r.wantRequests(t, dnp3app.Read)
		equal(t, "events waiting", 2, r.device.Waiting())
		equal(t, "IIN", dnp3.IINClass1|dnp3.IINNeedTime, r.IIN())
	})
}

func TestLimits(t *testing.T) {
	for name, s := range map[string]setup{
		"fragment": {line: dnp3.Config{MaxFragment: 1000}},
		"answer":   {client: dnp3.ClientConfig{MaxAnswer: 4000}},
	} {
		t.Run(name, func(t *testing.T) {
			s.run(t, func(t *testing.T, r *rig) {
				r.table.Fill(30, 1, ramp(100, 1000)...)
				start := time.Now()
				got, err := r.Read(t.Context(), dnp3.Class0)
				wantError(t, err, gridpoll.ErrTooLarge)
				equal(t, "points", nil, got)
				if took := time.Since(start); took > 10*time.Millisecond {
					t.Errorf("the error took %v", took)
				}
				wantRead(t, r.Client, 100)
			})
		})
	}
}

func TestDeadlineAllowsForTheWire(t *testing.T) {
	for name, s := range map[string]setup{
		"known speed":   {endpoint: "tcp://127.0.0.1:1?baud=1200", client: dnp3.ClientConfig{Timeout: 100 * time.Millisecond, Retries: -1}},
		"unknown speed": {client: dnp3.ClientConfig{Timeout: 3 * time.Second, Retries: -1}},
	} {
		t.Run(name, func(t *testing.T) {
			s.run(t, func(t *testing.T, r *rig) {
				r.server.SetFaults(simline.Faults{Baud: 1200})
				r.table.Fill(30, 1, ramp(0, 400)...) // one fragment of 20 s
				got, err := r.Read(t.Context(), dnp3.Class0)
				must(t, err)
				equal(t, "values", ramp(0, 400), values(got))
			})
		})
	}
}

func TestCancelStopsAReadAtOnce(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		r.lose(dnp3app.Read, 1)
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		defer cancel()
		start := time.Now()
		_, err := r.Read(ctx, dnp3.Class0)
		wantError(t, err, context.DeadlineExceeded)
		equal(t, "time taken", 50*time.Millisecond, time.Since(start))
		wantRead(t, r.Client, 100)
	})
}

func TestCancelledAnswerIsWaitedOutOnAWire(t *testing.T) {
	setup{endpoint: "tcp://127.0.0.1:1?baud=9600"}.run(t, func(t *testing.T, r *rig) {
		r.server.SetFaults(simline.Faults{Late: 1, Delay: 500 * time.Millisecond})
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		defer cancel()
		_, err := r.Read(ctx, dnp3.Class0)
		wantError(t, err, context.DeadlineExceeded)

		r.server.SetFaults(simline.Faults{})
		go wantRead(t, r.Client, 100)
		pass(400 * time.Millisecond)
		equal(t, "requests while the answer is due", 1, r.line.Stats().Requests)
		pass(200 * time.Millisecond)
		equal(t, "requests once it has come", 2, r.line.Stats().Requests)
	})
}

func TestReusedPointsKeepNothingOld(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		want, err := r.Read(t.Context(), dnp3.Class0)
		must(t, err)
		request, err := dnp3.NewRequest(dnp3.Class0)
		must(t, err)
		old := slices.Repeat([]dnp3.Point{{Octets: "old", Time: epoch, TimeQuality: dnp3.TimeSynchronized, Status: 1}}, len(want))
		got, err := r.AppendRead(t.Context(), old[:0], request)
		must(t, err)
		equal(t, "points", want, got)
	})
}

func TestLongAnswerIsSizedByThePreviousOne(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		r.table.Fill(30, 1, ramp(0, 2048)...)
		_, err := r.Read(t.Context(), dnp3.Class0)
		must(t, err)
		got, err := r.Read(t.Context(), dnp3.Class0)
		must(t, err)
		equal(t, "values", ramp(0, 2048), values(got))
		if cap(got) > len(got)+len(got)/10 {
			t.Errorf("room for %d points", cap(got))
		}
	})
}
