package modbus

import (
	"bytes"
	"encoding/binary"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// request describes a PDU and the reply that fits it.
type request struct {
	op string // for errors

	words     [4]uint16 // the fields after the function code; the first is an address
	wordCount int
	counted   bool // a byte count comes before data
	data      []byte

	reply shape
	// mirrored is how many bytes of the request's PDU the reply must repeat.
	mirrored int

	control       bool // changes the device, so it is never repeated
	broadcastable bool
	call          uint64 // the same for all attempts of one call
}

// shape is all that RTU and ASCII offer for telling one reply from another.
type shape struct {
	function uint8
	size     int         // of the data after the function code
	counted  bool        // the first byte of the data counts the others
	length   ReplyLength // if not nil, the size varies
}

func (r *request) appendPDU(dst []byte) []byte {
	dst = append(dst, r.reply.function)
	for _, word := range r.words[:r.wordCount] {
		dst = binary.BigEndian.AppendUint16(dst, word)
	}
	if r.counted {
		dst = append(dst, byte(len(r.data)))
	}
	return append(dst, r.data...)
}

// parseReply checks a reply against the request's PDU and returns its data,
// without a byte count.
func (r *request) parseReply(pdu, reply []byte) ([]byte, error) {
	want, function, data := r.reply, reply[0], reply[1:]
	switch {
	case function == want.function|modbusframe.ExceptionBit && len(data) == 1:
		return nil, &ExceptionError{Function: want.function, Code: ExceptionCode(data[0])}
	case function == want.function|modbusframe.ExceptionBit:
		return nil, fail.BadReply("an exception to function %d, whose length field leaves %d bytes for its code, not 1", want.function, len(data))
	case function != want.function:
		return nil, fail.BadReply("function %d answers function %d", function, want.function)
	case want.length == nil && len(data) != want.size:
		return nil, fail.BadReply("%d bytes of data where %d were asked for", len(data), want.size)
	case !bytes.HasPrefix(reply, pdu[:r.mirrored]):
		return nil, fail.BadReply("the reply does not repeat the request's fields")
	case !want.counted:
		return data, nil
	case int(data[0]) != len(data)-1:
		return nil, fail.BadReply("a byte count of %d before %d bytes", data[0], len(data)-1)
	}
	return data[1:], nil
}

// mayEqualReply reports whether the reply to pdu can be pdu itself, so that an
// echo cannot be told from it.
func (r *request) mayEqualReply(pdu []byte) bool {
	return r.mirrored > 0 && r.reply.size == len(pdu)-1
}

// countedShape is the shape of a byte count and n bytes.
func countedShape(function uint8, n int) shape {
	return shape{function: function, size: 1 + n, counted: true}
}

// block tells the request from others to the same unit.
func (r *request) block() uint64 {
	key := uint64(r.reply.function)<<32 | uint64(r.words[0])<<16 | uint64(r.words[1])
	for _, b := range r.data {
		key = key*257 + uint64(b)
	}
	return key
}

// isPlainRead reports whether r reads a range of bits or registers.
func (r *request) isPlainRead() bool {
	return !r.control && r.wordCount == 2 && r.reply.function <= modbusframe.ReadInputRegisters
}

// onlyConfirms reports whether r is a write whose reply brings no data of its own.
func (r *request) onlyConfirms() bool {
	return r.control && r.reply.length == nil && !r.reply.counted
}

func isException(pdu []byte) bool { return pdu[0]&modbusframe.ExceptionBit != 0 }

// longest is the size of the reply's PDU, or the most that it can be.
func (s shape) longest() int {
	if s.length != nil {
		return modbusframe.MaxPDU
	}
	return 1 + s.size
}

// resembles reports whether a reply of one shape could pass for the other.
func (s shape) resembles(other shape) bool {
	return s.function == other.function && (s.size == other.size || s.length != nil || other.length != nil)
}

// fits reports whether a whole PDU could be a reply of this shape that begins with
// mirror, or its exception.
func (s shape) fits(pdu, mirror []byte) bool {
	if pdu[0] == s.function|modbusframe.ExceptionBit {
		return len(pdu) == exceptionSize
	}
	return pdu[0] == s.function && (s.length != nil || s.measure(pdu) == len(pdu)) && bytes.HasPrefix(pdu, mirror)
}

const exceptionSize = 2

// measure returns the size of the PDU that starts with head, which is not empty,
// if that is a reply of this shape or its exception; otherwise zero. While it
// cannot tell, it returns more than len(head).
func (s shape) measure(head []byte) int {
	switch {
	case head[0] == s.function|modbusframe.ExceptionBit:
		return exceptionSize
	case head[0] != s.function, s.counted && len(head) > 1 && int(head[1]) != s.size-1:
		return 0
	case s.length == nil:
		return s.longest()
	}
	size := len(head) + 1
	if n, known := s.length(head[1:]); known {
		size = 1 + min(max(n, 0), modbusframe.MaxPDU)
	}
	if size > modbusframe.MaxPDU {
		return 0
	}
	return size
}
