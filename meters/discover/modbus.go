package discover

import (
	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/modbus"
)

func isSerialUnit(address uint16) bool { return address != modbus.Broadcast && address <= 255 }

// modbusRead is the function that reads registers 0 and 1. It takes two, since some
// devices ignore a read that splits a 32-bit value.
type modbusRead uint8

func modbusQuestion(second bool) modbusRead {
	if second {
		return modbusframe.ReadInputRegisters
	}
	return modbusframe.ReadHoldingRegisters
}

func (r modbusRead) pdu() []byte { return []byte{byte(r), 0, 0, 0, 2} }

// isReply takes either read, since the answer to an earlier sweep may be late.
func isReply(function uint8) bool {
	function &^= modbusframe.ExceptionBit
	return function == modbusframe.ReadHoldingRegisters || function == modbusframe.ReadInputRegisters
}

func interpretPDU(unit uint8, pdu []byte) heard {
	h := heard{meaning: answered, address: uint16(unit)}
	switch {
	case len(pdu) < 2 || !isReply(pdu[0]):
		return heard{}
	case pdu[0]&modbusframe.ExceptionBit != 0:
		h.refusal = pdu[1]
	case len(pdu) != 2+int(pdu[1]):
		return heard{} // another master's request
	}
	if code := modbus.ExceptionCode(h.refusal); code == modbus.GatewayPathUnavailable || code == modbus.GatewayTargetSilent {
		h.meaning = absent
	}
	return h
}

type modbusRTU struct{ modbusRead }

func newModbusRTU(_ Config, second bool) probe { return modbusRTU{modbusQuestion(second)} }

func (p modbusRTU) question(address uint16) []byte {
	return modbusframe.AppendRTU(nil, uint8(address), p.pdu())
}

// Frame looks past what may be the start of a frame, so that noise cannot hide an answer.
func (modbusRTU) Frame(received []byte) (skip, length int) {
	const exceptionSize, mostData = 5, 4
	skip = len(received)
	for at := range received {
		rest, size := received[at:], exceptionSize
		if len(rest) > 2 && rest[1]&modbusframe.ExceptionBit == 0 {
			size += int(rest[2])
		}
		switch {
		case rest[0] == modbus.Broadcast, len(rest) > 1 && !isReply(rest[1]), size > exceptionSize+mostData:
		case size > len(rest):
			skip = min(skip, at)
		case modbusframe.ValidRTU(rest[:size]):
			return at, size
		}
	}
	return skip, 0
}

func (modbusRTU) interpret(frame []byte) heard {
	return interpretPDU(frame[0], modbusframe.RTUPDU(frame))
}

type modbusTCP struct{ modbusRead }

func newModbusTCP(_ Config, second bool) probe { return modbusTCP{modbusQuestion(second)} }

func (p modbusTCP) question(address uint16) []byte {
	// A terminal server may put this on an RTU wire, where the transaction number
	// stands for a unit and a function. That function is a read too.
	return modbusframe.AppendTCP(nil, address<<8|uint16(p.modbusRead), uint8(address), p.pdu())
}

func (modbusTCP) Frame(received []byte) (skip, length int) {
	for ; len(received)-skip >= modbusframe.TCPHeader; skip++ {
		if length = modbusframe.TCPLength(received[skip:]); length > len(received)-skip {
			break
		} else if length > 0 {
			return skip, length
		}
	}
	return skip, 0
}

func (modbusTCP) interpret(frame []byte) heard {
	return interpretPDU(modbusframe.TCPUnit(frame), frame[modbusframe.TCPHeader:])
}

type modbusASCII struct{ modbusRead }

func newModbusASCII(_ Config, second bool) probe { return modbusASCII{modbusQuestion(second)} }

func (p modbusASCII) question(address uint16) []byte {
	return modbusframe.AppendASCII(nil, uint8(address), p.pdu())
}

func (modbusASCII) Frame(received []byte) (skip, length int) {
	skip, length = modbusframe.FindASCII(received)
	if _, valid := modbusframe.DecodeASCII(nil, received[skip:skip+length]); !valid {
		return skip + length, 0
	}
	return skip, length
}

func (modbusASCII) interpret(frame []byte) heard {
	data, _ := modbusframe.DecodeASCII(nil, frame)
	return interpretPDU(data[0], data[1:])
}
