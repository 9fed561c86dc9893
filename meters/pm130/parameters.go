package pm130

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

// absent is what a reserved parameter reads. It also stands for one that the
// unit refuses, as older firmware and the lesser variants may.
const absent = 65535

// inTenthsAt lists the floating-point parameters whose resolution is 0.1: the
// PT ratio, the starting voltage and the current scale.
var inTenthsAt = []int{4353, 4395, 4419}

// fetch returns a block's parameters as they were sent, with NaN for those that
// the unit lacks. It fails if the unit has none of them.
func (m *Meter) fetch(ctx context.Context, s *setup, block pm130map.Block) ([]float64, error) {
	values := make([]float64, block.Count)
	var refused error
	var read func(offset, count int) error
	read = func(offset, count int) error {
		objects, err := m.ask(ctx, nil, block.First+offset, count)
		switch {
		case lacks(err) && count == 1:
			values[offset], refused = math.NaN(), err
			return nil
		case lacks(err):
			if err := read(offset, count/2); err != nil {
				return err
			}
			return read(offset+count/2, count-count/2)
		case err != nil:
			return err
		}
		return place(values[offset:][:count], block.Part(offset, count), objects)
	}
	step := s.format.Capacity(block.Type, true)
	for offset := 0; offset < block.Count; offset += step {
		if err := read(offset, min(step, block.Count-offset)); err != nil {
			return nil, err
		}
	}
	if refused != nil && !slices.ContainsFunc(values, func(v float64) bool { return !math.IsNaN(v) }) {
		return nil, refused
	}
	return values, nil
}

// errNotParameters means that addresses which are parameters on a PM130 hold something else.
var errNotParameters = errors.New("not parameters")

func place(values []float64, block pm130map.Block, objects []asdu.Object) error {
	if len(objects) != len(values) {
		return fail.BadReply("%d of the %d parameters from %d came", len(objects), len(values), block.First)
	}
	for i, o := range objects {
		if o.Type != block.Type || int(o.Address) != block.First+i {
			return fail.BadReply("%w: %v at %d came for %v at %d", errNotParameters, o.Type, o.Address, block.Type, block.First+i)
		}
		if values[i] = o.Value; o.Type == asdu.ScaledParameter {
			values[i] = float64(uint16(int16(o.Value)))
		}
	}
	return nil
}

// registers turns fetched parameters into the whole numbers of the manual's tables.
func (d dialect) registers(block pm130map.Block, values []float64) []int {
	registers := make([]int, len(values))
	for i, v := range values {
		if d.trueValues && slices.Contains(inTenthsAt, block.First+i) {
			v = math.Round(v * 10)
		}
		if registers[i] = absent; v >= 0 && v < absent && v == math.Trunc(v) {
			registers[i] = int(v)
		}
	}
	return registers
}

// store writes registers from the start of a block, in one message.
func (m *Meter) store(ctx context.Context, s *setup, block pm130map.Block, registers ...int) error {
	values := make([]float64, len(registers))
	for i, register := range registers {
		switch {
		case block.Type == asdu.ScaledParameter:
			values[i] = float64(int16(register))
		case s.trueValues && slices.Contains(inTenthsAt, block.First+i):
			values[i] = float64(register) / 10
		default:
			values[i] = float64(register)
		}
	}
	return m.client.LoadParameters(ctx, station.Parameters{
		Type: block.Type, Address: uint32(block.First), Qualifier: pm130map.Private, Values: values,
	})
}

func (m *Meter) fetchRegisters(ctx context.Context, s *setup, block pm130map.Block) ([]int, error) {
	values, err := m.fetch(ctx, s, block)
	return s.registers(block, values), err
}

// readRegisters reads a block once the model is checked, with the setup that held meanwhile.
func (m *Meter) readRegisters(ctx context.Context, block pm130map.Block) (s *setup, registers []int, err error) {
	op := "read " + block.Name
	if err := m.reachable(); err != nil {
		return nil, nil, m.wrap(op, err)
	}
	err = m.reader.Consistently(ctx, func(state *state) (err error) {
		s = &state.Setup
		registers, err = m.fetchRegisters(ctx, s, block)
		return err
	})
	return s, registers, m.wrap(op, err)
}

func (m *Meter) readGroup(ctx context.Context, block pm130map.Block, fields func(dialect) setting.Fields) error {
	s, registers, err := m.readRegisters(ctx, block)
	if err == nil {
		fields(s.dialect).Decode(registers)
	}
	return err
}

// ReadParameter returns the number at a parameter's address as the meter sends
// it, for checking what [Assumptions] leaves to be assumed.
func (m *Meter) ReadParameter(ctx context.Context, address int) (float64, error) {
	const op = "read parameter"
	if !slices.ContainsFunc(pm130map.Blocks(), func(b pm130map.Block) bool { return b.Holds(address) }) {
		return 0, m.wrap(op, fail.Invalid("%d is not the address of a parameter", address))
	}
	if err := m.reachable(); err != nil {
		return 0, m.wrap(op, err)
	}
	// Only the model is checked: this is most useful when the setup is refused.
	if _, err := m.identify(ctx); err != nil {
		return 0, m.wrap(op, err)
	}
	o, err := m.client.Read(ctx, uint32(address))
	return o.Value, err
}
