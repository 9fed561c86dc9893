package iecfile

import (
	"bytes"
	"encoding/hex"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
)

var (
	codec = Codec{AddressSize: 3}
	noon  = asdu.Stamp{At: time.Date(2024, 3, 15, 12, 34, 56, 789e6, time.UTC)}
)

var cases = []struct {
	t      asdu.Type
	raw    string
	object Object
}{
	{FileReady, "0201 563412 80", Object{Length: 0x123456, Qualifier: NotReady}},
	{SectionReady, "0201 07 001000 00", Object{Section: 7, Length: 4096}},
	{Call, "0201 07 06", Object{Section: 7, Qualifier: CallSection}},
	{Last, "0201 07 03 a5", Object{Section: 7, Qualifier: EndOfSection, Checksum: 0xA5}},
	{Ack, "0201 07 24", Object{Section: 7, Qualifier: SectionBad | BadChecksum}},
	{Segment, "0201 07 03 616263", Object{Section: 7, Data: []byte("abc")}},
	{Directory, "0201 0a0000 20 d5dd220c0f0318", Object{Length: 10, Qualifier: LastEntry, Time: noon}},
	{QueryLog, "0201 00000000000000 d5dd220c0f0318", Object{Until: noon}},
}

func octets(text string) []byte {
	b, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	return b
}

func TestEachType(t *testing.T) {
	for _, k := range cases {
		raw := octets("307500" + k.raw)
		k.object.Address, k.object.Name = 30_000, 0x0102
		a, err := codec.Encode(k.t, asdu.FileTransfer, k.object)
		if err != nil || !bytes.Equal(a.Raw, raw) {
			t.Errorf("%v is encoded as %x, %v", k.t, a.Raw, err)
		}
		got, err := codec.Decode(&a)
		if diff := cmp.Diff([]Object{k.object}, got); diff != "" || err != nil {
			t.Errorf("%v: %v (-want +got):\n%s", k.t, err, diff)
		}
		for _, a.Raw = range [][]byte{raw[:len(raw)-1], append(raw, 0)} {
			if _, err := codec.Decode(&a); !errors.Is(err, gridpoll.ErrBadReply) {
				t.Errorf("%v of %d octets: %v", k.t, len(a.Raw), err)
			}
		}
	}
}

func TestDirectoryInSequence(t *testing.T) {
	a := asdu.ASDU{
		Header: asdu.Header{Type: Directory, Sequence: true, Count: 2},
		Raw:    octets("640000 0100 010000 00 00000000000000 0200 020000 60 00000000000000"),
	}
	got, err := codec.Decode(&a)
	want := []Object{{Address: 100, Name: 1, Length: 1}, {Address: 101, Name: 2, Length: 2, Qualifier: LastEntry | Subdirectory}}
	if diff := cmp.Diff(want, got); diff != "" || err != nil {
		t.Errorf("%v (-want +got):\n%s", err, diff)
	}
}

func FuzzDecode(f *testing.F) {
	for _, k := range cases {
		f.Add(uint8(k.t), uint8(1), octets("307500"+k.raw))
	}
	f.Fuzz(func(t *testing.T, typ, count uint8, raw []byte) {
		a := asdu.ASDU{Header: asdu.Header{Type: asdu.Type(typ), Count: count}, Raw: raw}
		objects, err := codec.Decode(&a)
		if err != nil || a.Type >= Directory { // a time that does not exist has no encoding
			return
		}
		if again, err := codec.Encode(a.Type, 0, objects...); err != nil || !bytes.Equal(again.Raw, raw) {
			t.Errorf("%x came back as %x, %v", raw, again.Raw, err)
		}
	})
}
