package modbus

import (
	"bytes"
	"fmt"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// tcp is the framing of Modbus TCP. Transaction numbers tell its replies apart.
type tcp struct {
	tolerate Tolerance

	sent     []byte // the latest request
	reply    shape
	mirrored bool
	awaited  bool

	transaction uint16 // of the latest request
	pending     uint64 // bit n: the request n before the latest has no reply yet
}

// directUnit addresses the server itself, rather than a unit behind it. The unit
// in its replies means nothing (Messaging on TCP/IP V1.0b, 4.4.1.3).
const directUnit = 0xFF

func (*tcp) size(n int) int   { return modbusframe.TCPHeader + n }
func (*tcp) lateEcho() []byte { return nil }
func (*tcp) answered()        {}
func (t *tcp) expectNothing() { t.awaited = false }

func (t *tcp) expect(unit uint8, pdu []byte, reply shape, mirrored bool) []byte {
	t.transaction++
	t.pending = t.pending<<1 | 1
	t.reply, t.mirrored, t.awaited = reply, mirrored, true
	t.sent = modbusframe.AppendTCP(t.sent[:0], t.transaction, unit, pdu)
	return t.sent
}

// bit returns the bit of pending for a frame's transaction, or zero if it has none.
func (t *tcp) bit(frame []byte) uint64 { return 1 << (t.transaction - modbusframe.Transaction(frame)) }

// isCurrent reports whether a frame's number lets it be the awaited reply.
func (t *tcp) isCurrent(frame []byte) bool {
	return t.awaited && (t.tolerate.AnyTransaction || t.bit(frame) == 1)
}

// Frame finds a frame that carries the number of a pending transaction.
func (t *tcp) Frame(received []byte) (skip, length int) {
	for ; len(received)-skip >= modbusframe.TCPHeader; skip++ {
		rest := received[skip:]
		if !modbusframe.IsModbus(rest) || t.pending == 0 || t.pending&t.bit(rest) == 0 && !t.tolerate.AnyTransaction {
			continue
		}
		switch length := t.frameLength(rest); {
		case length > len(rest):
			return skip, 0
		case length > 0:
			return skip, length
		}
	}
	return skip, 0
}

// frameLength goes by the length field, but does not wait for bytes that the reply
// itself shows will not come.
func (t *tcp) frameLength(rest []byte) int {
	stated := modbusframe.TCPLength(rest)
	switch own := t.ownLength(rest); {
	case own == 0, bytes.HasPrefix(rest, t.sent), bytes.HasPrefix(t.sent, rest):
		return stated
	case t.tolerate.AnyLength:
		return own
	case stated == 0 && t.tolerate.AnyTransaction: // nothing marks it as a header
		return 0
	case stated == 0, own <= len(rest) && len(rest) < stated:
		return own
	}
	return stated
}

// ownLength returns the length of a frame as its PDU implies it: more than
// len(rest) if it is too soon to say, and zero if it implies none.
func (t *tcp) ownLength(rest []byte) int {
	pdu, size := rest[modbusframe.TCPHeader:], 0
	if len(pdu) < exceptionSize {
		return t.size(exceptionSize)
	}
	switch function := pdu[0]; {
	case isException(pdu):
		size = exceptionSize
	case t.isCurrent(rest) && function == t.reply.function && !t.reply.counted:
		if t.reply.length == nil || t.tolerate.AnyLength { // the caller of Raw need not know the length
			size = t.reply.measure(pdu)
		}
	default:
		size = usualSize(pdu)
	}
	if size == 0 || size > modbusframe.MaxPDU {
		return 0
	}
	return t.size(size)
}

// usualSize is the size of a standard reply that begins with two bytes, or zero.
func usualSize(head []byte) int {
	switch head[0] {
	case modbusframe.ReadCoils, modbusframe.ReadDiscreteInputs, modbusframe.ReadHoldingRegisters, modbusframe.ReadInputRegisters,
		modbusframe.ReportServerID, modbusframe.ReadFileRecord, modbusframe.WriteFileRecord, modbusframe.ReadWriteRegisters:
		return 2 + int(head[1])
	case modbusframe.WriteSingleCoil, modbusframe.WriteSingleRegister, modbusframe.WriteMultipleCoils, modbusframe.WriteMultipleRegisters:
		return 5
	}
	return 0
}

func (t *tcp) unwrap(frame []byte) reply {
	if bytes.Equal(frame, t.sent) && !t.mirrored {
		return reply{}
	}
	asked := modbusframe.TCPUnit(t.sent)
	got := reply{unit: modbusframe.TCPUnit(frame), pdu: frame[modbusframe.TCPHeader:]}
	if asked == directUnit || t.tolerate.AnyUnit {
		got.unit = asked
	}
	if !t.tolerate.AnyTransaction {
		got.stale = !t.isCurrent(frame)
		t.pending &^= t.bit(frame)
	}
	if !t.tolerate.AnyLength && len(got.pdu) >= exceptionSize {
		stated, own := modbusframe.LengthField(frame), t.ownLength(frame)-modbusframe.TCPHeader+1
		if own > 0 && stated != own {
			got.fault = fail.BadReply("%s, but its length field says %d where that takes %d", describe(got.unit, got.pdu), stated, own)
		}
	}
	return got
}

func (t *tcp) explain(stray []byte) (fault string, whole bool) {
	if len(stray) <= modbusframe.TCPHeader {
		return "", false
	}
	number := modbusframe.Transaction(stray)
	switch length := modbusframe.TCPLength(stray); {
	case t.isCurrent(stray) && !modbusframe.IsModbus(stray):
		return fmt.Sprintf("the protocol identifier is %#x, not 0", stray[2:4]), true
	case t.isCurrent(stray):
		return fmt.Sprintf("the length field says %d, and %d follow it", modbusframe.LengthField(stray), len(stray)-modbusframe.TCPHeader+1), false
	case length > 0 && length <= len(stray):
		content := describe(modbusframe.TCPUnit(stray), stray[modbusframe.TCPHeader:length])
		return fmt.Sprintf("%s in transaction %d, where %d was asked", content, number, t.transaction), true
	}
	return "they have no Modbus TCP header; a terminal server needs RTU framing", false
}
