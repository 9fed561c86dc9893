package pointlist

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/fetch"
	"github.com/gridpoll/gridpoll/meters/internal/plan"
	"github.com/gridpoll/gridpoll/modbus"
)

// NewModbus returns the meter that a list of Modbus addresses describes. It does no I/O.
func NewModbus(client *modbus.Client, list *List, config Config) (*Meter, error) {
	if client == nil {
		return nil, fail.Invalid("the client is nil")
	}
	name := gridpoll.Error{Protocol: "modbus", Endpoint: client.Endpoint(), Address: uint16(client.Address())}
	return newMeter(list, modbusFamily, &modbusDevice{Client: client, list: list}, name, config)
}

type modbusDevice struct {
	*modbus.Client
	list    *List
	witness fetch.Witness

	// For optional identity checks.
	answers atomic.Bool   // one has been answered, so silence is no way of refusing it
	ignored atomic.Uint64 // one more than the generation in which the device ignored one
}

const (
	maxRegisters = 125
	maxBits      = 2000
)

func (l *List) modbusRules() plan.Rules {
	return plan.Rules{
		// More than the longest answer: how long an unknown device takes to turn round
		// is not known, and is often more than the answer takes.
		RequestCost: 256,
		SpanCost: func(s plan.Span) int {
			if tableOf(s).holdsRegisters() {
				return 2 * s.Count
			}
			return (s.Count + 7) / 8
		},
		Allowed: func(s plan.Span) bool {
			most := maxBits
			if tableOf(s).holdsRegisters() {
				most = maxRegisters
			}
			return s.Count <= min(most, cmp.Or(l.maxRead, most)) && l.listed.unlisted(s) <= l.maxGap
		},
	}
}

// read appends two bytes for each register, or one for each bit.
func (d *modbusDevice) read(ctx context.Context, dst []byte, s plan.Span) (data []byte, outcome fetch.Outcome, err error) {
	start, count := uint16(s.Start), uint16(s.Count)
	var bits []bool
	switch tableOf(s) {
	case holdingRegisters:
		dst, err = d.AppendHoldingRegisters(ctx, dst, start, count)
	case inputRegisters:
		dst, err = d.AppendInputRegisters(ctx, dst, start, count)
	case coils:
		bits, err = d.ReadCoils(ctx, start, count)
	default:
		bits, err = d.ReadDiscreteInputs(ctx, start, count)
	}
	for _, on := range bits {
		if dst = append(dst, 0); on {
			dst[len(dst)-1] = 1
		}
	}
	if err == nil {
		return dst, fetch.Answered, nil
	}
	if exception, ok := errors.AsType[*modbus.ExceptionError](err); ok {
		switch exception.Code {
		case modbus.IllegalFunction:
			return dst, fetch.Rejected, err
		case modbus.Acknowledge, modbus.DeviceBusy, modbus.GatewayPathUnavailable, modbus.GatewayTargetSilent:
			return dst, fetch.Unanswered, err
		}
		return dst, fetch.Refused, err
	}
	return dst, outcomeOf(ctx, err), err
}

func (d *modbusDevice) inspect(ctx context.Context, c *check) (finding, error) {
	generation := d.Generation()
	if c.optional && d.ignored.Load() == generation+1 {
		return finding{}, nil
	}
	span := c.spec.address.span(c.size())
	data, outcome, err := d.read(ctx, nil, span)
	if c.optional && errors.Is(err, gridpoll.ErrTimeout) && !d.answers.Load() {
		// The device is away, or ignores what it does not have. A listed point tells which.
		if _, alive, _ := d.read(ctx, nil, d.list.entries()[0].Spec.span()); alive != fetch.Answered {
			return finding{}, err
		}
		if data, outcome, err = d.read(ctx, nil, span); errors.Is(err, gridpoll.ErrTimeout) {
			d.ignored.Store(d.Generation() + 1)
			return finding{}, nil
		}
	}
	switch {
	case outcome == fetch.Refused || outcome == fetch.Rejected:
		return finding{}, nil
	case err != nil:
		return finding{}, err
	}
	d.answers.Store(true)
	d.witness.Set(plan.Request{span})
	if c.spec.table.holdsRegisters() {
		return finding{answered: true, registers: data}, nil
	}
	return finding{answered: true, number: float64(data[0])}, nil
}

func (d *modbusDevice) operate(ctx context.Context, c control, on bool, _ time.Duration) error {
	value := uint16(modbus.CoilOff)
	if on {
		value = modbus.CoilOn
	}
	_, err := d.WriteSingleCoil(ctx, uint16(c.number), value)
	return err
}

func (d *modbusDevice) events(context.Context, func(context.Context) error, func(meters.Event) error) error {
	cause := fmt.Errorf("%w: Modbus has no events", errors.ErrUnsupported)
	return &gridpoll.Error{Protocol: "modbus", Endpoint: d.Endpoint(), Address: uint16(d.Address()), Op: "events", Err: cause}
}
