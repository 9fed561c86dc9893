package dnp3_test

import (
	"bytes"
	"context"
	"encoding/hex"
	"io"
	"math"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

// outputs records the commands that are carried out, and declines point 9.
type outputs struct {
	mu   sync.Mutex
	done []uint16
}

func (o *outputs) control(c dnp3sim.Command) uint8 {
	o.mu.Lock()
	defer o.mu.Unlock()
	if c.Index == 9 {
		return dnp3sim.StatusNotSupported
	}
	if c.Function != dnp3app.Select {
		o.done = append(o.done, c.Index)
	}
	return dnp3sim.StatusSuccess
}

func (o *outputs) want(t *testing.T, indexes ...uint16) {
	t.Helper()
	pass(0)
	o.mu.Lock()
	defer o.mu.Unlock()
	equal(t, "points operated", indexes, o.done)
	o.done = nil
}

func (s setup) withOutputs(t *testing.T, test func(*testing.T, *rig, *outputs)) {
	t.Helper()
	o := new(outputs)
	s.device.Control = o.control
	s.run(t, func(t *testing.T, r *rig) { test(t, r, o) })
}

func latches(indexes ...uint16) (commands []dnp3.Command) {
	for _, index := range indexes {
		commands = append(commands, dnp3.CROB{Index: index, Code: dnp3.LatchOn})
	}
	return commands
}

func TestOperateModes(t *testing.T) {
	for mode, want := range map[dnp3.Mode][]dnp3app.Function{
		dnp3.SelectBeforeOperate: {dnp3app.Select, dnp3app.Operate},
		dnp3.DirectOperate:       {dnp3app.DirectOperate},
		dnp3.DirectOperateNoAck:  {dnp3app.DirectOperateNoAck},
	} {
		setup{}.withOutputs(t, func(t *testing.T, r *rig, o *outputs) {
			wantRead(t, r.Client, 100)
			r.requests()
			for range 17 { // through every sequence number
				must(t, r.Operate(t.Context(), mode, append(latches(1, 300), dnp3.Setpoint{Index: 2, Value: 0.1, Format: dnp3.Float32})...))
				r.wantRequests(t, want...)
				o.want(t, 1, 300, 2)
			}
		})
	}
}

func TestCommandsAreSplitIntoMessages(t *testing.T) {
	setup{
		device: dnp3sim.Config{MaxCROBs: 1, MaxSetpoints: 3},
		client: dnp3.ClientConfig{MaxCROBs: 1, MaxSetpoints: 3},
	}.withOutputs(t, func(t *testing.T, r *rig, o *outputs) {
		must(t, r.Operate(t.Context(), dnp3.DirectOperate, dnp3.Setpoint{Index: 1}, dnp3.Setpoint{Index: 2}, dnp3.Setpoint{Index: 3}, dnp3.Setpoint{Index: 4}))
		r.wantRequests(t, dnp3app.DelayMeasure, dnp3app.DirectOperate, dnp3app.DirectOperate)
		o.want(t, 1, 2, 3, 4)

		err := r.Operate(t.Context(), dnp3.SelectBeforeOperate, latches(1, 2, 9, 3)...)
		wantOutcome(t, err, gridpoll.ErrRefused)
		equal(t, "error", &dnp3.CommandError{Index: 9, Status: dnp3.StatusNotSupported, Done: []int{0, 1}}, as[*dnp3.CommandError](t, err))
		o.want(t, 1, 2)

		selects := 0
		r.dropIf(func(f dnp3app.Fragment) bool {
			if f.Function == dnp3app.Select {
				selects++
			}
			return selects > 1
		})
		wantOutcome(t, r.Operate(t.Context(), dnp3.SelectBeforeOperate, latches(1, 2)...), gridpoll.ErrOutcomeUnknown)
		o.want(t, 1)
	})
}

func TestPartlyRefusedMessage(t *testing.T) {
	setup{}.withOutputs(t, func(t *testing.T, r *rig, o *outputs) {
		err := r.Operate(t.Context(), dnp3.DirectOperate, latches(1, 9, 2)...)
		equal(t, "done", []int{0, 2}, as[*dnp3.CommandError](t, err).Done)
		equal(t, "message", "dnp3 custom line address 10: operate: refused by the device: point 9: not supported (2 other commands were carried out)", err.Error())
		o.want(t, 1, 2)
		err = r.Operate(t.Context(), dnp3.SelectBeforeOperate, latches(1, 9, 2)...)
		equal(t, "done", nil, as[*dnp3.CommandError](t, err).Done)
		o.want(t)
	})
}

func TestOutcomes(t *testing.T) {
	for name, test := range map[string]struct {
		upset    func(*rig)
		mode     dnp3.Mode
		want     []error
		operated []uint16
	}{
		"select lost": {
			upset: func(r *rig) { r.lose(dnp3app.Select, 1) },
			want:  []error{gridpoll.ErrNotSent, gridpoll.ErrTimeout},
		},
		"operate lost": {
			upset: func(r *rig) { r.lose(dnp3app.Operate, 1) },
			want:  []error{gridpoll.ErrOutcomeUnknown, gridpoll.ErrTimeout},
		},
		"answer lost": {
			upset: func(r *rig) { r.server.SetFaults(simline.Faults{Lose: 2}) },
			want:  []error{gridpoll.ErrOutcomeUnknown, gridpoll.ErrTimeout}, operated: []uint16{1},
		},
		"hang-up in the answer": {
			upset: func(r *rig) { r.server.SetFaults(simline.Faults{HangUp: 1}) }, mode: dnp3.DirectOperate,
			want: []error{gridpoll.ErrOutcomeUnknown, gridpoll.ErrDisconnected}, operated: []uint16{1},
		},
		"hang-up while idle": {upset: func(r *rig) { r.server.HangUp() }, operated: []uint16{1}},
		"no connection": {
			upset: func(r *rig) { r.server.Close() },
			want:  []error{gridpoll.ErrNotSent, gridpoll.ErrDisconnected},
		},
		"closed": {
			upset: func(r *rig) { _ = r.line.Close() },
			want:  []error{gridpoll.ErrNotSent, gridpoll.ErrClosed},
		},
	} {
		t.Run(name, func(t *testing.T) {
			setup{}.withOutputs(t, func(t *testing.T, r *rig, o *outputs) {
				wantRead(t, r.Client, 100)
				test.upset(r)
				err := r.Operate(t.Context(), test.mode, latches(1)...)
				if wantOutcome(t, err, test.want...); test.want == nil {
					must(t, err)
				}
				o.want(t, test.operated...)
			})
		})
	}
}

func TestUnsupportedControl(t *testing.T) {
	setup{}.run(t, func(t *testing.T, r *rig) {
		err := r.Operate(t.Context(), dnp3.DirectOperate, latches(1)...)
		wantOutcome(t, err, gridpoll.ErrRefused)
		equal(t, "IIN", dnp3.IINNoFunction, as[*dnp3.IINError](t, err).IIN)
	})
}

func TestEchoIsCompared(t *testing.T) {
	for echo, good := range map[string]bool{
		"2902 28 0100 0300 0700 00":              true,
		"2902 17 01 03 0700 00":                  true,
		"2902 28 0100 0400 0700 00":              false,
		"2902 28 0100 0300 0800 00":              false,
		"2901 28 0100 0300 07000000 00":          false,
		"2902 28 0200 0300 0700 00 0300 0700 00": false,
		"2902 28 0100 0300 0700":                 false,
		"":                                       false,
	} {
		scripted(t, dnp3.ClientConfig{}, answering(echo), func(t *testing.T, _ *dnp3.Line, c *dnp3.Client) {
			command := dnp3.Setpoint{Index: 3, Value: 7, Format: dnp3.Int16}
			direct := c.Operate(t.Context(), dnp3.DirectOperate, command)
			if good {
				must(t, direct)
				return
			}
			wantOutcome(t, direct, gridpoll.ErrOutcomeUnknown, gridpoll.ErrBadReply)
			wantOutcome(t, c.Operate(t.Context(), dnp3.SelectBeforeOperate, command), gridpoll.ErrNotSent, gridpoll.ErrBadReply)
		})
	}
}

func TestControlGoesAheadOfWaitingReads(t *testing.T) {
	setup{}.withOutputs(t, func(t *testing.T, r *rig, _ *outputs) {
		r.server.SetFaults(simline.Faults{Baud: 9600})
		var readers sync.WaitGroup
		for range 3 {
			readers.Go(func() { wantRead(t, r.Client, 100) })
		}
		pass(10 * time.Millisecond)
		must(t, r.Operate(t.Context(), dnp3.SelectBeforeOperate, latches(1)...))
		readers.Wait()
		r.wantRequests(t, dnp3app.Read, dnp3app.Select, dnp3app.Operate, dnp3app.Read, dnp3app.Read)
	})
}

func TestBadArgumentsAreNotSent(t *testing.T) {
	_, c := open(t, "", dnp3.Config{Dial: func(context.Context) (io.ReadWriteCloser, error) {
		t.Error("the line was dialled")
		return nil, io.EOF
	}}, dnp3.ClientConfig{})
	ctx := t.Context()
	operate := func(commands ...dnp3.Command) error { return c.Operate(ctx, dnp3.DirectOperate, commands...) }
	for name, err := range map[string]error{
		"no command":        operate(),
		"nil command":       operate(nil),
		"no code":           operate(dnp3.CROB{}),
		"trip and close":    operate(dnp3.CROB{Code: dnp3.Trip | dnp3.Close}),
		"negative pulse":    operate(dnp3.CROB{Code: dnp3.PulseOn, On: -time.Second}),
		"pulse of 100 ns":   operate(dnp3.CROB{Code: dnp3.PulseOn, On: 100}),
		"fraction":          operate(dnp3.Setpoint{Value: 1.5}),
		"past 16 bits":      operate(dnp3.Setpoint{Value: 32768, Format: dnp3.Int16}),
		"past float32":      operate(dnp3.Setpoint{Value: 1e39, Format: dnp3.Float32}),
		"NaN":               operate(dnp3.Setpoint{Value: math.NaN(), Format: dnp3.Float64}),
		"a later command":   operate(dnp3.Setpoint{}, dnp3.Setpoint{Format: 9}),
		"mode":              c.Operate(ctx, 9, latches(1)...),
		"freeze mode":       c.Freeze(ctx, 9),
		"freeze of events":  c.Freeze(ctx, dnp3.FreezeOnly, dnp3.Class1),
		"two classes":       c.AssignClass(ctx, dnp3.Class1|dnp3.Class2, analogs(0, 1)),
		"class 0 unasked":   c.EnableUnsolicited(ctx, dnp3.AllClasses),
		"negative band":     c.SetDeadbands(ctx, dnp3.Deadband{Value: -1}),
		"too many bands":    c.SetDeadbands(ctx, make([]dnp3.Deadband, 100)...),
		"empty string":      c.WriteOctetString(ctx, 0, ""),
		"time before 1970":  c.SetClock(ctx, time.Time{}, dnp3.TimeWrite),
		"time without mode": c.SetClock(ctx, time.Now(), 0),
	} {
		t.Run(name, func(t *testing.T) { wantOutcome(t, err, gridpoll.ErrNotSent, gridpoll.ErrInvalid) })
	}
}

// An outstation on a serial wire takes a request that equals the previous one,
// number and all, for a retry: it answers as before and does nothing.
func TestFirstControlIsNotTakenForARepeat(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var previous []byte
		var carriedOut int
		server := simline.New(func(conn io.ReadWriteCloser) {
			p := &peer{ReadWriteCloser: conn}
			for request := range p.requests {
				echo := ""
				if request.Function == dnp3app.DirectOperate {
					echo = hex.EncodeToString(request.Objects)
					if !bytes.Equal(request.Append(nil), previous) {
						carriedOut++
					}
				}
				previous = request.Append(nil)
				p.respond(request, whole, echo)
			}
		})
		t.Cleanup(server.Close)
		for range 2 { // runs of one program
			line, c := open(t, "", dnp3.Config{Dial: server.Dial}, dnp3.ClientConfig{})
			must(t, c.Operate(t.Context(), dnp3.DirectOperate, crob(1, dnp3.PulseOn)))
			must(t, line.Close())
			synctest.Wait()
		}
		equal(t, "pulses", 2, carriedOut)
	})
}
