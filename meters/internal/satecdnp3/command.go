package satecdnp3

import (
	"context"
	"errors"
	"fmt"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// command checks the model, then calls run with no other command under way.
func (m *Meter) command(ctx context.Context, op string, run func(context.Context, *State) error) error {
	if err := m.commanding.Enter(ctx); err != nil {
		return m.wrap(op, fail.NotSent(err))
	}
	defer m.commanding.Leave()
	ctx, state, err := m.reader.BeginCommand(ctx)
	if err != nil {
		return err
	}
	return m.wrap(op, run(ctx, state))
}

// protected is command for a run that starts by changing the meter.
func (m *Meter) protected(ctx context.Context, op string, run func(context.Context) error) error {
	return m.command(ctx, op, func(ctx context.Context, _ *State) error { return m.unlocked(ctx, run) })
}

// reject reports a bad argument.
func (m *Meter) reject(op, format string, args ...any) error {
	return m.wrap(op, fail.NotSent(fail.Invalid(format, args...)))
}

// operate sends one control to a message, which is all that the PM296 takes.
func (m *Meter) operate(ctx context.Context, control dnp3.CROB) error {
	mode := dnp3.SelectBeforeOperate
	if m.config.DirectOperate {
		mode = dnp3.DirectOperate
	}
	return m.client.Operate(ctx, mode, control)
}

// inSteps sends each of steps until one fails, whose error then tells of the others.
func inSteps[Step any](steps []Step, send func(Step) error) error {
	for done, step := range steps {
		err := send(step)
		if err == nil {
			continue
		}
		if done == 0 {
			return err
		}
		if !errors.Is(err, gridpoll.ErrRefused) {
			err = fail.Unknown(err)
		}
		return fmt.Errorf("after %d of %d messages were carried out: %w", done, len(steps), err)
	}
	return nil
}
