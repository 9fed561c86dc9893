package modbussim

import (
	"encoding/binary"
	"slices"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
)

// fileRecords answers functions 20 and 21.
func (m *Memory) fileRecords(request []byte) (reply []byte, ok bool) {
	const header = 7
	reply = []byte{request[0], 0}
	for rest := request[min(2, len(request)):]; len(rest) > 0; {
		if len(rest) < header || rest[0] != modbusframe.FileReference {
			return nil, false
		}
		fields := registers(rest[1:header])
		file, record, quantity := m.Files[fields[0]], int(fields[1]), int(fields[2])
		if rest = rest[header:]; record+quantity > len(file) {
			return nil, false
		}
		if request[0] == modbusframe.ReadFileRecord {
			reply = appendRegisters(append(reply, byte(1+2*quantity), modbusframe.FileReference), file[record:][:quantity])
			continue
		}
		if len(rest) < 2*quantity {
			return nil, false
		}
		store(m, file, record, registers(rest[:2*quantity])...)
		rest = rest[2*quantity:]
	}
	if request[0] == modbusframe.WriteFileRecord {
		return slices.Clone(request), true
	}
	reply[1] = byte(len(reply) - 2)
	return reply, len(reply) <= modbusframe.MaxPDU
}

func appendRegisters(dst []byte, values []uint16) []byte {
	for _, value := range values {
		dst = binary.BigEndian.AppendUint16(dst, value)
	}
	return dst
}
