package modbussim

import (
	"encoding/binary"
	"slices"
	"sync"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
)

// The exception codes that slaves use most.
const (
	IllegalFunction    = 1
	IllegalDataAddress = 2
	IllegalDataValue   = 3
	DeviceBusy         = 6
)

// Memory is a plain [Unit]. Functions 1 and 2 share its bits, and 3 and 4 its
// registers. Lock it to reach them while it is being served.
type Memory struct {
	sync.Mutex
	Bits      []bool
	Registers []uint16
	Files     map[uint16][]uint16
	Writes    int // carried out so far
}

// Handle implements [Unit].
func (m *Memory) Handle(request []byte) []byte {
	m.Lock()
	defer m.Unlock()
	var words [4]int
	for i := range min(len(words), (len(request)-1)/2) {
		words[i] = int(binary.BigEndian.Uint16(request[1+2*i:]))
	}
	address, quantity := words[0], words[1]
	var ok bool
	reply := slices.Clone(request[:min(len(request), 5)])
	switch request[0] {
	case modbusframe.ReadCoils, modbusframe.ReadDiscreteInputs:
		if ok = address+quantity <= len(m.Bits); ok {
			reply = modbusframe.AppendBits([]byte{request[0], byte((quantity + 7) / 8)}, m.Bits[address:][:quantity])
		}
	case modbusframe.ReadHoldingRegisters, modbusframe.ReadInputRegisters:
		reply, ok = m.read(request[0], address, quantity)
	case modbusframe.WriteSingleCoil:
		ok = store(m, m.Bits, address, words[1] != 0)
	case modbusframe.WriteSingleRegister:
		ok = store(m, m.Registers, address, uint16(words[1]))
	case modbusframe.WriteMultipleCoils:
		ok = store(m, m.Bits, address, modbusframe.Bits(request[6:], quantity)...)
	case modbusframe.WriteMultipleRegisters:
		ok = store(m, m.Registers, address, registers(request[6:])...)
	case modbusframe.MaskWriteRegister:
		and, or := uint16(words[1]), uint16(words[2])
		reply = slices.Clone(request)
		ok = address < len(m.Registers) && store(m, m.Registers, address, m.Registers[address]&and|or&^and)
	case modbusframe.ReadWriteRegisters:
		if ok = store(m, m.Registers, words[2], registers(request[10:])...); ok {
			reply, ok = m.read(request[0], address, quantity)
		}
	case modbusframe.ReadFileRecord, modbusframe.WriteFileRecord:
		reply, ok = m.fileRecords(request)
	case modbusframe.Diagnostics:
		reply, ok = slices.Clone(request), true
	default:
		return Exception(request, IllegalFunction)
	}
	if !ok {
		return Exception(request, IllegalDataAddress)
	}
	return reply
}

func (m *Memory) read(function uint8, address, quantity int) (reply []byte, ok bool) {
	if address+quantity > len(m.Registers) {
		return nil, false
	}
	reply = append(make([]byte, 0, 2+2*quantity), function, byte(2*quantity))
	return appendRegisters(reply, m.Registers[address:][:quantity]), true
}

func store[T bool | uint16](m *Memory, table []T, address int, values ...T) bool {
	if address+len(values) > len(table) {
		return false
	}
	m.Writes++
	copy(table[address:], values)
	return true
}

func registers(data []byte) []uint16 {
	values := make([]uint16, len(data)/2)
	for i := range values {
		values[i] = binary.BigEndian.Uint16(data[2*i:])
	}
	return values
}
