package satecdnp3

import (
	"context"
	"math"
	"time"

	"github.com/gridpoll/gridpoll/dnp3"
)

// The limits of a relay's pulse.
const (
	minPulse = 500 * time.Millisecond
	maxPulse = math.MaxUint32 * time.Millisecond
)

// SetRelay implements [meters.RelaySwitch].
func (m *Meter) SetRelay(ctx context.Context, relay int, on bool) error {
	control := dnp3.CROB{Code: dnp3.LatchOff}
	if on {
		control.Code = dnp3.LatchOn
	}
	return m.controlRelay(ctx, "set relay", relay, control)
}

// PulseRelay implements [meters.RelayPulser].
func (m *Meter) PulseRelay(ctx context.Context, relay int, width time.Duration) error {
	const op = "pulse relay"
	if width < minPulse || width > maxPulse || width%time.Millisecond != 0 {
		return m.reject(op, "a pulse of %v: use whole milliseconds, from %v to %v", width, minPulse, maxPulse)
	}
	return m.controlRelay(ctx, op, relay, dnp3.CROB{Code: dnp3.PulseOn, On: width, Off: minPulse})
}

// RestoreRelay hands a relay back to the meter's own setpoints.
func (m *Meter) RestoreRelay(ctx context.Context, relay int) error {
	return m.controlRelay(ctx, "restore relay", relay, dnp3.CROB{Code: dnp3.Clear})
}

func (m *Meter) controlRelay(ctx context.Context, op string, relay int, control dnp3.CROB) error {
	if relay < 1 || relay > m.model.Relays {
		return m.reject(op, "relay %d: the %s has relays 1 to %d", relay, m.model.Name, m.model.Relays)
	}
	control.Index = uint16(m.model.FirstRelay + relay - 1)
	return m.protected(ctx, op, func(ctx context.Context) error { return m.operate(ctx, control) })
}

// ReadClock implements [meters.Clock].
func (m *Meter) ReadClock(ctx context.Context) (time.Time, error) {
	if _, err := m.reader.State(ctx); err != nil {
		return time.Time{}, err
	}
	return m.client.ReadClock(ctx)
}

// SetClock implements [meters.Clock].
func (m *Meter) SetClock(ctx context.Context, t time.Time) error {
	const op = "set clock"
	if t.Unix() <= 0 || t.Year() > 9999 {
		return m.reject(op, "the time %v is not between 1970 and 9999", t)
	}
	called := time.Now()
	return m.protected(ctx, op, func(ctx context.Context) error {
		return m.client.SetClock(ctx, t.Add(time.Since(called)), dnp3.TimeMeasured)
	})
}

// Restart restarts the meter.
func (m *Meter) Restart(ctx context.Context) error {
	return m.command(ctx, "restart", func(ctx context.Context) error {
		defer m.reader.Invalidate()
		restarted := false
		err := m.unlocked(ctx, func(ctx context.Context) error {
			_, err := m.client.ColdRestart(ctx)
			restarted = err == nil
			return err
		})
		if restarted {
			return nil // a meter that is starting need not answer the clearing of the password
		}
		return err
	})
}
