package sunspec

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/sunspecmap"
	"github.com/gridpoll/gridpoll/modbus"
)

const (
	lastRegister = 0xFFFF
	headerSize   = 2 // a model's ID and length, and likewise the marker
	// maxModels bounds the walk through registers that only look like a chain.
	maxModels = 256
	// A header is taken to be absent once it has gone unanswered this many times,
	// each followed by an answer. A lost frame must not hide a meter behind an inverter.
	absentAfter = 2
)

var usualBases = []int{40000, 0, 50000, 4096}

// header is the start of a model.
type header struct{ id, length int }

func headerIn(data []byte) header {
	return header{int(binary.BigEndian.Uint16(data)), int(binary.BigEndian.Uint16(data[2:]))}
}

// usualLengths returns what the standard allows, if the model is one that we read.
func (h header) usualLengths() []int {
	if h.id == sunspecmap.Common {
		return []int{65, 66} // without and with its padding
	}
	if model := sunspecmap.Lookup(h.id); model.Layout != nil {
		return []int{model.Length}
	}
	return nil
}

func (h header) isUsual() bool { return slices.Contains(h.usualLengths(), h.length) }

// link is a model in its place.
type link struct {
	header
	address int // of the header
	device  device
}

// chain reads a device's list of models. What it learns outlasts a call, so that a
// caller with a short deadline gets there in the end.
type chain struct {
	client *modbus.Client
	bases  []int // the likeliest first
	found  bool  // the marker has been at bases[0]
	// shortReads is whether a common model has come in parts, and not whole.
	shortReads bool
	// ignored counts, by address, the reads of a header that got no answer.
	ignored map[int]int
}

func (c *chain) read(ctx context.Context, address, count int) ([]byte, error) {
	return c.client.ReadHoldingRegisters(ctx, uint16(address), uint16(count))
}

// findBase leaves the marker's address in bases[0].
func (c *chain) findBase(ctx context.Context) error {
	var silence error
	order := slices.Clone(c.bases)
	for i, base := range order {
		data, err := c.read(ctx, base, headerSize)
		switch {
		case err == nil && string(data) == sunspecmap.Marker:
			c.bases, c.found = slices.Concat(order[i:], order[:i]), true
			return nil
		case err == nil, unlisted(err):
			c.found = false
		case c.found:
			return err // it is away, and the other addresses would only take time
		case !mayBeUnlisted(err) || ctx.Err() != nil:
			c.bases = slices.Concat(order[i+1:], order[:i+1])
			return err
		case silence == nil:
			// A silent device may be given no further try for now, so the next search starts further on.
			silence, c.bases = err, slices.Concat(order[i+1:], order[:i+1])
		}
	}
	if silence != nil {
		return silence
	}
	return &meters.ModelError{Want: "SunSpec", Got: `a device without the marker "SunS"`}
}

// walk visits the models that follow the marker, until visit returns false.
func (c *chain) walk(ctx context.Context, visit func(link) bool) (err error) {
	l := link{address: c.bases[0] + headerSize}
	if l.header, err = c.headerAt(ctx, l.address); err != nil {
		return err
	}
	for range maxModels {
		if l.id == 0 || l.id == sunspecmap.End {
			return nil
		}
		if l.id == sunspecmap.Common {
			if l.device, err = c.readDevice(ctx, l.address, l.length); err != nil {
				return err
			}
		}
		if !visit(l) {
			return nil
		}
		if l.header, l.address, err = c.next(ctx, l); err != nil {
			return err
		}
	}
	return fail.BadReply("the chain of SunSpec models has no end within %d", maxModels)
}

// next finds the model after l, by l's stated length. Where that leads to nothing
// that we know, and the standard's length leads to something, the stated one is wrong.
func (c *chain) next(ctx context.Context, l link) (h header, address int, err error) {
	body := l.address + headerSize
	h, err = c.headerAt(ctx, body+l.length)
	if err != nil || h.isUsual() || h == (header{id: sunspecmap.End}) {
		return h, body + l.length, err
	}
	for _, length := range l.usualLengths() {
		if length == l.length {
			continue
		}
		if other, err := c.headerAt(ctx, body+length); err != nil || other.isUsual() {
			return other, body + length, err
		}
	}
	return h, body + l.length, nil
}

// headerAt returns the zero header where the device has no registers, since some
// chains have no end marker.
func (c *chain) headerAt(ctx context.Context, address int) (header, error) {
	for address < lastRegister && c.ignored[address] < absentAfter {
		data, err := c.read(ctx, address, headerSize)
		switch {
		case err == nil:
			delete(c.ignored, address)
			return headerIn(data), nil
		case unlisted(err):
			return header{}, nil
		case !mayBeUnlisted(err):
			return header{}, err
		}
		if _, err := c.read(ctx, c.bases[0], headerSize); err != nil { // the whole device is away
			return header{}, err
		}
		if c.ignored == nil {
			c.ignored = map[int]int{}
		}
		c.ignored[address]++
	}
	return header{}, nil
}

// unlisted reports whether the device says that it has no such registers.
func unlisted(err error) bool {
	return isException(err, modbus.IllegalFunction, modbus.IllegalDataAddress, modbus.IllegalDataValue)
}

// mayBeUnlisted reports whether err is how some devices say the same, and others fail.
func mayBeUnlisted(err error) bool {
	return errors.Is(err, gridpoll.ErrTimeout) || isException(err, modbus.DeviceFailure, modbus.GatewayTargetSilent)
}

func isException(err error, codes ...modbus.ExceptionCode) bool {
	exception, ok := errors.AsType[*modbus.ExceptionError](err)
	return ok && slices.Contains(codes, exception.Code)
}
