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
	call          uint64 // the same for all attempts of one call; zero for a probe
}

// shape is all that RTU offers for telling one reply from another.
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

// frameSize is the size of the reply's RTU frame, or the most that it can be.
func (s shape) frameSize() int {
	if s.length != nil {
		return modbusframe.MaxRTU
	}
	return modbusframe.RTUOverhead + 1 + s.size
}

// resembles reports whether a reply of one shape could pass for the other.
func (s shape) resembles(other shape) bool {
	return s.function == other.function && (s.size == other.size || s.length != nil || other.length != nil)
}

// measure returns the size of the RTU frame that starts with head, which has two
// bytes or more, if that is a reply of this shape or its exception; otherwise
// zero. While it cannot tell, it returns more than len(head).
func (s shape) measure(head []byte) int {
	const beforeData = 2
	switch {
	case head[1] == s.function|modbusframe.ExceptionBit:
		return modbusframe.RTUOverhead + 2
	case head[1] != s.function, s.counted && len(head) > beforeData && int(head[beforeData]) != s.size-1:
		return 0
	case s.length == nil:
		return s.frameSize()
	}
	size := len(head) + 1
	if n, known := s.length(head[beforeData:]); known {
		size = modbusframe.RTUOverhead + 1 + max(n, 0)
	}
	if size > modbusframe.MaxRTU {
		return 0
	}
	return size
}
