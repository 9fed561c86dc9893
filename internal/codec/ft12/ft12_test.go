package ft12

import (
	"bytes"
	"encoding/hex"
	"testing"

	"github.com/google/go-cmp/cmp"
)

var frames = []struct {
	wire  string
	size  AddressSize
	frame Frame
}{
	{"e5", 1, Frame{Single: true}},
	{"10494916", 0, Frame{Control: RequestStatus}},
	{"107a017b16", 1, Frame{Control: RequestClass1 | FCB | FCV, Address: 1}},
	{"102b34127116", 2, Frame{Control: Status | ACD, Address: 0x1234}},
	{"68090968730164010601000014f416", 1, Frame{Control: SendConfirm | FCB | FCV, Address: 1, Data: []byte{100, 1, 6, 1, 0, 0, 20}}},
	{"680808680801e5100901" + "0a162816", 1, Frame{Control: UserData, Address: 1, Data: []byte{0xE5, 0x10, 9, 1, 10, 0x16}}},
}

func TestFrames(t *testing.T) {
	for _, c := range frames {
		wire, _ := hex.DecodeString(c.wire)
		if got := c.size.Append(nil, c.frame); !bytes.Equal(got, wire) {
			t.Errorf("encoded %x, want %s", got, c.wire)
		}
		got, skip, size := c.size.Scan(append([]byte{0x00, 0xFF}, wire...))
		if diff := cmp.Diff(c.frame, got); skip != 2 || size != len(wire) || diff != "" {
			t.Errorf("%s: skip %d, size %d\n%s", c.wire, skip, size, diff)
		}
		for n := range wire {
			if _, skip, size := c.size.Scan(wire[:n]); skip != 0 || size != 0 {
				t.Errorf("%d bytes of %s: skip %d, size %d", n, c.wire, skip, size)
			}
		}
	}
}

func TestNoFlippedBitGivesAFrame(t *testing.T) {
	for _, c := range frames[:5] {
		wire, _ := hex.DecodeString(c.wire)
		for bit := range 8 * len(wire) {
			damaged := bytes.Clone(wire)
			damaged[bit/8] ^= 1 << (bit % 8)
			if f, _, size := c.size.Scan(damaged); size != 0 {
				t.Errorf("%x gave %+v", damaged, f)
			}
		}
	}
}

func TestFramesInsideADamagedOneAreIgnored(t *testing.T) {
	wire, _ := hex.DecodeString(frames[5].wire)
	wire[4] ^= 1
	if f, skip, size := AddressSize(1).Scan(wire); skip != len(wire) || size != 0 {
		t.Errorf("found %+v after %d bytes", f, skip)
	}
}

func TestScanAllocatesNothing(t *testing.T) {
	wire, _ := hex.DecodeString(frames[4].wire)
	if n := testing.AllocsPerRun(10, func() { AddressSize(1).Scan(wire) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func FuzzScan(f *testing.F) {
	for _, c := range frames {
		f.Add(uint8(c.size), c.size.Append(nil, c.frame))
	}
	f.Fuzz(func(t *testing.T, octets uint8, wire []byte) {
		addressSize := AddressSize(octets % 3)
		frame, skip, size := addressSize.Scan(wire)
		if size > 0 && !bytes.Equal(addressSize.Append(nil, frame), wire[skip:skip+size]) {
			t.Errorf("%x scanned as %+v", wire[skip:skip+size], frame)
		}
		if size == 0 && len(wire)-skip >= MaxSize {
			t.Errorf("waits for more after %d bytes", len(wire)-skip)
		}
	})
}
