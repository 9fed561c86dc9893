package discover

import (
	"slices"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/internal/line"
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
	if fromGateway(refusalIn(pdu)) {
		h.meaning = absent
	}
	return h
}

func refusalIn(pdu []byte) modbus.ExceptionCode {
	if len(pdu) < 2 || pdu[0]&modbusframe.ExceptionBit == 0 {
		return 0
	}
	return modbus.ExceptionCode(pdu[1])
}

func fromGateway(code modbus.ExceptionCode) bool {
	return code == modbus.GatewayPathUnavailable || code == modbus.GatewayTargetSilent
}

// message is what a Modbus frame holds. Only TCP has a transaction number.
type message struct {
	transaction uint16
	unit        uint8
	pdu         []byte
}

// modbusFraming is a probe whose frames can hold any message.
type modbusFraming interface {
	wrap(message) []byte
	// unwrap takes a valid frame.
	unwrap(frame []byte) message
}

type modbusRTU struct {
	modbusRead
	onSocket    bool
	interviewed uint8 // the unit whose replies may be of any kind
}

func newModbusRTU(config Config, second bool) probe {
	endpoint, _ := line.Parse(config.Endpoint) // zero with a custom line
	return &modbusRTU{modbusRead: modbusQuestion(second), onSocket: endpoint.Scheme != line.Serial}
}

// question is to a Modbus TCP server a whole request, with the CRC for its unit and
// function. Where that function would be a write, more registers give another CRC.
func (p *modbusRTU) question(address uint16) []byte {
	for pdu := p.pdu(); ; pdu[4] += 2 {
		frame := modbusframe.AppendRTU(nil, uint8(address), pdu)
		if !p.onSocket || !slices.Contains(modbusWrites, frame[modbusframe.TCPHeader]) {
			return frame
		}
	}
}

var modbusWrites = []uint8{
	modbusframe.WriteSingleCoil, modbusframe.WriteSingleRegister, modbusframe.Diagnostics, modbusframe.WriteMultipleCoils,
	modbusframe.WriteMultipleRegisters, modbusframe.WriteFileRecord, modbusframe.MaskWriteRegister, modbusframe.ReadWriteRegisters,
}

// Frame looks past what may be the start of a frame, so that noise cannot hide an answer.
func (p *modbusRTU) Frame(received []byte) (skip, length int) {
	skip = len(received)
	for at := range received {
		switch rest, size := received[at:], p.replyLength(received[at:]); {
		case size == 0:
		case size > len(rest):
			skip = min(skip, at)
		case modbusframe.ValidRTU(rest[:size]):
			return at, size
		}
	}
	return skip, 0
}

// replyLength returns the least length of the reply that begins so, or zero if none that is awaited does.
func (p *modbusRTU) replyLength(start []byte) int {
	const exceptionSize, mostData = 5, 12
	if start[0] == modbus.Broadcast {
		return 0
	} else if len(start) == 1 {
		return exceptionSize
	}
	interviewed := start[0] == p.interviewed && onlyReads(start[1]&^modbusframe.ExceptionBit)
	switch {
	case !interviewed && !isReply(start[1]):
		return 0
	case len(start) == 2 || start[1]&modbusframe.ExceptionBit != 0:
		return exceptionSize
	case start[1] == modbusframe.Encapsulated:
		return deviceIDLength(start)
	case !interviewed && start[2] > mostData:
		return 0
	}
	return exceptionSize + int(start[2])
}

// deviceIDLength walks the objects of a device identification, each an id, a length and a text.
func deviceIDLength(start []byte) int {
	const header, crc = 8, 2 // the header ends with the number of objects
	end := header
	for i := 0; len(start) >= header && i < int(start[header-1]) && end+1 < len(start); i++ {
		end += 2 + int(start[end+1])
	}
	if end+crc > modbusframe.MaxRTU {
		return 0
	}
	return end + crc
}

func (*modbusRTU) wrap(m message) []byte { return modbusframe.AppendRTU(nil, m.unit, m.pdu) }

func (*modbusRTU) unwrap(frame []byte) message {
	return message{unit: frame[0], pdu: modbusframe.RTUPDU(frame)}
}

func (*modbusRTU) interpret(frame []byte) heard {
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

func (modbusTCP) wrap(m message) []byte {
	return modbusframe.AppendTCP(nil, m.transaction, m.unit, m.pdu)
}

func (modbusTCP) unwrap(frame []byte) message {
	return message{modbusframe.Transaction(frame), modbusframe.TCPUnit(frame), frame[modbusframe.TCPHeader:]}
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

func (modbusASCII) wrap(m message) []byte { return modbusframe.AppendASCII(nil, m.unit, m.pdu) }

func (modbusASCII) unwrap(frame []byte) message {
	data, _ := modbusframe.DecodeASCII(nil, frame)
	return message{unit: data[0], pdu: data[1:]}
}

func (modbusASCII) interpret(frame []byte) heard {
	data, _ := modbusframe.DecodeASCII(nil, frame)
	return interpretPDU(data[0], data[1:])
}
