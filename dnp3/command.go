package dnp3

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// A Command is a [CROB] or a [Setpoint].
type Command interface {
	encode() (command, error)
}

// command is a Command as it goes on the wire.
type command struct {
	variation Variation
	dnp3app.Object
}

// Code says what a [CROB] does.
type Code uint8

// The control codes. There is no zero code, so that none is sent by oversight.
const (
	PulseOn  Code = 0x01
	PulseOff Code = 0x02
	LatchOn  Code = 0x03
	LatchOff Code = 0x04
	Close    Code = 0x41 // pulse on, to the close coil
	Trip     Code = 0x81 // pulse on, to the trip coil
	// Clear cancels what the point is doing. It may be combined with another code.
	Clear Code = 0x20
)

// CROB is a control relay output block (g12v1): a command to a binary output.
type CROB struct {
	Index uint16
	Code  Code
	// Count is how often to do it. Zero: once.
	Count uint8
	// On and Off are a pulse's times, in whole milliseconds.
	On, Off time.Duration
}

func (c CROB) encode() (command, error) {
	const operation, tripAndClose = 0x0F, 0xC0
	if c.Code == 0 || c.Code&operation > LatchOff || c.Code&tripAndClose == tripAndClose {
		return command{}, fail.Invalid("point %d: 0x%02X is no control code", c.Index, uint8(c.Code))
	}
	fields := []byte{max(c.Count, 1)}
	for _, d := range [...]time.Duration{c.On, c.Off} {
		if d < 0 || d%time.Millisecond != 0 || d.Milliseconds() > math.MaxUint32 {
			return command{}, fail.Invalid("point %d: a pulse time of %v is not 0 to 2³²-1 whole milliseconds", c.Index, d)
		}
		fields = binary.LittleEndian.AppendUint32(fields, uint32(d.Milliseconds()))
	}
	return command{Variation{dnp3app.GroupCROB, 1}, dnp3app.Object{Index: c.Index, Value: float64(c.Code), Raw: fields}}, nil
}

// Format is the number format of a [Setpoint].
type Format uint8

// The formats, g41v1 to g41v4.
const (
	Int32 Format = iota
	Int16
	Float32
	Float64
)

// Setpoint is an analog output block (g41): a command to an analog output.
type Setpoint struct {
	Index uint16
	// Value must fit Format, and be whole for the integer formats.
	Value  float64
	Format Format
}

func (s Setpoint) encode() (command, error) {
	if s.Format > Float64 {
		return command{}, fail.Invalid("point %d: use Int32, Int16, Float32 or Float64", s.Index)
	}
	v := Variation{dnp3app.GroupSetpoint, uint8(s.Format) + 1}
	if !dnp3app.Lookup(v.Group, v.Number).Holds(s.Value) {
		// The value stays out of the error, since it may be a password.
		name := [...]string{"Int32", "Int16", "Float32", "Float64"}[s.Format]
		return command{}, fail.Invalid("point %d: the value does not fit %s", s.Index, name)
	}
	if s.Format == Float32 {
		s.Value = float64(float32(s.Value)) // as it will be echoed
	}
	return command{v, dnp3app.Object{Index: s.Index, Value: s.Value}}, nil
}

// message is the commands that go in one request.
type message []command

// encode returns the objects, under one header for each run of a variation.
func (m message) encode(config *ClientConfig) (objects []byte) {
	for len(m) > 0 {
		v := m[0].variation
		var run []dnp3app.Object
		for ; len(m) > 0 && m[0].variation == v; m = m[1:] {
			run = append(run, m[0].Object)
		}
		objects = config.appendIndexed(objects, v, run)
	}
	return objects
}

// fits reports whether the outstation takes the message.
func (m message) fits(config *ClientConfig) bool {
	crobs := 0
	for _, c := range m {
		if c.variation.Group == dnp3app.GroupCROB {
			crobs++
		}
	}
	within := func(n, limit int) bool { return limit == 0 || n <= limit }
	// The echo must fit too, and its header is the longer.
	return within(crobs, config.MaxCROBs) && within(len(m)-crobs, config.MaxSetpoints) &&
		dnp3app.ResponseHeaderSize+len(m.encode(config)) <= config.MaxRequest
}

// planMessages packs commands, in order, into as few messages as the outstation takes.
func planMessages(commands []Command, config *ClientConfig) ([]message, error) {
	if len(commands) == 0 {
		return nil, fail.Invalid("there is no command")
	}
	messages := []message{nil}
	for _, c := range commands {
		if c == nil {
			return nil, fail.Invalid("a command is nil")
		}
		encoded, err := c.encode()
		if err == nil {
			err = config.checkIndex(encoded.Index)
		}
		if err != nil {
			return nil, err
		}
		last := &messages[len(messages)-1]
		if *last = append(*last, encoded); !last.fits(config) {
			*last = (*last)[:len(*last)-1]
			messages = append(messages, message{encoded})
		}
	}
	return messages, nil
}
