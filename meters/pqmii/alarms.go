package pqmii

import (
	"context"
	"strings"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
)

// ReadAlarms names the active alarms and the internal faults, as in "alarm.overcurrent"
// and "diagnostic.adc". On Modbus that includes the conditions which drive an auxiliary
// relay, as in "alarm.overcurrent.aux1". An alarm that is waiting out its delay is left out.
func (m *Meter) ReadAlarms(ctx context.Context) ([]meters.Quantity, error) {
	points, err := m.Points(ctx)
	if err != nil {
		return nil, err
	}
	var names []meters.Quantity
	for _, p := range points {
		if isAlarm(string(p.Quantity)) {
			names = append(names, p.Quantity)
		}
	}
	readings, err := m.Read(ctx, names...)
	if err != nil {
		return nil, err
	}
	var raised []meters.Quantity
	for _, r := range readings {
		if r.Quality&meters.Missing != 0 { // a short list must not pass for all
			return nil, m.port.Wrap("read alarms", fail.BadReply("the meter did not send %s", r.Quantity))
		}
		if r.Value == 1 {
			raised = append(raised, r.Quantity)
		}
	}
	return raised, nil
}

func isAlarm(name string) bool {
	return strings.HasPrefix(name, "diagnostic.") ||
		strings.HasPrefix(name, "alarm.") && name != "alarm.any" && !strings.HasSuffix(name, ".pickup")
}
