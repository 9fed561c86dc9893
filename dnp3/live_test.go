package dnp3_test

import (
	"context"
	"os"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
)

// peerVariable names the host:port of an outstation set up as docs/internals/dnp3-session.md says.
const peerVariable = "GRIDPOLL_DNP3_PEER"

func peerAddress(t testing.TB) string {
	peer := os.Getenv(peerVariable)
	if peer == "" {
		t.Skipf("%s does not name a live outstation", peerVariable)
	}
	return peer
}

// live connects to the peer, and empties its event buffers.
func live(t *testing.T, config dnp3.ClientConfig) (*dnp3.Line, *dnp3.Client) {
	line, c := open(t, "tcp://"+peerAddress(t), dnp3.Config{}, config)
	must(t, c.DisableUnsolicited(t.Context(), dnp3.EventClasses))
	must(t, c.Poll(t.Context(), new(collector).handle))
	return line, c
}

// makeEvents has the peer report each value as an event of analog output 0.
func makeEvents(t *testing.T, c *dnp3.Client, values ...float64) {
	t.Helper()
	for _, value := range values {
		must(t, c.Operate(t.Context(), dnp3.DirectOperate, dnp3.Setpoint{Value: value}))
	}
}

func TestLiveReads(t *testing.T) {
	line, c := live(t, dnp3.ClientConfig{})
	must(t, c.LinkStatus(t.Context()))
	got, err := c.Read(t.Context(), dnp3.Class0)
	must(t, err)
	equal(t, "points in class 0", 88, len(got))
	for _, p := range got {
		want := map[dnp3.Type]float64{dnp3.AnalogInput: 1000*float64(p.Index) - 20000, dnp3.Counter: 4e9 + float64(p.Index)}[p.Type]
		if p.Type == dnp3.BinaryInput && p.Index%3 == 0 {
			want = 1
		}
		if p.Value != want || !p.Good() {
			t.Errorf("got %v, want %v", p, want)
		}
	}
	reads([]dnp3.Header{dnp3.Range(dnp3.AnalogInput.Static(5), 1, 2), dnp3.Indexes(dnp3.Counter.Static(5), 12)},
		"g30v5 1=-19000", "g30v5 2=-18000", "g20v5 12=4000000012")(t, c)

	got, err = c.Read(t.Context(), analogs(42, 50))
	wantError(t, err, gridpoll.ErrRefused)
	wantPoints(t, got, "g30v1 42=22000")

	confirmed, err := line.Client(address, dnp3.ClientConfig{LinkConfirm: true})
	must(t, err)
	for range 3 {
		reads([]dnp3.Header{analogs(0, 0)}, "g30v1 0=-20000")(t, confirmed)
	}
	equal(t, "time-outs", 0, line.Stats().Timeouts)
}

func TestLiveControls(t *testing.T) {
	_, c := live(t, dnp3.ClientConfig{})
	output := []dnp3.Header{dnp3.Range(dnp3.BinaryOutput.Static(2), 3, 3)}
	for _, mode := range []dnp3.Mode{dnp3.SelectBeforeOperate, dnp3.DirectOperate, dnp3.DirectOperateNoAck} {
		must(t, c.Operate(t.Context(), mode, crob(3, dnp3.Close)))
		reads(output, "g10v2 3=1")(t, c)
		must(t, c.Operate(t.Context(), mode, crob(3, dnp3.Trip)))
		reads(output, "g10v2 3=0")(t, c)
	}
	must(t, c.Operate(t.Context(), dnp3.SelectBeforeOperate,
		dnp3.Setpoint{Index: 0, Value: -70000}, dnp3.Setpoint{Index: 1, Value: -2, Format: dnp3.Int16},
		dnp3.Setpoint{Index: 2, Value: 1.5, Format: dnp3.Float32}, dnp3.Setpoint{Index: 3, Value: 0.1, Format: dnp3.Float64}))
	reads([]dnp3.Header{dnp3.All(dnp3.AnalogOutput.Static(0))}, "g40v4 0=-70000", "g40v4 1=-2", "g40v4 2=1.5", "g40v4 3=0.1")(t, c)
	operates(dnp3.SelectBeforeOperate, dnp3.StatusNotSupported, crob(9, dnp3.LatchOn))(t, c)
	operates(dnp3.DirectOperate, dnp3.StatusOutOfRange, dnp3.Setpoint{Index: 9})(t, c)

	must(t, c.Freeze(t.Context(), dnp3.FreezeOnly))
	reads([]dnp3.Header{dnp3.Range(dnp3.FrozenCounter.Static(1), 2, 2)}, "g21v1 2=4000000002")(t, c)
}

