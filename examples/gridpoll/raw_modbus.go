package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/examples/internal/cli"
	"github.com/gridpoll/gridpoll/modbus"
)

// Many meters take fewer than the 125 registers that the protocol allows.
const maxRawRead = 48

// block is what consecutive addresses hold, at two bytes each. A bit is a register of 0 or 1.
type block struct {
	span
	data []byte
}

func rawModbus(ctx context.Context, c *cli.Call, client *modbus.Client, spans []span, layout *layout, list *draft) error {
	if len(spans) == 0 {
		spans = []span{{"HR", 0, 9}}
	}
	r := registerReader{client: client}
	var err error
	for _, s := range spans {
		for first := s.first; first <= s.last && err == nil; first += maxRawRead {
			err = r.read(ctx, span{s.table, first, min(first+maxRawRead-1, s.last)})
		}
	}
	if errors.Is(err, gridpoll.ErrTimeout) {
		err = fmt.Errorf("%w\ncheck -address and -protocol; some devices also ignore a range that has a register which they lack", err)
	}
	if len(r.refused) > 0 {
		var names []string
		for _, refused := range r.refused {
			names = append(names, refused.String())
		}
		err = errors.Join(err, fmt.Errorf("the device refuses %s: %w", strings.Join(names, ", "), r.refusal))
	}
	for _, b := range r.blocks {
		layout.draft(list, b)
	}
	return errors.Join(layout.print(c, r.blocks), err)
}

type registerReader struct {
	client          *modbus.Client
	blocks, refused []block
	refusal         error
}

// read halves a range that the device refuses, to find the addresses that it has.
func (r *registerReader) read(ctx context.Context, s span) error {
	data, err := r.fetch(ctx, s)
	exception, _ := errors.AsType[*modbus.ExceptionError](err)
	switch {
	case err == nil:
		r.blocks = extend(r.blocks, block{s, data})
		return nil
	case exception == nil || exception.Code > modbus.IllegalDataValue:
		return err
	case s.first == s.last || exception.Code == modbus.IllegalFunction:
		r.refused, r.refusal = extend(r.refused, block{span: s}), exception
		return nil
	}
	half := (s.last - s.first + 1) / 2
	if s.last-s.first > 1 {
		half += half % 2 // some devices refuse to split a 32-bit value
	}
	if err := r.read(ctx, span{s.table, s.first, s.first + half - 1}); err != nil {
		return err
	}
	return r.read(ctx, span{s.table, s.first + half, s.last})
}

func (r *registerReader) fetch(ctx context.Context, s span) (data []byte, err error) {
	first, count := uint16(s.first), uint16(s.last-s.first+1)
	readBits := r.client.ReadCoils
	switch s.table {
	case "HR":
		return r.client.ReadHoldingRegisters(ctx, first, count)
	case "IR":
		return r.client.ReadInputRegisters(ctx, first, count)
	case "DI":
		readBits = r.client.ReadDiscreteInputs
	}
	bits, err := readBits(ctx, first, count)
	for _, bit := range bits {
		if data = append(data, 0, 0); bit {
			data[len(data)-1] = 1
		}
	}
	return data, err
}

func extend(blocks []block, next block) []block {
	if len(blocks) > 0 {
		if last := &blocks[len(blocks)-1]; last.table == next.table && last.last+1 == next.first {
			last.last, last.data = next.last, append(last.data, next.data...)
			return blocks
		}
	}
	return append(blocks, next)
}

func (r block) holdsBits() bool { return r.table == "COIL" || r.table == "DI" }

// from returns the data from an address on.
func (r block) from(address uint32) []byte { return r.data[2*(address-r.first):] }
