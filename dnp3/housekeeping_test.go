package dnp3_test

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

func TestGeneration(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		step := func(what string, changes bool, upset func()) {
			t.Helper()
			before := r.Generation()
			upset()
			wantRead(t, r.Client, 100)
			equal(t, "generation changed after "+what, changes, r.Generation() != before)
		}
		step("the first connection", false, r.device.Restart)
		r.wantRequests(t, dnp3app.Read, dnp3app.Write)
		step("nothing", false, func() {})
		r.wantRequests(t, dnp3app.Read)
		step("a retry", false, func() { r.lose(dnp3app.Read, 1) })
		step("a restart", true, r.device.Restart)
		step("another", true, r.device.Restart)
		equal(t, "restarts", 3, r.Restarts())
		step("a corrupt configuration", true, func() { r.device.SetIIN(dnp3app.IINConfigCorrupt, true) })
		step("the same flag", false, func() {})
		step("a repaired configuration", true, func() { r.device.SetIIN(dnp3app.IINConfigCorrupt, false) })
		step("a hang-up", true, r.server.HangUp)
		step("a restart that is not cleared", true, func() { r.lose(dnp3app.Write, 1); r.device.Restart() })
		step("clearing it late", true, func() { pass(time.Second) })
	})
}

func TestStuckIndicationsBackOff(t *testing.T) {
	var log bytes.Buffer
	setup{
		device: dnp3sim.Config{Indications: func() uint16 { return dnp3app.IINRestart | dnp3app.IINNeedTime }},
		line:   dnp3.Config{Logger: slog.New(slog.NewTextHandler(&log, nil))},
		client: dnp3.ClientConfig{AutoTime: dnp3.TimeWrite},
	}.run(t, func(t *testing.T, r *rig) {
		for range 100 {
			wantRead(t, r.Client, 100)
			pass(time.Second)
		}
		// Each is tried at 0, 1, 3, 7, 15, 31 and 63 s.
		equal(t, "writes", 14, count(r.requests(), dnp3app.Write))
		equal(t, "warnings", 14, strings.Count(log.String(), "the indication stays set"))
		equal(t, "generation", 0, r.Generation())
	})
}

func TestSetTime(t *testing.T) {
	// At 1200 baud, the 25 octets of a write take 208 ms.
	for mode, behind := range map[dnp3.TimeMode]time.Duration{dnp3.TimeWrite: 208 * time.Millisecond, dnp3.TimeMeasured: 0, dnp3.TimeLAN: 0} {
		zone := time.FixedZone("", -5*3600)
		setup{endpoint: "tcp://127.0.0.1:1?baud=1200", client: dnp3.ClientConfig{Zone: zone}}.run(t, func(t *testing.T, r *rig) {
			r.server.SetFaults(simline.Faults{Baud: 1200})
			start := time.Now()
			must(t, r.SetClock(t.Context(), epoch, mode))
			wallClock := epoch.Add(time.Since(start) - 5*time.Hour)
			if off := wallClock.Sub(r.device.Now()); (off - behind).Abs() > 2*time.Millisecond {
				t.Errorf("mode %d leaves the clock %v behind", mode, off)
			}
			got, err := r.ReadClock(t.Context())
			must(t, err)
			equal(t, "time read", epoch.Add(time.Since(start)).Truncate(time.Minute), got.Truncate(time.Minute))
		})
	}
}

func TestOutstationWithoutDelayMeasurement(t *testing.T) {
	setup{device: dnp3sim.Config{Unsupported: []dnp3app.Function{dnp3app.DelayMeasure}}}.run(t, func(t *testing.T, r *rig) {
		wantOutcome(t, r.SetClock(t.Context(), epoch, dnp3.TimeMeasured), gridpoll.ErrRefused)
		must(t, r.SetClock(t.Context(), epoch, dnp3.TimeWrite))
		equal(t, "clock", epoch, r.device.Now().Truncate(time.Second))
	})
}

func TestAutoTime(t *testing.T) {
	setup{client: dnp3.ClientConfig{AutoTime: dnp3.TimeLAN}}.run(t, func(t *testing.T, r *rig) {
		r.device.SetTime(epoch)
		wantRead(t, r.Client, 100)
		r.wantRequests(t, dnp3app.Read)
		r.device.SetIIN(dnp3app.IINNeedTime, true)
		wantRead(t, r.Client, 100)
		r.wantRequests(t, dnp3app.Read, dnp3app.RecordTime, dnp3app.Write)
		equal(t, "clock", time.Now(), r.device.Now())
	})
}

func TestRestart(t *testing.T) {
	setup{device: dnp3sim.Config{Restart: func(bool) time.Duration { return time.Second }}}.run(t, func(t *testing.T, r *rig) {
		delay, err := r.WarmRestart(t.Context())
		must(t, err)
		equal(t, "delay", time.Second, delay)
		equal(t, "generation", 1, r.Generation())
	})
	scripted(t, dnp3.ClientConfig{}, answering("3401 07 01 0500"), func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
		delay, err := c.ColdRestart(t.Context())
		must(t, err)
		equal(t, "coarse delay", 5*time.Second, delay)
	})
	scripted(t, dnp3.ClientConfig{}, answering(""), func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
		_, err := c.ColdRestart(t.Context())
		wantOutcome(t, err, gridpoll.ErrOutcomeUnknown, gridpoll.ErrBadReply)
	})
}

func TestBadConfiguration(t *testing.T) {
	const endpoint = "tcp://127.0.0.1:1"
	for _, config := range []dnp3.Config{{Master: new(dnp3.Broadcast)}, {MaxFragment: 248}} {
		_, err := dnp3.Open(endpoint, config)
		wantError(t, err, gridpoll.ErrInvalid)
	}
	line, c := open(t, endpoint, dnp3.Config{}, dnp3.ClientConfig{})
	for _, config := range []dnp3.ClientConfig{
		{Timeout: -1}, {MaxRequest: 100}, {MaxCROBs: -1}, {MaxAnswer: -1}, {AutoTime: 9},
		{Listen: dnp3.ListenConfig{Unsolicited: dnp3.Class0}},
	} {
		_, err := line.Client(1, config)
		wantError(t, err, gridpoll.ErrInvalid)
	}
	for _, headers := range [][]dnp3.Header{
		nil, {nil}, {dnp3.Classes(0)}, {dnp3.AllClasses}, {analogs(2, 1)}, {dnp3.All(dnp3.TimeAndDate.Event(1))},
		{dnp3.All(dnp3.AnalogInput.Event(0))}, {dnp3.Indexes(dnp3.Counter.Static(0))}, {dnp3.Count(dnp3.Counter.Static(0), 0)},
	} {
		_, err := c.Read(t.Context(), headers...)
		wantError(t, err, gridpoll.ErrInvalid)
	}
	wantError(t, c.Poll(t.Context(), nil), gridpoll.ErrInvalid)
	wantError(t, c.Listen(t.Context(), nil), gridpoll.ErrInvalid)
}
