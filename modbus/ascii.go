package modbus

import (
	"bytes"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
)

// ascii finds the lines of text that are valid frames.
type ascii struct {
	echo
	owed    *ledger
	decoded []byte // the unit and the PDU of the frame that was found last
}

func (*ascii) size(n int) int { return modbusframe.ASCIISize(n) }

func (a *ascii) expect(unit uint8, pdu []byte, _ shape, mirrored bool) []byte {
	return a.send(modbusframe.AppendASCII(a.sent[:0], unit, pdu), mirrored)
}

// Frame implements [line.Framer].
func (a *ascii) Frame(received []byte) (skip, length int) {
	for {
		before, length := modbusframe.FindASCII(received[skip:])
		if skip += before; length == 0 {
			return skip, 0
		}
		var valid bool
		frame := received[skip : skip+length]
		if a.decoded, valid = modbusframe.DecodeASCII(a.decoded[:0], frame); valid && !a.owed.echoes(a.decoded[0], frame, a.sent) {
			return skip, length
		}
		skip += length
	}
}

func (a *ascii) unwrap(frame []byte) reply {
	if a.takeEcho(frame) {
		return reply{}
	}
	return reply{unit: a.decoded[0], pdu: a.decoded[1:]}
}

func (*ascii) explain(stray []byte) (fault string, whole bool) {
	switch _, length := modbusframe.FindASCII(stray); {
	case length > 0:
		return "the LRC, a digit or the line's end is wrong", false
	case bytes.Contains(stray, []byte(":")):
		return "the reply stops short", false
	}
	return "no colon begins a frame", false
}
