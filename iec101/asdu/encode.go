package asdu

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"
)

// Append appends the encoding of a to dst, with times as they read in the
// station's zone; nil is UTC.
//
// It refuses, and returns dst as it was, whatever the wire cannot carry: a
// value or address out of range, a fraction where a whole number is due, a
// missing time, too many objects, or a quality flag or Select that the type has
// no bit for. Normalized values and floats are rounded to the nearest, and
// times down to the millisecond. Other fields that the type lacks are ignored.
func (f Format) Append(dst []byte, a *ASDU, zone *time.Location) ([]byte, error) {
	f, err := f.resolve()
	if err != nil {
		return dst, err
	}
	count, size := len(a.Objects), f.bodySize(a.Type, a.Sequence, len(a.Objects))
	switch {
	case !a.Type.Known():
		count, size = int(a.Count), len(a.Raw)
	case a.Type == Read && a.Sequence && count == 1:
		count = max(int(a.Count), 1)
	}
	if err := f.checkHeader(a, count, size); err != nil {
		return dst, invalid("%v: %v", a.Type, err)
	}
	b := f.appendHeader(dst, a.Header, count)
	if !a.Type.Known() {
		return append(b, a.Raw...), nil
	}
	for i := range a.Objects {
		if b, err = f.appendObject(b, a, i, zone); err != nil {
			return dst, invalid("%v at address %d: %v", a.Type, a.Objects[i].Address, err)
		}
	}
	return b, nil
}

func (f Format) checkHeader(a *ASDU, count, size int) error {
	known := a.Type.Known()
	switch {
	case a.Cause > maxCause:
		return fmt.Errorf("cause %d is above %d", a.Cause, maxCause)
	case a.Originator != 0 && f.CauseSize == 1:
		return errors.New("an originator address needs a cause of 2 octets")
	case a.Common > f.Broadcast():
		return fmt.Errorf("common address %d needs 2 octets", a.Common)
	case known && count == 0:
		return errors.New("no objects")
	case known && len(a.Raw) > 0:
		return errors.New("a known type is encoded from Objects, not Raw")
	case !known && len(a.Objects) > 0:
		return errors.New("a type that is not known is encoded from Raw, not Objects")
	case count > maxCount:
		return fmt.Errorf("%d objects are more than %d", count, maxCount)
	case f.headerSize()+size > f.MaxLength:
		return fmt.Errorf("%d octets are more than %d", f.headerSize()+size, f.MaxLength)
	case known && a.Sequence && uint64(a.Objects[0].Address)+uint64(count)-1 > uint64(f.maxAddress()):
		return fmt.Errorf("%d objects from address %d pass the last address, %d", count, a.Objects[0].Address, f.maxAddress())
	}
	return nil
}

func (f Format) appendHeader(b []byte, h Header, count int) []byte {
	b = append(b, byte(h.Type),
		byte(count)|bit[byte](h.Sequence, topBit),
		byte(h.Cause)|bit[byte](h.Negative, negativeBit)|bit[byte](h.Test, topBit))
	if f.CauseSize == 2 {
		b = append(b, h.Originator)
	}
	return appendLittleEndian(b, uint32(h.Common), f.CommonSize)
}

func (f Format) appendObject(b []byte, a *ASDU, i int, zone *time.Location) ([]byte, error) {
	o, l := &a.Objects[i], &layouts[a.Type]
	switch {
	case o.Address > f.maxAddress():
		return nil, fmt.Errorf("the last address is %d", f.maxAddress())
	case o.Quality&^l.quality != 0:
		return nil, fmt.Errorf("the type cannot carry the quality %v", o.Quality&^l.quality)
	case o.Select && !l.has(sco) && !l.has(dco) && !l.has(qos):
		// Dropping the bit would turn a select into an execute.
		return nil, errors.New("the type cannot be selected")
	case i == 0 || !a.Sequence:
		b = appendLittleEndian(b, o.Address, f.AddressSize)
	case o.Address != a.Objects[i-1].Address+1:
		return nil, fmt.Errorf("it does not follow %d in a sequence", a.Objects[i-1].Address)
	}
	for _, e := range l.elements {
		if err := e.check(o, zone); err != nil {
			return nil, err
		}
		b = e.append(b, o, zone)
	}
	return b, nil
}

// check reports a field of o that does not fit the element.
func (e element) check(o *Object, zone *time.Location) error {
	v, low, high := o.Value, elements[e].min, elements[e].max
	switch {
	case low < high && !(v >= low && v <= high && v == math.Trunc(v)):
		return fmt.Errorf("value %v is not a whole number from %.0f to %.0f", v, low, high)
	case e == nva && !(v >= -1 && math.Round(v*normalUnit) < normalUnit):
		return fmt.Errorf("normalized value %v is not from -1 to 32767/32768", v)
	case e == finite && !(math.Abs(v) <= math.MaxFloat32),
		e == r32 && math.Abs(v) > math.MaxFloat32 && !math.IsInf(v, 0):
		return fmt.Errorf("value %v is not within the range of a float32", v)
	case e == bcr && o.Sequence > maxSequence:
		return fmt.Errorf("sequence number %d is above %d", o.Sequence, maxSequence)
	case (e == sco || e == dco) && o.Qualifier > maxQU:
		return fmt.Errorf("qualifier %d is above %d", o.Qualifier, maxQU)
	case e == qos && o.Qualifier > maxQL:
		return fmt.Errorf("qualifier %d is above %d", o.Qualifier, maxQL)
	case e == cp16 && (o.Elapsed < 0 || o.Elapsed >= time.Minute):
		return fmt.Errorf("elapsed time %v is not from 0 to 59.999s", o.Elapsed)
	case e == cp24 || e == cp56:
		return o.Time.check(zone)
	}
	return nil
}

// append appends the element, which has been checked.
func (e element) append(b []byte, o *Object, zone *time.Location) []byte {
	le := binary.LittleEndian
	whole := uint32(int64(o.Value)) // two's complement if negative
	switch e {
	case siq, diq, sep:
		b = append(b, byte(whole)|byte(o.Quality))
	case qds, qdp:
		b = append(b, byte(o.Quality))
	case vti:
		b = append(b, byte(whole)&^topBit|bit[byte](o.Transient, topBit))
	case nva:
		b = le.AppendUint16(b, uint16(int16(math.Round(o.Value*normalUnit))))
	case sva, spe, oci, bsi, ui16:
		b = appendLittleEndian(b, whole, elements[e].size)
	case r32, finite:
		b = le.AppendUint32(b, math.Float32bits(float32(o.Value)))
	case bcr:
		flags := byte(o.Quality&Invalid) | bit[byte](o.Quality&Carry != 0, carryBit) | bit[byte](o.Quality&Adjusted != 0, adjustedBit)
		b = append(le.AppendUint32(b, whole), o.Sequence|flags)
	case scd:
		b = le.AppendUint16(le.AppendUint16(b, uint16(whole)), o.Changed)
	case sco, dco:
		b = append(b, byte(whole)|o.Qualifier<<2|bit[byte](o.Select, topBit))
	case qos:
		b = append(b, o.Qualifier|bit[byte](o.Select, topBit))
	case qualifier:
		b = append(b, o.Qualifier)
	case cp16:
		b = le.AppendUint16(b, uint16(o.Elapsed.Milliseconds()))
	case cp24, cp56:
		tag := o.Time.cp56(zone)
		b = append(b, tag[:elements[e].size]...)
	}
	return b
}

func appendLittleEndian(b []byte, v uint32, size int) []byte {
	for i := range size {
		b = append(b, byte(v>>(8*i)))
	}
	return b
}
