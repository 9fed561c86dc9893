package discover

import (
	"slices"
	"testing"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
)

// A Modbus RTU device hears the other protocols' questions too.
func TestNoQuestionPassesForAModbusWrite(t *testing.T) {
	for _, p := range protocols {
		for _, second := range []bool{false, true} {
			probe := p.newProbe(Config{}, second)
			for _, address := range p.addresses(Config{}) {
				if question := probe.question(address); modbusframe.ValidRTU(question) && !isReply(question[1]) {
					t.Errorf("%s to %d: % x", p.name, address, question)
				}
			}
		}
	}
}

// A Modbus TCP server takes the eighth byte for the function.
func TestNoQuestionPassesForAModbusTCPWrite(t *testing.T) {
	for _, second := range []bool{false, true} {
		probe := newModbusRTU(Config{Endpoint: "tcp://device.invalid:1"}, second).(*modbusRTU)
		for address := uint16(1); address <= 255; address++ {
			question := probe.question(address)
			reply := probe.wrap(message{unit: uint8(address), pdu: append([]byte{question[1], 2 * question[5]}, make([]byte, 2*question[5])...)})
			if _, length := probe.Frame(reply); length != len(reply) || slices.Contains([]byte{5, 6, 8, 15, 16, 21, 22, 23}, question[7]) {
				t.Errorf("% x", question)
			}
		}
	}
}

func FuzzProbes(f *testing.F) {
	for _, p := range protocols {
		f.Add(p.newProbe(Config{}, false).question(1))
	}
	f.Add([]byte(":0183027A\r\n\x01\x83\x02\xc0\xf1"))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, p := range protocols {
			probe := p.newProbe(Config{}, false)
			if rtu, ok := probe.(*modbusRTU); ok {
				rtu.interviewed = 1
			}
			for rest := data; len(rest) > 0; {
				skip, length := probe.Frame(rest)
				if skip+length > len(rest) {
					t.Fatalf("%s: skip %d and length %d in % x", p.name, skip, length, rest)
				}
				if length > 0 {
					probe.interpret(rest[skip : skip+length])
				}
				rest = rest[max(skip+length, 1):]
			}
		}
	})
}
