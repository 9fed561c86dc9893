package discover

import (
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

func FuzzProbes(f *testing.F) {
	for _, p := range protocols {
		f.Add(p.newProbe(Config{}, false).question(1))
	}
	f.Add([]byte(":0183027A\r\n\x01\x83\x02\xc0\xf1"))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, p := range protocols {
			probe := p.newProbe(Config{}, false)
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
