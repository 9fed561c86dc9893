package satecdnp3

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/meters"
)

const (
	// passwordRegister is an analog output's setup on the PM296, which therefore
	// takes no password.
	passwordRegister = 192
	// lockWithin bounds the clearing of the password, which outlives the caller's context.
	lockWithin = 3 * time.Second
)

// gate is a lock whose waiting can be cancelled.
type gate chan struct{}

func (g gate) enter(ctx context.Context) error {
	select {
	case g <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (g gate) leave() { <-g }

// command checks the model, then calls run with no other command under way.
func (m *Meter) command(ctx context.Context, op string, run func(context.Context, *State) error) error {
	if err := m.commanding.enter(ctx); err != nil {
		return m.wrap(op, fail.NotSent(err))
	}
	defer m.commanding.leave()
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

// unlocked calls run between sending the password, if there is one, and clearing it.
func (m *Meter) unlocked(ctx context.Context, run func(context.Context) error) error {
	if m.config.Password == "" {
		return run(ctx)
	}
	err := m.unlock(ctx)
	if errors.Is(err, gridpoll.ErrNotSent) {
		return err
	}
	if err = fail.NotSent(err); err == nil {
		err = run(ctx)
	}
	switch lockErr := m.lock(ctx); {
	case lockErr == nil:
		return err
	case err == nil:
		return fail.Unknown(fmt.Errorf("the command was carried out, but the meter may have been left unlocked: %w", lockErr))
	default:
		return fmt.Errorf("%w (and the meter may have been left unlocked: %s)", err, lockErr.Error())
	}
}

func (m *Meter) unlock(ctx context.Context) error {
	password, _ := passwordNumber(m.config.Password)
	if err := m.writePassword(line.Secret(ctx), password); err != nil {
		return fmt.Errorf("send password: %w", err)
	}
	return nil
}

func (m *Meter) lock(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), lockWithin)
	defer cancel()
	return m.writePassword(ctx, 0)
}

func (m *Meter) writePassword(ctx context.Context, password float64) error {
	return m.client.Operate(ctx, dnp3.DirectOperate, dnp3.Setpoint{Index: passwordRegister, Value: password})
}

func passwordNumber(password meters.Password) (float64, error) {
	number, err := strconv.ParseUint(string(password), 10, 32)
	if password != "" && (err != nil || len(password) > 8) {
		return 0, fail.Invalid("the password must be 1 to 8 digits")
	}
	return float64(number), nil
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
