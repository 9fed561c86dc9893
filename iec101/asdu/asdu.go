package asdu

import (
	"fmt"
	"slices"
	"time"
)

// Header is the data unit identifier that starts every ASDU.
type Header struct {
	Type Type
	// Sequence is the SQ bit: the objects have consecutive addresses, and only
	// the first is sent.
	Sequence bool
	// Count is the number of objects, up to 127. Encoding takes it from
	// [ASDU.Objects] instead, with two exceptions: a type that is not known,
	// and a [Read] of one object with Sequence set, which asks for Count
	// addresses from that one. That form is not standard; SATEC meters take it.
	Count      uint8
	Cause      Cause
	Negative   bool  // the P/N bit: a negative confirmation
	Test       bool  // the T bit: made under test, not to be acted on
	Originator uint8 // needs a cause of two octets
	Common     uint16
}

// Refused reports whether the station is turning a request down, by the
// negative bit or by one of the causes 44 to 47.
func (h Header) Refused() bool {
	return h.Negative || h.Cause >= UnknownType && h.Cause <= UnknownAddress
}

// String describes the header for a log.
func (h Header) String() string {
	s := fmt.Sprintf("%v, %v, common address %d", h.Type, h.Cause, h.Common)
	if h.Negative {
		s += ", negative"
	}
	if h.Test {
		s += ", test"
	}
	return s
}

// ASDU is an application service data unit: objects of one type, sent for one
// cause, to or from one station.
type ASDU struct {
	Header
	Objects []Object // if the type is known
	Raw     []byte   // if it is not: all that follows the header
}

// Clone returns a copy that shares no memory with a.
func (a *ASDU) Clone() ASDU {
	return ASDU{Header: a.Header, Objects: slices.Clone(a.Objects), Raw: slices.Clone(a.Raw)}
}

// Object is an information object. The [Type] constants say which fields each
// type uses; the others decode as zero.
type Object struct {
	Address uint32
	// Type is that of the ASDU that the object came in. Encoding ignores it.
	Type Type
	// Qualifier is QU (0 to 31) in a command, QL (0 to 127) in a set point,
	// and the whole qualifier octet in system information and parameters.
	Qualifier uint8
	Quality   Quality
	// Value is the state, count, bits or measurement. A float64 holds every
	// one of them exactly.
	Value     float64
	Time      Stamp
	Elapsed   time.Duration // a CP16Time2a: whole milliseconds, under a minute
	Changed   uint16        // which of the packed points have changed
	Sequence  uint8         // a total's sequence number, 0 to 31
	Select    bool          // the S/E bit: select rather than execute
	Transient bool          // a step position is moving
}

// Values that have names.
const (
	DoubleIntermediate  = 0
	DoubleOff           = 1
	DoubleOn            = 2
	DoubleIndeterminate = 3

	StepLower  = 1
	StepHigher = 2

	TestPattern = 0x55AA
)
