package asdu

import (
	"encoding/binary"
	"math"
	"slices"
	"time"
)

const negativeBit = 0x40

// DecodeHeader returns the header of the ASDU in b, which tells whose it is.
// The rest of b is not looked at.
func (f Format) DecodeHeader(b []byte) (Header, error) {
	f, err := f.resolve()
	if err != nil {
		return Header{}, err
	}
	return f.header(b)
}

// Decode replaces a with the ASDU that is all of b. It reuses the memory of
// a's slices and keeps none of b. Times are read by the sending station's
// clock; nil is a station on UTC.
//
// After an error a has no objects, but has the header if b held one. A time
// tag that is no real time is not an error: it is marked invalid.
func (f Format) Decode(a *ASDU, b []byte, clock *Clock) error {
	*a = ASDU{Objects: a.Objects[:0], Raw: a.Raw[:0]}
	f, err := f.resolve()
	if err != nil {
		return err
	}
	if a.Header, err = f.header(b); err != nil {
		return err
	}
	body := b[f.headerSize():]
	if !a.Type.Known() {
		a.Raw = append(a.Raw, body...)
		return nil
	}
	if err := f.checkBody(a.Header, body); err != nil {
		return err
	}
	a.Objects = slices.Grow(a.Objects, int(a.Count))[:a.Count]
	f.decodeObjects(a, body, clock)
	return nil
}

func (f Format) header(b []byte) (Header, error) {
	if len(b) < f.headerSize() {
		return Header{}, malformed("%d octets are too few for a header of %d", len(b), f.headerSize())
	}
	h := Header{
		Type:     Type(b[0]),
		Sequence: b[1]&topBit != 0,
		Count:    b[1] & maxCount,
		Cause:    Cause(b[2] & maxCause),
		Negative: b[2]&negativeBit != 0,
		Test:     b[2]&topBit != 0,
		Common:   uint16(littleEndian(b[2+f.CauseSize : f.headerSize()])),
	}
	if f.CauseSize == 2 {
		h.Originator = b[3]
	}
	return h, nil
}

// checkBody demands the exact length: octets left over are the usual sign of
// wrong field sizes, under which every value would be misread.
func (f Format) checkBody(h Header, body []byte) error {
	if want := f.bodySize(h.Type, h.Sequence, int(h.Count)); len(body) != want {
		return malformed("%v with %d objects needs %d octets after the header, not %d; check the field sizes",
			h.Type, h.Count, want, len(body))
	}
	if h.Sequence && h.Count > 0 {
		if first := littleEndian(body[:f.AddressSize]); first+uint32(h.Count)-1 > f.maxAddress() {
			return malformed("%d objects from address %d pass the last address", h.Count, first)
		}
	}
	return nil
}

func (f Format) decodeObjects(a *ASDU, body []byte, clock *Clock) {
	parts := layouts[a.Type].elements
	var address uint32
	clear(a.Objects)
	for i := range a.Objects {
		if i == 0 || !a.Sequence {
			address, body = littleEndian(body[:f.AddressSize]), body[f.AddressSize:]
		} else {
			address++
		}
		o := &a.Objects[i]
		o.Address, o.Type = address, a.Type
		for _, e := range parts {
			e.decode(o, body, clock)
			body = body[elements[e].size:]
		}
	}
}

// decode sets the fields of o that the element at the start of b carries.
// Reserved bits are ignored.
func (e element) decode(o *Object, b []byte, clock *Clock) {
	le := binary.LittleEndian
	switch e {
	case siq, diq, sep, spe, oci:
		o.Value = float64(b[0] & byte(elements[e].max))
		o.Quality = Quality(b[0]) & elements[e].quality
	case qds, qdp:
		o.Quality = Quality(b[0]) & elements[e].quality
	case vti:
		o.Value, o.Transient = float64(int8(b[0]<<1)>>1), b[0]&topBit != 0
	case nva:
		o.Value = float64(int16(le.Uint16(b))) / normalUnit
	case sva:
		o.Value = float64(int16(le.Uint16(b)))
	case r32, finite:
		o.Value = float64(math.Float32frombits(le.Uint32(b)))
	case bcr:
		o.Value, o.Sequence = float64(int32(le.Uint32(b))), b[4]&maxSequence
		o.Quality = Quality(b[4])&Invalid | bit(b[4]&carryBit != 0, Carry) | bit(b[4]&adjustedBit != 0, Adjusted)
	case bsi:
		o.Value = float64(le.Uint32(b))
	case scd:
		o.Value, o.Changed = float64(le.Uint16(b)), le.Uint16(b[2:])
	case sco:
		o.Value, o.Qualifier, o.Select = float64(b[0]&1), b[0]>>2&maxQU, b[0]&topBit != 0
	case dco:
		o.Value, o.Qualifier, o.Select = float64(b[0]&3), b[0]>>2&maxQU, b[0]&topBit != 0
	case qos:
		o.Qualifier, o.Select = b[0]&maxQL, b[0]&topBit != 0
	case qualifier:
		o.Qualifier = b[0]
	case ui16:
		o.Value = float64(le.Uint16(b))
	case cp16:
		o.Elapsed = time.Duration(le.Uint16(b)) * time.Millisecond
	case cp24:
		o.Time = decodeCP24(b, clock)
	case cp56:
		o.Time = decodeCP56(b, clock.zone())
	}
}

func littleEndian(b []byte) uint32 {
	var v uint32
	for i, octet := range b {
		v |= uint32(octet) << (8 * i)
	}
	return v
}
