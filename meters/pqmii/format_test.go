package pqmii_test

import (
	"testing"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters/pqmii"
)

func TestFormatNames(t *testing.T) {
	for _, c := range []struct {
		format pqmii.Format
		raw    uint16
		text   string
	}{
		{5, 26, "Z"}, {6, 0xFD08, "value-down"}, {7, 27, "capture-waveform"}, {7, 35, "clear-frequency"}, {7, 40, "clear-disturbances"},
		{8, 56, "message-right"}, {9, 0x0180, "led.selftest+led.alarmrelay"}, {14, 58, "thd.current.n"}, {20, 10, "pulse-2"},
		{36, 5, "setpoint.access"}, {36, 35, "alarm.demand.active.export"}, {36, 48, "alarm.log.2"}, {36, 49, "alarm.input.1.clear"},
		{36, 91, "alarm.log.2.clear"}, {36, 92, "alarm.counter.2"}, {36, 99, "alarm.counter.total.clear"}, {36, 102, "trace.trigger"},
		{41, 15, "serial"}, {101, 0x0800, "input.4"}, {105, 0x0200, "powerfactor.lead2"}, {106, 0x8001, "underfrequency+com2"},
		{107, 0x0200, "demand.active.export"}, {108, 0x0007, "adc+inputs+0x0002"}, {109, 0, "none"},
		{116, 23, "PQMII-T1-C-A"}, {119, 0x0020, "voltage.l31"},
	} {
		same(t, c.format.Text(c.raw), c.text)
		same(t, must(c.format.Parse(c.text)), c.raw)
	}
	same(t, pqmii.Format(15).Text(9), "9")
	same(t, len(pqmii.Formats()), 55)

	_, err := pqmii.Format(15).Parse("9")
	failsWith(t, err, `F15 (VT wiring): "9" is not one of off`, gridpoll.ErrInvalid)
	_, err = pqmii.Format(3).Parse("1")
	failsWith(t, err, "F3 is neither", gridpoll.ErrInvalid)
}

func TestNamesInAFormatDiffer(t *testing.T) {
	for _, f := range pqmii.Formats() {
		seen := map[uint16]bool{}
		for _, name := range f.Names() {
			raw := must(f.Parse(name))
			if seen[raw] {
				t.Errorf("%v has %q twice", f, name)
			}
			seen[raw] = true
		}
	}
}
