package pm130_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
	"github.com/gridpoll/gridpoll/meters/pm130"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// listener collects a meter's events as text.
type listener struct {
	mu     sync.Mutex
	events []string
	pause  time.Duration // of the handler, once
	ended  chan error
}

func (r *rig) listen() *listener {
	l := &listener{ended: make(chan error, 1)}
	go func() {
		l.ended <- r.Events(r.t.Context(), func(e meters.Event) error {
			text := e.Kind.String()
			if e.Reading.Quantity != "" {
				text += " " + e.Reading.String()
			}
			l.mu.Lock()
			pause := l.pause
			l.events, l.pause = append(l.events, text), 0
			l.mu.Unlock()
			time.Sleep(pause)
			return nil
		})
	}()
	return l
}

// next returns the events of the next ten seconds.
func (l *listener) next() []string {
	time.Sleep(10 * time.Second)
	l.mu.Lock()
	defer l.mu.Unlock()
	events := l.events
	l.events = nil
	return events
}

// stall makes the handler take five seconds over the next event.
func (l *listener) stall() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.pause = 5 * time.Second
}

// send makes the meter send an object unasked.
func (r *rig) send(cause asdu.Cause, o asdu.Object) {
	r.unit.Station.Send(asdu.ASDU{Header: asdu.Header{Type: o.Type, Cause: cause, Common: 7}, Objects: []asdu.Object{o}})
}

// onlyV1 cuts the class 2 table to the first mapped point.
var onlyV1 = parameters{4546: 1, 4547: 0}

var noReports = pm130.Config{ReportInterval: -1}

func TestEvents(t *testing.T) {
	onBothLinks(t, bench{parameters: onlyV1}, func(t *testing.T, r *rig) {
		l := r.listen()
		same(t, l.next(), []string{"report voltage.l1n 230 V"})

		r.state.Set(meters.VoltageL1N, 234)
		r.state.Set(meters.VoltageL1N, 236.5)
		r.state.Set("input.3", 1)
		r.send(asdu.Spontaneous, asdu.Object{Address: 302, Type: total, Value: 12, Quality: asdu.Carry})
		r.send(asdu.Spontaneous, asdu.Object{Address: 999, Type: scaled, Value: 12})
		r.send(asdu.Cyclic, asdu.Object{Address: 21760, Type: scaled})
		r.send(asdu.Cyclic, asdu.Object{Address: 21762, Type: normalized, Value: 0.5})
		same(t, l.next(), []string{
			"change voltage.l1n 236.5 V", "change input.3 1", "change energy.active.export 12000 Wh (rollover)",
			"change IOA:999 NaN (unsupported)", "report frequency 50 Hz",
		})

		r.server.HangUp()
		same(t, l.next(), []string{"report voltage.l1n 236.5 V"})

		r.unit.Station.SendRaw([]byte{11})
		same(t, l.next(), []string{"loss", "report voltage.l1n 236.5 V"})

		succeed(t, r.Close())
		wantError(t, <-l.ended, gridpoll.ErrClosed)
	})
}

func TestThresholdEvents(t *testing.T) {
	onBothLinks(t, bench{config: noReports}, func(t *testing.T, r *rig) {
		succeed(t, r.WritePointMapSetup(t.Context(), []pm130.MappedPoint{
			{Quantity: meters.Frequency, Enabled: true, Trigger: satec.OnUnder, Threshold: 49.8},
		}))
		l := r.listen()
		l.next()
		for _, hertz := range []float64{49.9, 49.7, 49.82, 49.9} {
			r.state.Set(meters.Frequency, hertz)
		}
		same(t, l.next(), []string{"change frequency 49.7 Hz", "change frequency 49.9 Hz"})
	})
}

