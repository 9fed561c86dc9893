package pqmii

import (
	"context"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
	"github.com/gridpoll/gridpoll/meters/internal/plan"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// RawCommand runs any operation of [Format] 7 with up to 11 registers of data,
// checking only the model. It is the one way to upload mode (23, then 22), which
// stops the meter, and to the factory setpoints (25, then 24). Modbus only.
func (m *Meter) RawCommand(ctx context.Context, operation uint16, data ...uint16) error {
	const op = "raw command"
	if len(data) > pqmiimap.MaxCommandData {
		return m.invalid(op, "%d registers of data; a command takes at most %d", len(data), pqmiimap.MaxCommandData)
	}
	ctx, b, err := m.beginCommand(ctx, op)
	if err != nil {
		return err
	}
	return b.Change(ctx, func() error { return b.execute(ctx, operation, data...) })
}

// RawWrite writes 1 to 60 registers in one request, checking only the model. It is
// the one way to the option upgrade at 12F0h. Modbus only.
func (m *Meter) RawWrite(ctx context.Context, register uint16, values ...uint16) error {
	const op = "raw write"
	if err := checkRun(register, len(values), pqmiimap.MaxWrite); err != nil {
		return m.port.Wrap(op, fail.NotSent(err))
	}
	ctx, b, err := m.beginCommand(ctx, op)
	if err != nil {
		return err
	}
	return b.Change(ctx, func() error { return b.write(hidePasscodes(ctx, register, len(values)), register, values...) })
}

// RawRead reads 1 to 125 registers in one request. Modbus only.
func (m *Meter) RawRead(ctx context.Context, register uint16, count int) ([]uint16, error) {
	const op = "raw read"
	if err := checkRun(register, count, pqmiimap.MaxRead); err != nil {
		return nil, m.port.Wrap(op, err)
	}
	b, _, err := m.beginRead(ctx, op)
	if err != nil {
		return nil, err
	}
	data, err := b.read(hidePasscodes(ctx, register, count), register, count)
	if err != nil {
		return nil, err
	}
	return data.words(), nil
}

func checkRun(register uint16, count, most int) error {
	if count < 1 || count > most || int(register)+count > 1<<16 {
		return fail.Invalid("%d registers from %04Xh; use 1 to %d, up to FFFFh", count, register, most)
	}
	return nil
}

// holdsPasscode reports whether a run touches the meter's passcode or an upgrade's.
func holdsPasscode(s plan.Span) bool {
	touches := func(first, count int) bool { return s.Start < first+count && first < s.End() }
	return touches(pqmiimap.RegPasscode, 1) || touches(pqmiimap.RegUpgradeCode, pqmiimap.UpgradeCodeSize)
}

func hidePasscodes(ctx context.Context, register uint16, count int) context.Context {
	if holdsPasscode(plan.Span{Start: int(register), Count: count}) {
		return line.Secret(ctx)
	}
	return ctx
}
