package pqmii

import (
	"cmp"
	"context"
	"slices"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters/internal/plan"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// ReadSetpoints reads the named setpoints; [Setpoints] lists the names. No names
// means a backup for [Meter.WriteSetpoints]: all that can be written, less those
// that erase data or stop a log. Modbus only.
func (m *Meter) ReadSetpoints(ctx context.Context, names ...string) (map[string]Value, error) {
	const op = "read setpoints"
	wanted, err := resolveSetpoints(names)
	if err != nil {
		return nil, m.port.Wrap(op, fail.Invalid("%w", err))
	}
	b, _, err := m.beginRead(ctx, op)
	if err != nil {
		return nil, err
	}
	spans := make([]plan.Span, len(wanted))
	for i, s := range wanted {
		first := cmp.Or(s.Source, s.Register)
		spans[i] = plan.Span{Start: int(first), Count: int(s.Register-first) + s.Size}
	}
	values := make(map[string]Value, len(wanted))
	for _, planned := range plan.Plan(spans, readRules) {
		data, err := b.read(ctx, uint16(planned[0].Start), planned[0].Count)
		if err != nil {
			return nil, err
		}
		for i, s := range wanted {
			if !planned[0].Holds(spans[i]) {
				continue
			}
			if values[s.Name], err = decodeSetpoint(s, data); err != nil {
				return nil, b.Wrap(op, fail.BadReply("%s: %w", s.Name, err))
			}
		}
	}
	return values, nil
}

func resolveSetpoints(names []string) (wanted []*pqmiimap.Setpoint, err error) {
	if len(names) == 0 {
		for _, s := range setpointsByName() {
			wanted = append(wanted, s)
		}
		return slices.DeleteFunc(wanted, func(s *pqmiimap.Setpoint) bool { return s.Guarded != "" || s.Action }), nil
	}
	for _, name := range names {
		s, err := findSetpoint(name)
		if err != nil {
			return nil, err
		}
		wanted = append(wanted, s)
	}
	return wanted, nil
}
