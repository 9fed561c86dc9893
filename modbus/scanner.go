package modbus

import (
	"bytes"
	"slices"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
)

// scanner finds, among the bytes of an RTU line, the echo of the request, its
// reply, and replies that are owed. All else is noise. It goes by length and
// CRC, because adapters and networks do not keep the silences between frames.
type scanner struct {
	owed ledger

	sent     []byte // the frame that awaits its reply; empty if none
	reply    shape
	mirrored bool   // the reply can equal sent
	mayEcho  bool   // the next bytes may be sent's echo
	echoed   bool   // they were
	held     []byte // a valid reply that is held back because it looks like the echo

	// echoing is positive if the adapter is known to echo, and negative if known not
	// to. An echo sets it to echoTrust, and each answer without one lowers it.
	echoing int
}

// Noise can spoil an echo, so it takes this many answers without one to doubt it.
const echoTrust = 3

func (s *scanner) expectNothing() { s.sent, s.mayEcho = s.sent[:0], false }

// expect returns the frame to send for pdu, and looks for its reply from now on.
func (s *scanner) expect(unit uint8, r *request, pdu []byte) []byte {
	s.sent, s.reply = modbusframe.AppendRTU(s.sent[:0], unit, pdu), r.reply
	s.mirrored = r.mayEqualReply(pdu)
	s.mayEcho = s.echoing > 0 || !s.mirrored
	s.echoed, s.held = false, nil
	return s.sent
}

// Frame implements [line.Framer].
func (s *scanner) Frame(received []byte) (skip, length int) {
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
func (s *scanner) frameAt(rest []byte) int {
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
func (s *scanner) replyAt(rest []byte) (length int) {
	fits := func(unit uint8, reply shape) bool {
		if unit != rest[0] {
			return false
		}
		size := reply.measure(rest)
		if size > len(rest) {
			length = size
		} else if modbusframe.ValidRTU(rest[:size]) {
			length = size
			return true
		}
		return false
	}
	found := len(s.sent) > 0 && fits(s.sent[0], s.reply) ||
		slices.ContainsFunc(s.owed, func(d debt) bool { return fits(d.unit, d.reply) })
	if found && s.owed.echoes(rest[:length], s.sent) {
		return 0 // if it was a reply after all, that stays owed
	}
	return length
}

// takeEcho reports whether a frame that Frame found is the request's echo.
func (s *scanner) takeEcho(frame []byte) bool {
	if !s.mayEcho || !bytes.Equal(frame, s.sent) {
		return false
	}
	// An earlier attempt's echo may have been delayed, so another can follow.
	s.mayEcho, s.echoed = !s.mirrored, true
	if !s.mirrored {
		s.echoing = echoTrust
	}
	return true
}

// heldIsReply reports whether the held frame is the reply, once nothing has
// followed it: it is if no echo is due.
func (s *scanner) heldIsReply() bool { return s.held != nil && (s.echoed || s.echoing < 0) }

// answered notes that the awaited reply has come.
func (s *scanner) answered() {
	s.owed.strike(s.sent[0], len(s.owed)-1)
	if s.mayEcho && !s.echoed {
		s.echoing = max(s.echoing-1, -1)
	}
}

// owe books the awaited reply as owed.
func (s *scanner) owe(r *request) {
	d := debt{unit: s.sent[0], reply: s.reply}
	// After a held frame a retry probes first, which shows whether the adapter echoes.
	if s.reply.counted && s.held == nil {
		d.call = r.call
	}
	if s.mayEcho {
		d.echo = bytes.Clone(s.sent)
	}
	s.owed.add(d)
}
