package pm130

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

// SetRelay latches relay 1 to 4 on or off. The meter ignores it for a relay that
// is set to pulse mode.
func (m *Meter) SetRelay(ctx context.Context, relay int, on bool) error {
	return m.operate(ctx, "set relay", relay, single(on), latch)
}

// PulseRelay operates relay 1 to 4 for width, which must be the meter's
// [ProtocolSetup.ShortPulse] or LongPulse. The meter ignores it for a relay that
// is not set to pulse mode.
func (m *Meter) PulseRelay(ctx context.Context, relay int, width time.Duration) error {
	return m.operate(ctx, "pulse relay", relay, single(true), m.pulse(width))
}

// SetRelayPair is the double command for relay 1 to 3 and the one after it. Off
// latches the first on and the second off; on does the reverse.
func (m *Meter) SetRelayPair(ctx context.Context, first int, on bool) error {
	return m.operate(ctx, "set relay pair", first, double(on), latch)
}

// PulseRelayPair is the double command that pulses the first relay for off, or
// the second for on. Width is as for [Meter.PulseRelay].
func (m *Meter) PulseRelayPair(ctx context.Context, first int, on bool, width time.Duration) error {
	return m.operate(ctx, "pulse relay pair", first, double(on), m.pulse(width))
}

func single(on bool) station.Command {
	c := station.Command{Type: asdu.SingleCommand}
	if on {
		c.Value = 1
	}
	return c
}

func double(on bool) station.Command {
	c := station.Command{Type: asdu.DoubleCommand, Value: asdu.DoubleOff}
	if on {
		c.Value = asdu.DoubleOn
	}
	return c
}

// A qualifier finds a command's QU, once the model is checked.
type qualifier func(context.Context, *setup) (uint8, error)

func latch(context.Context, *setup) (uint8, error) { return station.Persistent, nil }

type pulses struct{ short, long time.Duration }

func (m *Meter) pulse(width time.Duration) qualifier {
	return func(ctx context.Context, s *setup) (uint8, error) {
		switch p, err := m.readPulses(ctx, s); {
		case err != nil:
			return 0, err
		case width > 0 && width == p.short:
			return station.ShortPulse, nil
		case width > 0 && width == p.long:
			return station.LongPulse, nil
		default:
			return 0, fail.Invalid("a pulse of %v: the meter is set to pulses of %v and %v", width, p.short, p.long)
		}
	}
}

func (m *Meter) readPulses(ctx context.Context, s *setup) (pulses, error) {
	if m.supplied != nil {
		return m.supplied.pulses, nil
	}
	ms, err := m.fetchRegisters(ctx, s, pm130map.Protocol.Part(pulsesAt, 2))
	if err != nil {
		return pulses{}, err
	}
	return pulses{time.Duration(ms[0]) * time.Millisecond, time.Duration(ms[1]) * time.Millisecond}, nil
}

func (m *Meter) operate(ctx context.Context, op string, relay int, c station.Command, qualify qualifier) error {
	first, last := pm130map.FirstRelay, pm130map.Relays
	if c.Type == asdu.DoubleCommand {
		first, last = pm130map.FirstRelayPair, pm130map.Relays-1
	}
	if relay < 1 || relay > last {
		return m.reject(op, "relay %d is not from 1 to %d", relay, last)
	}
	return m.command(ctx, op, func(ctx context.Context, s *setup) (err error) {
		address, ok := s.addressOf(uint16(first + relay - 1))
		if !ok {
			return fail.NotSent(fmt.Errorf("%w: it is not among the supplied points", errors.ErrUnsupported))
		}
		if c.Qualifier, err = qualify(ctx, s); err != nil {
			return fail.NotSent(err)
		}
		c.Address, c.AwaitTermination = uint32(address), true
		if m.config.DirectOperate {
			return m.client.Execute(ctx, c)
		}
		return m.client.SelectAndExecute(ctx, c)
	})
}
