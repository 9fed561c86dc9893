package modbusframe_test

import (
	"bytes"
	"testing"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
)

// 0x11 + 0x03 + 0x6B + 0x03 is 0x82, whose two's complement is 0x7E.
const asciiFrame = ":1103006B00037E\r\n"

func TestASCII(t *testing.T) {
	content := []byte{0x11, 0x03, 0x00, 0x6B, 0x00, 0x03}
	if got := modbusframe.AppendASCII(nil, 0x11, content[1:]); string(got) != asciiFrame || len(got) != modbusframe.ASCIISize(5) {
		t.Errorf("got %q", got)
	}
	for bit := range 8 * len(asciiFrame) {
		spoiled := []byte(asciiFrame)
		spoiled[bit/8] ^= 1 << (bit % 8)
		if got, valid := modbusframe.DecodeASCII(nil, spoiled); valid != bytes.EqualFold(spoiled, []byte(asciiFrame)) || valid && !bytes.Equal(got, content) {
			t.Errorf("%q is read as % x, %v", spoiled, got, valid)
		}
	}
	for received, want := range map[string][2]int{
		asciiFrame: {0, 17}, "\r\n:11" + asciiFrame + ":": {5, 17}, "x:11": {1, 0}, "noise": {5, 0},
		":" + string(make([]byte, modbusframe.MaxASCII)): {modbusframe.MaxASCII + 1, 0},
	} {
		if skip, length := modbusframe.FindASCII([]byte(received)); [2]int{skip, length} != want {
			t.Errorf("%q: got %d, %d", received, skip, length)
		}
	}
}

func FuzzASCII(f *testing.F) {
	f.Add([]byte("\x00:" + asciiFrame))
	f.Fuzz(func(t *testing.T, received []byte) {
		skip, length := modbusframe.FindASCII(received)
		frame := received[skip : skip+length]
		if content, valid := modbusframe.DecodeASCII(nil, frame); valid && !bytes.EqualFold(modbusframe.AppendASCII(nil, content[0], content[1:]), frame) {
			t.Errorf("%q is read as % x", frame, content)
		}
	})
}
