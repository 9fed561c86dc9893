package satecdnp3

import (
	"context"
	"slices"
	"strings"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/internal/steps"
	"github.com/gridpoll/gridpoll/meters/internal/tables/satecmap"
	"github.com/gridpoll/gridpoll/meters/satec"
)

// anyWiring is the model's table, for points that the wiring does not touch.
func (model *Model) anyWiring() *satecmap.Table { return model.Map().Table(satec.Wiring4LN3) }

func (model *Model) diagnostics() []meters.Quantity {
	var names []meters.Quantity
	for _, entry := range model.anyWiring().Entries() {
		if strings.HasPrefix(string(entry.Quantity), "diagnostic.") {
			names = append(names, entry.Quantity)
		}
	}
	return names
}

// ReadDiagnostics returns the self-check alarms that are raised.
func (m *Meter) ReadDiagnostics(ctx context.Context) ([]meters.Quantity, error) {
	readings, err := m.Read(ctx, m.model.diagnostics()...)
	if err != nil {
		return nil, err
	}
	var raised []meters.Quantity
	answered := false
	for _, r := range readings {
		if answered = answered || r.Quality == meters.Good; r.Value == 1 {
			raised = append(raised, r.Quantity)
		}
	}
	if !answered {
		return nil, m.wrap("read diagnostics", fail.BadReply("the meter sent none of its diagnostic points"))
	}
	return raised, nil
}

// ClearDiagnostics clears the named alarms, or with no names all that are raised.
func (m *Meter) ClearDiagnostics(ctx context.Context, names ...meters.Quantity) error {
	const op = "clear diagnostics"
	known := m.model.diagnostics()
	for _, name := range names {
		if !slices.Contains(known, name) {
			return m.reject(op, "%q is not one of %s", name, setting.Join(known))
		}
	}
	return m.command(ctx, op, func(ctx context.Context) (err error) {
		if len(names) == 0 {
			if names, err = m.ReadDiagnostics(ctx); err != nil || len(names) == 0 {
				return fail.NotSent(err)
			}
		}
		return m.unlocked(ctx, func(ctx context.Context) error {
			return steps.Run("messages", names, func(name meters.Quantity) ([]string, error) {
				index := m.model.anyWiring().Find(name).Spec.Index
				return steps.Whole(m.operate(ctx, dnp3.CROB{Index: uint16(index), Code: dnp3.LatchOff}), string(name))
			})
		})
	})
}
