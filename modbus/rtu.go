package modbus

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
)

// rtu finds, among the bytes of an RTU line, the echo of the request, its reply,
// and replies that are owed. All else is noise. It goes by length and CRC, because
// adapters and networks do not keep the silences between frames.
type rtu struct {
	echo
	owed  *ledger
	reply shape

	held   []byte // a valid reply that is held back because it looks like the echo
	unsure bool   // one was dropped, since nothing has shown whether the adapter echoes
}

func (*rtu) size(n int) int { return modbusframe.RTUOverhead + n }

func (s *rtu) expect(unit uint8, pdu []byte, reply shape, mirrored bool) []byte {
	s.reply, s.held = reply, nil
	return s.send(modbusframe.AppendRTU(s.sent[:0], unit, pdu), mirrored)
}

func (s *rtu) unwrap(frame []byte) reply {
	if s.takeEcho(frame) {
		return reply{}
	}
	return reply{unit: frame[0], pdu: modbusframe.RTUPDU(frame)}
}

// Frame implements [line.Framer].
func (s *rtu) Frame(received []byte) (skip, length int) {
	s.held = nil
	for ; skip < len(received); skip++ {
		switch length := s.frameAt(received[skip:]); {
		case length > len(received)-skip:
			return skip, 0
		case length > 0:
			return skip, length
		}
	}
	return skip, 0
}

// frameAt returns the length of the frame that rest begins with: zero if there is
// none, and more than len(rest) if it is too soon to say.
func (s *rtu) frameAt(rest []byte) int {
	tooSoon := len(rest) + 1
	if len(rest) < 2 {
		return tooSoon
	}
	length := s.replyAt(rest)
	if !s.mayEcho {
		return length
	}
	// The echo goes first, since it can begin with a valid reply, or become one
	// with a stray zero after it. A real reply can look just like that.
	whole := bytes.HasPrefix(rest, s.sent)
	switch {
	case length == len(rest) && !bytes.Equal(rest, s.sent) && (whole || bytes.HasPrefix(s.sent, rest)):
		s.held = bytes.Clone(rest)
		return tooSoon
	case whole && length == tooSoon && s.reply.length == nil:
		return tooSoon
	case whole:
		return len(s.sent)
	case bytes.HasPrefix(s.sent, rest):
		return tooSoon
	case length <= len(rest) && bytes.HasPrefix(s.sent, rest[:length]):
		return 0 // an echo with a spoiled end
	}
	return length
}

// replyAt is frameAt for the awaited reply and the owed ones.
func (s *rtu) replyAt(rest []byte) (length int) {
	unit := rest[0]
	fits := func(reply shape) bool {
		n := reply.measure(rest[1:])
		size := s.size(n)
		switch {
		case n == 0:
		case size > len(rest):
			length = size
		case modbusframe.ValidRTU(rest[:size]):
			length = size
			return true
		}
		return false
	}
	found := len(s.sent) > 0 && s.sent[0] == unit && fits(s.reply) ||
		slices.ContainsFunc(s.owed.of(unit), func(d debt) bool { return fits(d.reply) })
	if found && s.owed.echoes(unit, rest[:length], s.sent) {
		return 0 // if it was a reply after all, that stays owed
	}
	return length
}

// release returns the held frame, once nothing has followed it, unless it may be
// the echo. An echo that loses its last byte would not do so twice.
func (s *rtu) release() []byte {
	held := s.held
	if s.held = nil; held != nil && s.unsure && s.echoing == 0 && len(held) < len(s.sent) {
		s.echoing = -1
	}
	if s.echoed || s.echoing < 0 {
		return held
	}
	s.unsure = s.unsure || held != nil
	return nil
}

// echoTest returns a read of r's first item alone, if r's reply has been taken for
// its echo and a stray zero. What comes back shows whether the adapter echoes.
func (s *rtu) echoTest(r *request) *request {
	if !s.unsure || s.echoing != 0 || !r.isPlainRead() || s.size(r.reply.longest()) <= s.size(readRequestSize) {
		return nil
	}
	s.unsure = false
	return readRequest(opProbe, r.reply.function, r.words[0], 1)
}

const readRequestSize = 5

func (s *rtu) explain(stray []byte) (fault string, whole bool) {
	unit := s.sent[0]
	for at := max(len(stray)-modbusframe.MaxRTU, 0); at < len(stray); at++ {
		if frame := stray[at:]; len(frame) >= s.size(exceptionSize) && modbusframe.ValidRTU(frame) && !bytes.HasPrefix(frame, s.sent) {
			return describe(frame[0], modbusframe.RTUPDU(frame)), frame[0] == unit
		}
	}
	if len(stray) < 2 || stray[0] != unit || s.reply.measure(stray[1:]) == 0 {
		return "", false
	}
	switch {
	case bytes.HasPrefix(stray, s.sent) || bytes.HasPrefix(s.sent, stray):
		return "they look like the echo of the request", false
	case len(stray) < s.size(s.reply.measure(stray[1:])):
		return "the reply stops short", false
	}
	return "the CRC is wrong", false
}

// describe names a valid frame that is not the reply.
func describe(unit uint8, pdu []byte) string {
	if isException(pdu) && len(pdu) == exceptionSize {
		return fmt.Sprintf("unit %d sent %v to function %d", unit, &ExceptionError{Code: ExceptionCode(pdu[1])}, pdu[0]&^modbusframe.ExceptionBit)
	}
	return fmt.Sprintf("unit %d sent function %d with %d bytes", unit, pdu[0], len(pdu)-1)
}
