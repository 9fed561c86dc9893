package pm130

import (
	"context"
	"slices"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

// diagnosticBits names the bits of the diagnostics register that are not reserved.
var diagnosticBits = [16]meters.Quantity{
	2:  "diagnostic.ram",
	3:  "diagnostic.watchdog",
	4:  "diagnostic.sampling",
	5:  "diagnostic.exception",
	7:  "diagnostic.watchdog.software",
	8:  "diagnostic.powerdown",
	9:  "diagnostic.reset",
	10: "diagnostic.config.reset",
	11: "diagnostic.clock",
	15: "diagnostic.eeprom",
}

func diagnosticsIn(bits int) (names []meters.Quantity) {
	for bit, name := range diagnosticBits {
		if name != "" && bits>>bit&1 == 1 {
			names = append(names, name)
		}
	}
	return names
}

// ReadDiagnostics returns the self-check alarms that have been raised since they
// were last cleared, such as "diagnostic.powerdown".
func (m *Meter) ReadDiagnostics(ctx context.Context) ([]meters.Quantity, error) {
	_, words, err := m.readRegisters(ctx, pm130map.Diagnostics.Part(0, 1))
	if err != nil {
		return nil, err
	}
	return diagnosticsIn(words[0]), nil
}

// ReadAlarms is [Meter.ReadDiagnostics], under the name that all meters share.
func (m *Meter) ReadAlarms(ctx context.Context) ([]meters.Quantity, error) {
	return m.ReadDiagnostics(ctx)
}

// ClearDiagnostics clears the named alarms, or with no names all.
func (m *Meter) ClearDiagnostics(ctx context.Context, names ...meters.Quantity) error {
	const op, all = "clear diagnostics", 0xFFFF
	if len(names) == 0 {
		return m.reset(ctx, op, PM130P, statusReset, 1)
	}
	keep := all
	for _, name := range names {
		bit := slices.Index(diagnosticBits[:], name)
		if name == "" || bit < 0 {
			return m.reject(op, "%q is not one of %s", name, setting.Join(diagnosticsIn(all)))
		}
		keep &^= 1 << bit
	}
	return m.writeOne(ctx, op, PM130P, pm130map.Diagnostics, keep)
}
