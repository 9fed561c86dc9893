package pm130

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

// lockWithin bounds the clearing of the password, which outlives the caller's context.
const lockWithin = 3 * time.Second

// command checks the model, then calls run with an urgent context. The setup has
// only what the model ID shows, which costs one request rather than up to ten.
func (m *Meter) command(ctx context.Context, op string, run func(context.Context, *setup) error) error {
	ctx = line.Urgent(ctx)
	hasty, _ := line.Hasty(ctx) // IEC 60870 doubts no answer that it returns
	s, err := m.identify(hasty)
	if err != nil {
		return m.wrap(op, fail.NotSent(err))
	}
	return m.wrap(op, run(ctx, s))
}

// configure runs a command that writes parameters. These take turns, so that
// none clears the password under another.
func (m *Meter) configure(ctx context.Context, op string, command func() error) error {
	if err := m.reachable(); err != nil {
		return m.wrap(op, fail.NotSent(err))
	}
	if err := m.configuring.Enter(ctx); err != nil {
		return m.wrap(op, fail.NotSent(err))
	}
	defer m.configuring.Leave()
	return m.wrap(op, command())
}

// unlocked calls write between sending the password, if there is one, and clearing it.
func (m *Meter) unlocked(ctx context.Context, s *setup, write func() error) error {
	if m.config.Password == "" {
		return explainRefusal(write(), "the meter may need a password")
	}
	password, _ := passwordNumber(m.config.Password)
	err := m.store(line.Secret(ctx), s, pm130map.Authorization, s.split(password)...)
	switch {
	case errors.Is(err, gridpoll.ErrNotSent), errors.Is(err, gridpoll.ErrRefused):
		return explainRefusal(fmt.Errorf("send password: %w", err), "the password may be wrong")
	case err != nil:
		err = fail.NotSent(fmt.Errorf("send password: %w", err))
	default:
		err = explainRefusal(write(), "the password may be wrong")
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), lockWithin)
	defer cancel()
	// A meter may turn down the zero as a wrong password, which locks it too.
	switch lockErr := m.store(ctx, s, pm130map.Authorization, 0, 0); {
	case lockErr == nil, errors.Is(lockErr, gridpoll.ErrRefused):
		return err
	case err == nil:
		return fail.Unknown(fmt.Errorf("the write was carried out, but the meter may have been left unlocked: %w", lockErr))
	}
	return fmt.Errorf("%w (and the meter may have been left unlocked)", err)
}

// explainRefusal adds a hint to "unknown address", which is how a locked meter refuses.
func explainRefusal(err error, hint string) error {
	if cause, _ := refusal(err); cause == asdu.UnknownAddress {
		return fmt.Errorf("%w (%s)", err, hint)
	}
	return err
}

func passwordNumber(password meters.Password) (uint32, error) {
	number, err := strconv.ParseUint(string(password), 10, 16)
	if password != "" && (err != nil || len(password) > 4) {
		return 0, fail.Invalid("the password must be 1 to 4 digits")
	}
	return uint32(number), nil
}

// Locked reports whether the meter asks for a password before it takes a write.
func (m *Meter) Locked(ctx context.Context) (bool, error) {
	s, words, err := m.readRegisters(ctx, pm130map.Authorization)
	return err == nil && s.join(words) != 0, err
}
