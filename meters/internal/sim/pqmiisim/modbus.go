package pqmiisim

import (
	"encoding/binary"
	"slices"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// exception is a Modbus exception code, or accepted.
type exception = uint8

const accepted exception = 0

// Handle implements [modbussim.Unit].
func (m *Meter) Handle(request []byte) []byte {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.measure()
	reply, code := m.answer(request)
	if code != accepted {
		return modbussim.Exception(request, code)
	}
	return reply
}

func (m *Meter) answer(request []byte) ([]byte, exception) {
	function := request[0]
	if function == modbusframe.ReadExceptionStatus {
		return []byte{function, m.statusByte()}, accepted
	}
	var head [5]byte
	complete := copy(head[:], request) == len(head)
	address, value := binary.BigEndian.Uint16(head[1:]), binary.BigEndian.Uint16(head[3:])
	code := exception(modbussim.IllegalDataValue)
	switch function {
	case modbusframe.ReadHoldingRegisters, modbusframe.ReadInputRegisters:
		return m.read(function, address, int(value))
	case modbusframe.WriteSingleCoil:
		if value == 0xFF00 && complete {
			code = m.execute(address, make([]uint16, pqmiimap.MaxCommandData))
		}
	case modbusframe.WriteSingleRegister:
		if complete {
			code = m.write(address, []uint16{value})
		}
	case modbusframe.Diagnostics:
		if address == 0 && value == 0 && complete {
			code = accepted
		}
	case modbusframe.WriteMultipleRegisters:
		if value >= 1 && value <= pqmiimap.MaxWrite && len(request) == 6+2*int(value) {
			values := make([]uint16, value)
			for i := range values {
				values[i] = binary.BigEndian.Uint16(request[6+2*i:])
			}
			code = m.write(address, values)
		}
	default:
		code = modbussim.IllegalFunction
	}
	return slices.Clone(head[:]), code
}

func (m *Meter) statusByte() byte {
	status := byte(m.regs[0x0203]&0x0F)<<2 | byte(m.regs[0x021C]&1)
	if m.regs[0x04CC] != 0 {
		status |= 2
	}
	return status
}

// unlisted are the addresses that the memory map leaves out, first and last.
var unlisted = [][2]int{
	{0x000C, 0x001E}, {0x0B84, 0x0B87}, {0x0B8F, 0x0B97}, {0x0B9F, 0x0BA7}, {0x0BAF, 0x0BB7}, {pqmiimap.RegEnd, 0xFFFF},
}

func listed(register uint16, count int) bool {
	return !slices.ContainsFunc(unlisted, func(gap [2]int) bool {
		return int(register) <= gap[1] && int(register)+count > gap[0]
	})
}

func (m *Meter) read(function uint8, register uint16, count int) ([]byte, exception) {
	switch {
	case count < 1 || count > pqmiimap.MaxRead:
		return nil, modbussim.IllegalDataValue
	case !listed(register, count):
		return nil, modbussim.IllegalDataAddress
	}
	callHooks(m.reads, register, count)
	reply := append(make([]byte, 0, 2+2*count), function, byte(2*count))
	for _, value := range m.regs[register:][:count] {
		reply = binary.BigEndian.AppendUint16(reply, value)
	}
	return reply, accepted
}

// write stores all of the values or none.
func (m *Meter) write(register uint16, values []uint16) exception {
	end := int(register) + len(values)
	within := func(first, size int) bool { return int(register) >= first && end <= first+size }
	switch {
	case register == pqmiimap.RegCommand && within(pqmiimap.RegCommand, 2+pqmiimap.MaxCommandData):
		if len(values) < 2 || values[0] != pqmiimap.ExecuteFunction {
			return modbussim.IllegalDataValue
		}
		data := make([]uint16, pqmiimap.MaxCommandData)
		copy(data, values[2:])
		return m.execute(values[1], data)
	case within(pqmiimap.RegSetClock, pqmiimap.StampSize):
		return m.writeClock(int(register-pqmiimap.RegSetClock), values)
	case within(pqmiimap.RegUserIndex, pqmiimap.UserMapSize):
		if slices.ContainsFunc(values, func(target uint16) bool { return !mappable(target) }) {
			return modbussim.IllegalDataValue
		}
		copy(m.regs[register:], values)
	case within(0x1000, pqmiimap.RegEnd-0x1000):
		if code := m.storeSetpoints(register, values); code != accepted {
			return code
		}
	default:
		return modbussim.IllegalDataAddress
	}
	callHooks(m.writes, register, len(values))
	return accepted
}

func mappable(target uint16) bool {
	return listed(target, 1) && (target < pqmiimap.RegCommand || target >= 0x0200)
}

func (m *Meter) installUserMap() {
	m.onRead(pqmiimap.RegUserData, pqmiimap.RegUserData+pqmiimap.UserMapSize-1, func() {
		for i, target := range m.regs[pqmiimap.RegUserIndex:][:pqmiimap.UserMapSize] {
			callHooks(m.reads, target, 1)
			m.regs[pqmiimap.RegUserData+i] = m.regs[target]
		}
	})
}
