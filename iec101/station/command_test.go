package station_test

import (
	"context"
	"errors"
	"math"
	"sync"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
)

func TestEveryCommand(t *testing.T) {
	commands := map[asdu.Type]float64{
		asdu.SingleCommand: 1, asdu.DoubleCommand: asdu.DoubleOn, asdu.StepCommand: asdu.StepLower,
		asdu.NormalizedSetpoint: -0.5, asdu.ScaledSetpoint: -1234, asdu.FloatSetpoint: 49.75, asdu.BitstringCommand: 0xFFFFFFFF,
	}
	onEachLink(t, func(r *rig) {
		var want []float64
		for base, value := range commands {
			for _, t := range []asdu.Type{base, base + asdu.SingleCommandCP56 - asdu.SingleCommand} {
				command := station.Command{Type: t, Address: 5000 + uint32(base), Value: value, AwaitTermination: t == base}
				r.must(r.client.Execute(r.Context(), command))
				want = append(want, value)
				if base != asdu.BitstringCommand {
					r.must(r.client.SelectAndExecute(r.Context(), command))
					want = append(want, value)
				}
			}
		}
		r.wantValues(values(r.rtu.Executed()), want)
	})
}

func TestTimeTagIsTheMomentOfSending(t *testing.T) {
	onLink(t, "balanced", func(r *rig) { // this link takes a while to come up
		command := switchOn
		command.Type = asdu.SingleCommandCP56
		r.must(r.client.Execute(r.Context(), command))
		if age := time.Since(r.rtu.Executed()[0].Time.At); age < 0 || age > time.Millisecond {
			r.Errorf("the tag is %v old", age)
		}
	})
}

func TestStationDemandsSelection(t *testing.T) {
	onEachLink(t, func(r *rig) {
		ctx := r.Context()
		r.rtu.RequireSelect = true
		r.wantError(r.client.Execute(ctx, switchOn), gridpoll.ErrRefused)
		r.must(r.client.SelectAndExecute(ctx, switchOn))

		r.must(r.client.Select(ctx, switchOn))
		r.must(r.client.Execute(ctx, switchOn))

		r.must(r.client.Select(ctx, switchOn))
		r.must(r.client.Deselect(ctx, switchOn))
		r.wantError(r.client.Execute(ctx, switchOn), gridpoll.ErrRefused)
		r.wantValues(values(r.rtu.Executed()), []float64{1, 1})
	})
}

func TestConcurrentSelectionsDoNotInterleave(t *testing.T) {
	onEachLink(t, func(r *rig) {
		r.rtu.RequireSelect = true
		var callers sync.WaitGroup
		for n := range 8 {
			callers.Go(func() {
				command := switchOn
				command.Value = float64(n % 2)
				if err := r.client.SelectAndExecute(r.Context(), command); err != nil {
					r.Error(err)
				}
			})
		}
		callers.Wait()
	})
}

func silence(*asdu.ASDU) []asdu.ASDU { return nil }

func TestUnansweredControlIsNotRepeated(t *testing.T) {
	onEachLink(t, func(r *rig) {
		r.handle(func(request *asdu.ASDU) []asdu.ASDU { r.rtu.Handle(request); return nil })
		r.wantError(r.client.Execute(r.Context(), switchOn), gridpoll.ErrOutcomeUnknown, gridpoll.ErrTimeout)
		r.wantError(r.client.SelectAndExecute(r.Context(), switchOn), gridpoll.ErrNotSent, gridpoll.ErrTimeout)
		time.Sleep(time.Minute)
		r.wantValues(values(r.rtu.Executed()), []float64{1})
	})
}

func TestCancelledControl(t *testing.T) {
	onEachLink(t, func(r *rig) {
		ctx, cancel := context.WithCancel(r.Context())
		r.handle(func(*asdu.ASDU) []asdu.ASDU { cancel(); return nil })
		r.wantError(r.client.Execute(ctx, switchOn), gridpoll.ErrOutcomeUnknown, context.Canceled)
		r.wantError(r.client.Execute(ctx, switchOn), gridpoll.ErrNotSent, context.Canceled)
	})
}

