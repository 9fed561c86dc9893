// Package dnp3app codes DNP3's application layer (IEEE 1815, clause 4 and
// annex A), for both ends of a wire. It does no I/O.
package dnp3app

import (
	"encoding/binary"
	"fmt"
)

// Control is a fragment's control octet.
type Control uint8

// Control bits.
const (
	FIR Control = 0x80 // first fragment of a message
	FIN Control = 0x40 // final fragment
	CON Control = 0x20 // the sender wants a confirmation
	UNS Control = 0x10 // unsolicited
)

// Sequences is how many sequence numbers there are.
const Sequences = 16

// Has reports whether any of bits is set.
func (c Control) Has(bits Control) bool { return c&bits != 0 }

// Sequence returns the fragment's sequence number.
func (c Control) Sequence() uint8 { return uint8(c) % Sequences }

// Next returns the sequence number that follows n.
func Next(n uint8) uint8 { return (n + 1) % Sequences }

// Function is an application function code.
type Function uint8

// Function codes.
const (
	Confirm            Function = 0
	Read               Function = 1
	Write              Function = 2
	Select             Function = 3
	Operate            Function = 4
	DirectOperate      Function = 5
	DirectOperateNoAck Function = 6
	Freeze             Function = 7
	FreezeNoAck        Function = 8
	FreezeClear        Function = 9
	FreezeClearNoAck   Function = 10
	FreezeAtTime       Function = 11
	FreezeAtTimeNoAck  Function = 12
	ColdRestart        Function = 13
	WarmRestart        Function = 14
	EnableUnsolicited  Function = 20
	DisableUnsolicited Function = 21
	AssignClass        Function = 22
	DelayMeasure       Function = 23
	RecordTime         Function = 24
	OpenFile           Function = 25
	CloseFile          Function = 26
	FileInfo           Function = 28
	AbortFile          Function = 30
	Response           Function = 129
	Unsolicited        Function = 130
)

// Answered reports whether an outstation responds to the function.
func (f Function) Answered() bool {
	return f != Confirm && f != DirectOperateNoAck && f != FreezeNoAck && f != FreezeClearNoAck && f != FreezeAtTimeNoAck
}

// Internal indications. Bit n is point n of group 80.
const (
	IINBroadcast = 1 << iota
	IINClass1
	IINClass2
	IINClass3
	IINNeedTime
	IINLocalControl
	IINTrouble
	IINRestart
	IINNoFunction
	IINUnknownObject
	IINParameter
	IINOverflow
	IINExecuting
	IINConfigCorrupt
)

// RestartIndex is the point of group 80 that holds IINRestart.
const RestartIndex = 7

// The octets before a fragment's objects.
const (
	RequestHeaderSize  = 2
	ResponseHeaderSize = 4
)

// Fragment is one application fragment.
type Fragment struct {
	Control  Control
	Function Function
	IIN      uint16 // in responses only
	Objects  []byte
}

// Parse splits b, with which the result shares memory.
func Parse(b []byte) (Fragment, error) {
	switch {
	case len(b) >= RequestHeaderSize && Function(b[1]) < Response:
		return Fragment{Control(b[0]), Function(b[1]), 0, b[RequestHeaderSize:]}, nil
	case len(b) >= ResponseHeaderSize:
		return Fragment{Control(b[0]), Function(b[1]), binary.LittleEndian.Uint16(b[2:]), b[ResponseHeaderSize:]}, nil
	default:
		return Fragment{}, fmt.Errorf("a fragment of %d octets is too short", len(b))
	}
}

// Append appends the fragment's octets.
func (f Fragment) Append(dst []byte) []byte {
	dst = append(dst, byte(f.Control), byte(f.Function))
	if f.Function >= Response {
		dst = binary.LittleEndian.AppendUint16(dst, f.IIN)
	}
	return append(dst, f.Objects...)
}