func TestLiveEvents(t *testing.T) {
	_, c := live(t, dnp3.ClientConfig{})
	var got collector
	for _, handler := range []dnp3.Handler{got.handle, func(batch dnp3.Batch) error {
		reads([]dnp3.Header{analogs(0, 0)}, "g30v1 0=-20000")(t, c)
		return got.handle(batch)
	}} {
		makeEvents(t, c, ramp(0, 250)...) // three fragments
		must(t, c.Poll(t.Context(), handler))
		must(t, c.Poll(t.Context(), handler))
		got.want(t, ramp(0, 250)...)
	}

	makeEvents(t, c, ramp(0, 310)...)
	must(t, c.Poll(t.Context(), got.handle))
	batch := got.take()
	equal(t, "lost", true, batch.Lost)
	equal(t, "events kept", ramp(10, 300), values(batch.Events))

	outputs := dnp3.All(dnp3.AnalogOutput.Static(0))
	must(t, c.AssignClass(t.Context(), dnp3.Class3, outputs))
	makeEvents(t, c, 7)
	must(t, c.Poll(t.Context(), got.handle, dnp3.Class3))
	got.want(t, 7)
	must(t, c.AssignClass(t.Context(), dnp3.Class2, outputs))
}

func TestLivePlainPollerAmidUnsolicitedEvents(t *testing.T) {
	line, c := live(t, dnp3.ClientConfig{Timeout: time.Second, Retries: -1})
	must(t, c.EnableUnsolicited(t.Context(), dnp3.EventClasses))
	for _, value := range ramp(0, 20) {
		makeEvents(t, c, value)
		reads([]dnp3.Header{analogs(0, 0)}, "g30v1 0=-20000")(t, c)
	}
	var got collector
	must(t, c.Poll(t.Context(), got.handle))
	got.want(t, ramp(0, 20)...)
	equal(t, "reconnects", 0, line.Stats().Reconnects)
}

func TestLiveTime(t *testing.T) {
	_, c := live(t, dnp3.ClientConfig{})
	for _, mode := range []dnp3.TimeMode{dnp3.TimeWrite, dnp3.TimeMeasured, dnp3.TimeLAN} {
		set, start := epoch.AddDate(int(mode), 0, 0), time.Now()
		must(t, c.SetClock(t.Context(), set, mode))
		makeEvents(t, c, 1) // the peer's clock shows in its events
		var got collector
		must(t, c.Poll(t.Context(), got.handle))
		events := got.take().Events
		if len(events) != 1 || events[0].Time.Sub(set).Abs() > time.Since(start)+5*time.Millisecond {
			t.Errorf("mode %d set the clock to %v, and then came %v", mode, set, events)
		}
	}
}

func TestLiveUnsolicitedAcrossARestart(t *testing.T) {
	_, c := live(t, unsolicited.client)
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	defer cancel()
	batches := make(chan dnp3.Batch, 100)
	listen(t, c, func(batch dnp3.Batch) error { batches <- batch; return nil })
	next := func() (batch dnp3.Batch) {
		select {
		case batch = <-batches:
		case <-ctx.Done():
			t.Fatal("no batch came")
		}
		return batch
	}
	wantUnsolicited := func() {
		time.Sleep(500 * time.Millisecond) // past the polls of the start
		for _, value := range ramp(0, 20) {
			makeEvents(t, c, value)
			reads([]dnp3.Header{analogs(0, 0)}, "g30v1 0=-20000")(t, c)
			equal(t, "events", []float64{value}, values(next().Events))
		}
	}
	wantUnsolicited()

	_, err := c.WarmRestart(ctx)
	wantOutcome(t, err, gridpoll.ErrRefused)
	restarts := c.Restarts()
	delay, err := c.ColdRestart(ctx)
	must(t, err)
	equal(t, "delay", 500*time.Millisecond, delay)
	equal(t, "restarted", true, next().Restarted)
	wantUnsolicited()
	equal(t, "restarts", restarts+1, c.Restarts())
	equal(t, "restart indicated", false, c.IIN().Has(dnp3.IINRestart))
}
