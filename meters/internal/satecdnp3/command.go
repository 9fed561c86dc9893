package satecdnp3

import (
	"context"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// command checks the model, then calls run.
func (m *Meter) command(ctx context.Context, op string, run func(context.Context) error) error {
	ctx, err := m.reader.BeginControl(ctx, m.checkModel)
	if err != nil {
		return err
	}
	return m.wrap(op, run(ctx))
}

// protected is command for a run that starts by changing the meter.
func (m *Meter) protected(ctx context.Context, op string, run func(context.Context) error) error {
	return m.command(ctx, op, func(ctx context.Context) error { return m.unlocked(ctx, run) })
}

// configure reads the setup anew, then calls run with no other write of setup under way.
func (m *Meter) configure(ctx context.Context, op string, run func(context.Context, *State) error) error {
	if err := m.configuring.Enter(ctx); err != nil {
		return m.wrap(op, fail.NotSent(err))
	}
	defer m.configuring.Leave()
	ctx, state, err := m.reader.BeginCommand(ctx)
	if err != nil {
		return err
	}
	return m.wrap(op, run(ctx, state))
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