func TestTermination(t *testing.T) {
	onEachLink(t, func(r *rig) {
		command := switchOn
		command.AwaitTermination = true
		terminateAfter := func(delay time.Duration, negative bool) {
			r.handle(func(request *asdu.ASDU) []asdu.ASDU {
				if request.Type == asdu.Read {
					return r.rtu.Handle(request)
				}
				termination := iecsim.Mirror(request, asdu.ActivationTerm)
				termination.Negative = negative
				time.AfterFunc(delay, func() { r.station.Send(termination) })
				return confirmOnly(request)
			})
		}

		terminateAfter(10*timeout, false)
		began := time.Now()
		var operator sync.WaitGroup
		operator.Go(func() {
			if err := r.client.Execute(r.Context(), command); err != nil || time.Since(began) < 10*timeout {
				r.Errorf("returned %v after %v", err, time.Since(began))
			}
		})
		time.Sleep(timeout)
		if r.wantRead(1, 10); time.Since(began) > 2*timeout {
			r.Error("a read waited for the termination")
		}
		operator.Wait()

		terminateAfter(timeout, true)
		err := r.client.Execute(r.Context(), command)
		if refused, ok := errors.AsType[*station.RefusedError](err); !ok || refused.Cause != asdu.ActivationTerm {
			r.Errorf("a negative termination gave %v", err)
		}

		r.handle(confirmOnly)
		r.wantError(r.client.Execute(r.Context(), command), gridpoll.ErrOutcomeUnknown, gridpoll.ErrTimeout)
	})
}

func TestStationThatNeverTerminatesIsNotHeldUp(t *testing.T) {
	onEachLink(t, func(r *rig) {
		r.rtu.NoTermination = true
		began := time.Now()
		for range 200 {
			r.must(r.client.Execute(r.Context(), switchOn))
		}
		if took := time.Since(began); took > 2*timeout || r.client.Generation() != 0 {
			r.Errorf("took %v, generation %d", took, r.client.Generation())
		}
	})
}

func TestParameters(t *testing.T) {
	onEachLink(t, func(r *rig) {
		p := station.Parameters{Type: asdu.ScaledParameter, Address: 7001, Qualifier: 32, Values: []float64{5, -6, 7}}
		r.must(r.client.LoadParameters(r.Context(), p))
		objects, err := r.client.AppendRead(r.Context(), nil, 7001, 3)
		r.must(err)
		r.wantValues(values(objects), p.Values)
		r.must(r.client.ActivateParameter(r.Context(), 7001, 3, true))
		r.must(r.client.ActivateParameter(r.Context(), 7001, 3, false))
		requests := r.rtu.Requests()
		if !requests[0].Sequence || requests[2].Cause != asdu.Activation || requests[3].Cause != asdu.Deactivation {
			r.Errorf("sent %+v", requests)
		}
	})
}

func TestBadControlsAreNotSent(t *testing.T) {
	onEachLink(t, func(r *rig) {
		ctx := r.Context()
		for _, err := range []error{
			r.client.Execute(ctx, station.Command{Type: asdu.NormalizedSetpoint, Value: 14.45}),
			r.client.Execute(ctx, station.Command{Type: asdu.ScaledSetpoint, Value: 32768}),
			r.client.Execute(ctx, station.Command{Type: asdu.FloatSetpoint, Value: math.NaN()}),
			r.client.Execute(ctx, station.Command{Type: asdu.DoubleCommand}),
			r.client.Execute(ctx, station.Command{Type: asdu.Float}),
			r.client.Execute(ctx, station.Command{Type: asdu.SingleCommand, Time: time.Now()}),
			r.client.SelectAndExecute(ctx, station.Command{Type: asdu.BitstringCommand}),
			r.client.FreezeCounters(ctx, 5, station.FreezeOnly),
			r.client.FreezeCounters(ctx, 1, 0),
			r.client.SetClock(ctx, time.Time{}),
			r.client.LoadDelay(ctx, time.Hour),
			r.client.LoadParameters(ctx, station.Parameters{Type: asdu.ScaledParameter}),
			r.client.LoadParameters(ctx, station.Parameters{Type: asdu.Scaled, Values: []float64{1}}),
			r.client.LoadParameters(ctx, station.Parameters{Type: asdu.FloatParameter, Values: make([]float64, 100)}),
			r.client.Send(ctx, asdu.ASDU{Header: asdu.Header{Type: asdu.SingleCommand}}),
			r.newClient(r.client.Format().Broadcast(), nil).Execute(ctx, switchOn),
		} {
			r.wantError(err, gridpoll.ErrInvalid, gridpoll.ErrNotSent)
		}
		if sent := r.line.Stats().BytesSent; sent != 0 {
			r.Errorf("%d bytes were sent", sent)
		}
	})
}
