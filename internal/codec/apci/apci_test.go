package apci

import (
	"bytes"
	"encoding/hex"
	"testing"

	"github.com/google/go-cmp/cmp"
)

var frames = map[string]Frame{
	"680407000000":     {Kind: StartDTAct},
	"68040b000000":     {Kind: StartDTCon},
	"680413000000":     {Kind: StopDTAct},
	"680423000000":     {Kind: StopDTCon},
	"680443000000":     {Kind: TestFRAct},
	"680483000000":     {Kind: TestFRCon},
	"680401001a00":     {Kind: S, Recv: 13},
	"6806feff0001aabb": {Kind: I, Send: 32767, Recv: 128, ASDU: []byte{0xAA, 0xBB}},
}

func TestFrames(t *testing.T) {
	for text, want := range frames {
		wire, _ := hex.DecodeString(text)
		if got := Append(nil, want); !bytes.Equal(got, wire) {
			t.Errorf("encoded %x, want %s", got, text)
		}
		got, size, err := Parse(append(wire, start))
		if diff := cmp.Diff(want, got); err != nil || size != len(wire) || diff != "" {
			t.Errorf("%s: size %d, %v\n%s", text, size, err, diff)
		}
		for n := range wire {
			if _, size, err := Parse(wire[:n]); size != 0 || err != nil {
				t.Errorf("%d bytes of %s: size %d, %v", n, text, size, err)
			}
		}
	}
}

func TestBadFrames(t *testing.T) {
	for _, text := range []string{
		"69", "6803", "68fe", "680403000000", "68040f000000", "680407000200", "680407010000", "680401000100", "680400000100", "68050100000000",
	} {
		wire, _ := hex.DecodeString(text)
		if f, _, err := Parse(wire); err == nil {
			t.Errorf("%s parsed as %+v", text, f)
		}
	}
}

func TestSequenceNumbersWrap(t *testing.T) {
	if next, back, since := Seq(32767).Next(), Seq(1).Back(3), Seq(1).Since(32766); next != 0 || back != 32766 || since != 3 {
		t.Errorf("next %d, back %d, since %d", next, back, since)
	}
}

func FuzzParse(f *testing.F) {
	for _, frame := range frames {
		f.Add(Append(nil, frame))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		frame, size, err := Parse(wire)
		if err == nil && size > 0 && !bytes.Equal(Append(nil, frame), wire[:size]) {
			t.Errorf("%x parsed as %+v", wire[:size], frame)
		}
	})
}