func TestCyclicDataAndReportInterval(t *testing.T) {
	for name, b := range map[string]bench{
		"cyclic":   {parameters: merged(onlyV1, parameters{4544: 11 | 1<<10, 4491: 3000, 4492: 1}), config: noReports},
		"interval": {parameters: onlyV1, config: pm130.Config{ReportInterval: 3 * time.Second}},
	} {
		t.Run(name, func(t *testing.T) {
			onBothLinks(t, b, func(t *testing.T, r *rig) {
				if name == "cyclic" && r.client.Protocol() == "iec101" {
					r.server.SetFaults(simline.Faults{Baud: 9600}) // such a meter always has something to send
				}
				events := r.listen().next()
				if len(events) < 3 {
					t.Errorf("got only %q", events)
				}
				same(t, slices.Compact(events), []string{"report voltage.l1n 230 V"})
			})
		})
	}
}

func TestEventsAcrossARestart(t *testing.T) {
	onBothLinks(t, bench{parameters: onlyV1}, func(t *testing.T, r *rig) {
		l := r.listen()
		l.next()
		r.state.SetSetup(sim.Setup{PTRatio: 100})
		l.next()
		r.unit.Restart()
		same(t, slices.Compact(l.next()), []string{"restart", "report voltage.l1n 6640 V"})
		r.state.Set(meters.VoltageL1N, 6000)
		same(t, l.next(), []string{"change voltage.l1n 6000 V"})
	})
}

func TestQueuedEventIsNotScaledByALaterSetup(t *testing.T) {
	onBothLinks(t, bench{config: noReports}, func(t *testing.T, r *rig) {
		l := r.listen()
		l.next()
		l.stall()
		r.state.Set("input.1", 1)
		r.state.Set(meters.VoltageL1N, 240)
		r.state.Set("input.1", 0)
		time.Sleep(time.Second)

		s := must(r.ReadBasicSetup(t.Context()))(t)
		s.PTRatio = 10
		succeed(t, r.WriteBasicSetup(t.Context(), s))
		same(t, l.next(), []string{"change input.1 1", "change voltage.l1n 2400 V (invalid)", "change input.1 0"})
	})
}

func TestEventsFollowThePointMap(t *testing.T) {
	onBothLinks(t, bench{setup: sim.Setup{Wiring: sim.Delta}, parameters: onlyV1}, func(t *testing.T, r *rig) {
		l := r.listen()
		same(t, l.next(), []string{"report voltage.l12 399.4 V"})
		succeed(t, r.WritePointMapSetup(t.Context(), []pm130.MappedPoint{{Quantity: meters.PowerActiveL1}}))
		same(t, l.next(), []string{"report power.active.l1 NaN W (not-applicable)"})
	})
}

func TestHandlerCanCallTheMeterAndRefuse(t *testing.T) {
	onBothLinks(t, bench{config: noReports}, func(t *testing.T, r *rig) {
		time.AfterFunc(5*time.Second, func() { r.state.Set("input.1", 1) })
		for range 2 { // a refused event comes again
			err := r.Events(t.Context(), func(e meters.Event) error {
				got, err := r.Read(t.Context(), meters.Frequency)
				return fmt.Errorf("%v, %v, %v, %v", e.Reading, e.Reading.Stamp, got, err == nil)
			})
			same(t, fmt.Sprint(err), "input.1 1, valid, [frequency 50 Hz], true")
		}
		wantError(t, r.Events(t.Context(), nil), gridpoll.ErrInvalid)
	})
}

func TestEventsEndOnAWrongModel(t *testing.T) {
	onBothLinks(t, bench{parameters: parameters{4226: 1}}, func(t *testing.T, r *rig) {
		if err := <-r.listen().ended; !errors.As(err, new(*meters.ModelError)) {
			t.Errorf("got %v", err)
		}
	})
}

