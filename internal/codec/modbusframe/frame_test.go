package modbusframe_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
)

func TestRTU(t *testing.T) {
	for _, frame := range [][]byte{
		{0x02, 0x07, 0x41, 0x12}, // the CRC example of Modbus over Serial Line V1.02, 6.2.2
		{0x01, 0x04, 0x00, 0x00, 0x00, 0x01, 0x31, 0xCA},
		{0x01, 0x04, 0x02, 0x0E, 0x02, 0x3C, 0x91},
	} {
		got := modbusframe.AppendRTU([]byte{0xEE}, frame[0], modbusframe.RTUPDU(frame))
		if got[0] != 0xEE || !bytes.Equal(got[1:], frame) || !modbusframe.ValidRTU(frame) {
			t.Errorf("got % x, want ee and the valid frame % x", got, frame)
		}
		for bit := range 8 * len(frame) {
			spoiled := bytes.Clone(frame)
			if spoiled[bit/8] ^= 1 << (bit % 8); modbusframe.ValidRTU(spoiled) {
				t.Errorf("% x passes", spoiled)
			}
		}
	}
	if empty := modbusframe.AppendRTU(nil, 1, nil); modbusframe.ValidRTU(empty) {
		t.Errorf("% x passes without a function code", empty)
	}
}

func TestTCP(t *testing.T) {
	frame := modbusframe.AppendTCP(nil, 0x1501, 0xFF, []byte{0x03, 0x00, 0x04, 0x00, 0x01})
	if diff := cmp.Diff([]byte{0x15, 0x01, 0, 0, 0, 6, 0xFF, 0x03, 0x00, 0x04, 0x00, 0x01}, frame); diff != "" {
		t.Error(diff)
	}
	if modbusframe.Transaction(frame) != 0x1501 || modbusframe.TCPUnit(frame) != 0xFF {
		t.Errorf("got transaction %#x and unit %#x", modbusframe.Transaction(frame), modbusframe.TCPUnit(frame))
	}
	for header, want := range map[[modbusframe.TCPHeader]byte]int{
		{9, 9, 0, 0, 0, 2, 1}:   8,
		{9, 9, 0, 0, 0, 254, 1}: 260,
		{9, 9, 0, 0, 0, 0, 1}:   0, // no unit
		{9, 9, 0, 0, 0, 1, 1}:   0, // no function code
		{9, 9, 0, 0, 0, 255, 1}: 0, // too long
		{9, 9, 0, 0, 1, 6, 1}:   0,
		{9, 9, 0, 1, 0, 6, 1}:   0, // another protocol
		{9, 9, 1, 0, 0, 6, 1}:   0,
	} {
		if got := modbusframe.TCPLength(header[:]); got != want {
			t.Errorf("% x begins a frame of %d bytes, want %d", header, got, want)
		}
	}
}

// The example of the Application Protocol V1.1b3, 6.11.
func TestBits(t *testing.T) {
	bits := []bool{true, false, true, true, false, false, true, true, true, false}
	if got := modbusframe.AppendBits([]byte{2}, bits); !bytes.Equal(got, []byte{2, 0xCD, 0x01}) {
		t.Errorf("packed as % x", got)
	}
	if got := modbusframe.Bits([]byte{0xCD, 0xFD}, 10); !slices.Equal(got, bits) {
		t.Errorf("unpacked as %v", got)
	}
}

// FuzzFrames checks that whatever is accepted is what would be sent for its parts.
func FuzzFrames(f *testing.F) {
	f.Add([]byte{0x01, 0x04, 0x02, 0x0E, 0x02, 0x3C, 0x91})
	f.Add([]byte{0x15, 0x01, 0, 0, 0, 3, 0xFF, 0x83, 0x02})
	f.Fuzz(func(t *testing.T, data []byte) {
		same := func(again, frame []byte) {
			if !bytes.Equal(again, frame) {
				t.Errorf("% x became % x", frame, again)
			}
		}
		same(modbusframe.AppendBits(nil, modbusframe.Bits(data, 8*len(data))), data)
		if modbusframe.ValidRTU(data) {
			same(modbusframe.AppendRTU(nil, data[0], modbusframe.RTUPDU(data)), data)
		}
		if len(data) < modbusframe.TCPHeader {
			return
		}
		if n := modbusframe.TCPLength(data); n > 0 && n <= len(data) {
			pdu := data[modbusframe.TCPHeader:n]
			same(modbusframe.AppendTCP(nil, modbusframe.Transaction(data), modbusframe.TCPUnit(data), pdu), data[:n])
		}
	})
}
