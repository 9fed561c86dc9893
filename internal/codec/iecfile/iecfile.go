// Package iecfile encodes and decodes the file transfer types of IEC 60870-5-101,
// 7.3.6, and type 127 of -104. They travel in [asdu.ASDU.Raw].
package iecfile

import (
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// The types.
const (
	FileReady    asdu.Type = 120
	SectionReady asdu.Type = 121
	Call         asdu.Type = 122 // call directory, select file, call file, call section
	Last         asdu.Type = 123 // last section, last segment
	Ack          asdu.Type = 124
	Segment      asdu.Type = 125
	Directory    asdu.Type = 126
	QueryLog     asdu.Type = 127
)

// The qualifiers.
const (
	NotReady = 0x80 // of FileReady and SectionReady

	SelectFile     = 1 // of Call
	CallFile       = 2
	DeactivateFile = 3
	CallSection    = 6

	EndOfFile        = 1 // of Last
	FileAbandoned    = 2
	EndOfSection     = 3
	SectionAbandoned = 4

	FileGood    = 1 // of Ack
	FileBad     = 2
	SectionGood = 3
	SectionBad  = 4
	BadChecksum = 2 << 4 // the reason, beside one of those

	LastEntry    = 0x20 // of Directory, beside a status of five bits
	Subdirectory = 0x40
	InTransfer   = 0x80
)

// Object is an information object of any of the types.
type Object struct {
	Address   uint32
	Name      uint16 // NOF
	Section   uint8  // NOS
	Length    int    // of a file or a section
	Qualifier uint8
	Checksum  uint8
	Data      []byte     // of a segment
	Time      asdu.Stamp // a file's creation, or the start of a query's range
	Until     asdu.Stamp // the end of that range
}

type field uint8

const (
	name field = iota
	section
	length
	qualifier
	checksum
	segment // its length, and then so many octets
	stamp
	until
)

var sizes = [...]int{name: 2, section: 1, length: 3, qualifier: 1, checksum: 1, segment: 1, stamp: 7, until: 7}

var layouts = map[asdu.Type][]field{
	FileReady:    {name, length, qualifier},
	SectionReady: {name, section, length, qualifier},
	Call:         {name, section, qualifier},
	Last:         {name, section, qualifier, checksum},
	Ack:          {name, section, qualifier},
	Segment:      {name, section, segment},
	Directory:    {name, length, qualifier, stamp},
	QueryLog:     {name, stamp, until},
}

// Is reports whether t is one of the types.
func Is(t asdu.Type) bool { return t >= FileReady && t <= QueryLog }

// Sum adds data to a checksum, which is the sum of the octets modulo 256.
func Sum(sum uint8, data []byte) uint8 {
	for _, b := range data {
		sum += b
	}
	return sum
}

// Codec holds what the two stations have agreed on.
type Codec struct {
	AddressSize int // of an object address: 1 to 3
	Zone        *time.Location
}

// Address returns the address of a's first object, or false if it has none.
func (c Codec) Address(a *asdu.ASDU) (uint32, bool) {
	if len(a.Raw) < c.AddressSize {
		return 0, false
	}
	return number(a.Raw[:c.AddressSize]), true
}

// Decode returns a's objects. A segment's data is a part of a.Raw.
func (c Codec) Decode(a *asdu.ASDU) ([]Object, error) {
	objects, rest := make([]Object, a.Count), a.Raw
	short := false
	take := func(n int) (b []byte) {
		if short = short || len(rest) < n; short {
			return make([]byte, n)
		}
		b, rest = rest[:n], rest[n:]
		return b
	}
	for i := range objects {
		o := &objects[i]
		if i == 0 || !a.Sequence {
			o.Address = number(take(c.AddressSize))
		} else {
			o.Address = objects[i-1].Address + 1
		}
		for _, f := range layouts[a.Type] {
			if b := take(sizes[f]); f == segment {
				o.Data = take(int(b[0]))
			} else {
				c.set(o, f, b)
			}
		}
	}
	if short || len(rest) > 0 || !Is(a.Type) {
		return nil, fail.BadReply("malformed ASDU: %d octets are not %d objects of %v", len(a.Raw), a.Count, a.Type)
	}
	return objects, nil
}

func (c Codec) set(o *Object, f field, b []byte) {
	switch f {
	case name:
		o.Name = uint16(number(b))
	case section:
		o.Section = b[0]
	case length:
		o.Length = int(number(b))
	case qualifier:
		o.Qualifier = b[0]
	case checksum:
		o.Checksum = b[0]
	case stamp:
		o.Time = c.decodeTime(b)
	case until:
		o.Until = c.decodeTime(b)
	}
}

// Encode returns an ASDU of the objects, each with its address. An absent time is
// sent as zeros, which in a query leaves that end of the range open.
func (c Codec) Encode(t asdu.Type, cause asdu.Cause, objects ...Object) (asdu.ASDU, error) {
	var raw []byte
	var err error
	for _, o := range objects {
		if o.Address>>(8*c.AddressSize) != 0 {
			return asdu.ASDU{}, fail.Invalid("address %d does not fit %d octets", o.Address, c.AddressSize)
		}
		raw = appendNumber(raw, o.Address, c.AddressSize)
		for _, f := range layouts[t] {
			if raw, err = c.append(raw, f, &o); err != nil {
				return asdu.ASDU{}, err
			}
		}
	}
	return asdu.ASDU{Header: asdu.Header{Type: t, Cause: cause, Count: uint8(len(objects))}, Raw: raw}, nil
}

func (c Codec) append(b []byte, f field, o *Object) ([]byte, error) {
	switch f {
	case segment:
		return append(append(b, byte(len(o.Data))), o.Data...), nil
	case stamp:
		return c.appendTime(b, o.Time)
	case until:
		return c.appendTime(b, o.Until)
	}
	values := [...]uint32{
		name: uint32(o.Name), section: uint32(o.Section), length: uint32(o.Length), qualifier: uint32(o.Qualifier), checksum: uint32(o.Checksum),
	}
	return appendNumber(b, values[f], sizes[f]), nil
}

// Package asdu knows time tags, and a clock synchronization holds nothing else.
var (
	clockFormat = asdu.Format{CauseSize: 1, CommonSize: 1, AddressSize: 1}
	clockHead   = [...]byte{byte(asdu.ClockSync), 1, 0, 0, 0}
)

func (c Codec) decodeTime(b []byte) asdu.Stamp {
	var a asdu.ASDU
	if number(b[:4])|number(b[4:]) == 0 || clockFormat.Decode(&a, append(clockHead[:], b...), &asdu.Clock{Zone: c.Zone}) != nil {
		return asdu.Stamp{}
	}
	return a.Objects[0].Time
}

func (c Codec) appendTime(b []byte, t asdu.Stamp) ([]byte, error) {
	if t.At.IsZero() {
		return append(b, make([]byte, sizes[stamp])...), nil
	}
	a := asdu.ASDU{Header: asdu.Header{Type: asdu.ClockSync}, Objects: []asdu.Object{{Time: t}}}
	clock, err := clockFormat.Append(nil, &a, c.Zone)
	if err != nil {
		return nil, fail.Invalid("the time %v is outside the years 1970 to 2069", t.At)
	}
	return append(b, clock[len(clockHead):]...), nil
}

func number(b []byte) (n uint32) {
	for i, octet := range b {
		n |= uint32(octet) << (8 * i)
	}
	return n
}

func appendNumber(b []byte, n uint32, size int) []byte {
	for i := range size {
		b = append(b, byte(n>>(8*i)))
	}
	return b
}
