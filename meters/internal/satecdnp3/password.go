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

// unlocked calls run between sending the password, if there is one, and clearing it.
func (m *Meter) unlocked(ctx context.Context, run func(context.Context) error) error {
	if m.config.Password == "" {
		return run(ctx)
	}
	if err := m.unlocking.Enter(ctx); err != nil {
		return fail.NotSent(err)
	}
	defer m.unlocking.Leave()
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
	err := m.writePassword(ctx, 0)
	if errors.Is(err, gridpoll.ErrRefused) && m.isLocked(ctx) {
		return nil // the zero was turned down as a wrong password, which locks the meter too
	}
	return err
}

// isLocked reports whether the meter says that it needs the password.
func (m *Meter) isLocked(ctx context.Context) bool {
	r, _ := m.registers(line.Secret(ctx), Settings(passwordRegister))
	return r.Setting(passwordRegister, -1, 0) == -1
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