func TestEventRightAfterARestartIsGood(t *testing.T) {
	onBothLinks(t, bench{config: noReports}, func(t *testing.T, r *rig) {
		l := r.listen()
		l.next()
		l.stall()
		r.state.Set("input.1", 1)
		r.send(asdu.Spontaneous, asdu.Object{Address: 4, Type: normalized, Value: 0.25})
		r.read() // fetches both
		r.state.SetSetup(sim.Setup{CTPrimary: 1000})
		r.unit.Restart()
		r.send(asdu.Spontaneous, asdu.Object{Address: 4, Type: normalized, Value: 0.5})
		same(t, l.next(), []string{"change input.1 1", "change current.l1 500 A (invalid)", "restart", "change current.l1 1000 A"})
	})
}

// Nobody looked at the setup after the restart, so it may have changed at any time since.
func TestEventLongAfterARestartIsInvalid(t *testing.T) {
	bench{config: noReports}.run(t, func(t *testing.T, r *rig) {
		r.read()
		r.state.SetSetup(sim.Setup{CTPrimary: 1000})
		r.unit.Restart()
		r.send(asdu.Spontaneous, asdu.Object{Address: 4, Type: normalized, Value: 0.5})
		time.Sleep(time.Hour)
		same(t, r.listen().next(), []string{"restart", "change current.l1 1000 A (invalid)"})
	})
}

func TestEventFromBeforeARemapIsInvalid(t *testing.T) {
	for want, remap := range map[string]func(*rig) error{
		"change frequency 25 Hz (invalid)": func(r *rig) error {
			return r.WritePointMapSetup(r.t.Context(), slices.Repeat([]pm130.MappedPoint{{Quantity: meters.Frequency}}, 4))
		},
		"change voltage.l1n 207 V (invalid)": func(r *rig) error {
			s := must(r.ReadProtocolSetup(r.t.Context()))(r.t)
			s.MeasuredValues.FirstMapped = 4
			return r.WriteProtocolSetup(r.t.Context(), s)
		},
	} {
		onBothLinks(t, bench{config: noReports}, func(t *testing.T, r *rig) {
			r.read()
			r.send(asdu.Spontaneous, asdu.Object{Address: 4, Type: normalized, Value: 0.25}) // 100 A
			succeed(t, remap(r))
			same(t, r.listen().next(), []string{want})
		})
	}
}

func TestAnotherMasterChangesThePointMap(t *testing.T) {
	onBothLinks(t, bench{config: noReports}, func(t *testing.T, r *rig) {
		l := r.listen()
		l.next()
		// The first mapped point, a voltage, becomes the first current.
		r.unit.Station.Handle(&asdu.ASDU{
			Header:  asdu.Header{Type: asdu.ScaledParameter, Cause: asdu.Activation, Common: 7},
			Objects: []asdu.Object{{Type: asdu.ScaledParameter, Address: 4736, Value: 0x1103, Qualifier: 32}},
		})
		for _, want := range []string{"change current.l1 200 A (invalid)", "change current.l1 200 A"} {
			r.send(asdu.Spontaneous, asdu.Object{Address: 1, Type: normalized, Value: 0.5})
			same(t, l.next(), []string{want})
		}
	})
}

func TestAStopLosesNoAcknowledgedEvent(t *testing.T) {
	onBothLinks(t, bench{config: noReports}, func(t *testing.T, r *rig) {
		var got []float64
		listen := func(d time.Duration) {
			ctx, cancel := context.WithTimeout(t.Context(), d)
			defer cancel()
			wantError(t, r.Events(ctx, func(e meters.Event) error {
				got = append(got, e.Reading.Value)
				time.Sleep(300 * time.Millisecond)
				return nil
			}), context.DeadlineExceeded)
		}
		listen(5 * time.Second)
		var want []float64
		for i := range 40 {
			r.send(asdu.Spontaneous, asdu.Object{Address: 22272, Type: total, Value: float64(i)})
			want = append(want, float64(1000*i))
		}
		time.Sleep(5 * time.Second)
		// Between listeners, 104 has acknowledged them all. On 101 they wait in the meter.
		if listen(time.Second); r.client.Protocol() == "iec101" {
			listen(time.Minute)
		}
		same(t, got, want)
	})
}
