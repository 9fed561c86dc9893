package pqmii

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters/internal/steps"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// SetRelay operates or releases a relay: 1 is the alarm relay, and 2 to 4 are
// auxiliary relays 1 to 3. An active alarm can overrule it though the command is
// accepted, so read "relay.1" to "relay.4" to be sure.
func (m *Meter) SetRelay(ctx context.Context, relay int, on bool) error {
	if relay < 1 || relay > pqmiimap.Relays {
		return m.invalid("set relay", "relay %d; use 1 (alarm) or 2 to 4 (auxiliary)", relay)
	}
	operation := uint16(pqmiimap.OpRelayOn + 2*(relay-1))
	if !on {
		operation++
	}
	return m.port.operate(ctx, operation)
}

// ResetAlarms does what the RESET key does: it clears latched alarms and relays
// whose cause is gone.
func (m *Meter) ResetAlarms(ctx context.Context) error { return m.port.operate(ctx, pqmiimap.OpReset) }

// StartLogs starts the data logs. Modbus only.
func (m *Meter) StartLogs(ctx context.Context) error {
	return m.port.operate(ctx, pqmiimap.OpStartLogs)
}

// StopLogs stops the data logs. Modbus only.
func (m *Meter) StopLogs(ctx context.Context) error { return m.port.operate(ctx, pqmiimap.OpStopLogs) }

// ResizeLogs shares the log memory out anew, as the log setpoints say. Both logs
// must be stopped. Download them first: their records may not survive. Modbus only.
func (m *Meter) ResizeLogs(ctx context.Context) error {
	return m.port.operate(ctx, pqmiimap.OpResizeLogs)
}

// TriggerTrace triggers the trace memory. Modbus only.
func (m *Meter) TriggerTrace(ctx context.Context) error {
	return m.port.operate(ctx, pqmiimap.OpTriggerTrace)
}

// RearmTrace lets the next trigger overwrite the trace memory. Modbus only.
func (m *Meter) RearmTrace(ctx context.Context) error {
	return m.port.operate(ctx, pqmiimap.OpRearmTrace)
}

// PressKey presses a key of the front panel: "menu", "escape", "reset", "enter",
// "message-up", "message-down", "message-left", "message-right", "value-up" or
// "value-down".
func (m *Meter) PressKey(ctx context.Context, key string) error {
	code, err := pqmiimap.Formats[8].Parse(key)
	if err != nil {
		return m.invalid("press key", "%w", err)
	}
	return m.port.pressKey(ctx, code)
}

// FlashMessage shows up to 40 ASCII characters on the display for 5 seconds. Empty
// text shows the previous message again, which is all that DNP3 can do.
func (m *Meter) FlashMessage(ctx context.Context, text string) error {
	const op = "flash message"
	if text == "" {
		return m.port.operate(ctx, pqmiimap.OpFlashMessage)
	}
	words, err := encodeText(text, pqmiimap.MessageSize)
	if err != nil {
		return m.invalid(op, "%w", err)
	}
	ctx, b, err := m.beginCommand(ctx, op)
	if err != nil {
		return err
	}
	if err := b.write(ctx, pqmiimap.RegFlashMessage, words...); err != nil {
		return fail.NotSent(err)
	}
	return b.execute(ctx, pqmiimap.OpFlashMessage)
}

// TestOutputs operates the named relays and lights the named LEDs, from [Format] 9:
// "relay.1", "led.alarm" and so on. The relays really switch. Modbus only.
func (m *Meter) TestOutputs(ctx context.Context, outputs ...string) error {
	const op = "test outputs"
	var mask uint16
	for _, output := range outputs {
		bit, err := pqmiimap.Formats[9].Parse(output)
		if err != nil {
			return m.invalid(op, "%w", err)
		}
		mask |= bit
	}
	ctx, b, err := m.beginCommand(ctx, op)
	if err != nil {
		return err
	}
	return b.execute(ctx, pqmiimap.OpTestOutputs, mask)
}

func (b *bus) operate(ctx context.Context, operations ...uint16) error {
	ctx, err := b.beginControl(ctx)
	if err != nil {
		return err
	}
	return steps.Run("requests", operations, func(operation uint16) ([]string, error) {
		return steps.Whole(b.execute(ctx, operation), pqmiimap.Formats[7].Text(operation))
	})
}

func (b *bus) pressKey(ctx context.Context, code uint16) error {
	ctx, err := b.beginControl(ctx)
	if err != nil {
		return err
	}
	return b.execute(ctx, pqmiimap.OpPressKey, code)
}

// encodeText gives size registers of format F10, padded with spaces.
func encodeText(text string, size int) ([]uint16, error) {
	if strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > 127 }) {
		return nil, errors.New("the text may hold only ASCII characters 32 to 127")
	}
	if len(text) > 2*size {
		return nil, fmt.Errorf("the text has %d characters, and %d fit", len(text), 2*size)
	}
	text += strings.Repeat(" ", 2*size-len(text))
	words := make([]uint16, size)
	for i := range words {
		words[i] = uint16(text[2*i])<<8 | uint16(text[2*i+1])
	}
	return words, nil
}
