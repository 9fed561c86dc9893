package asdu_test

import (
	"encoding/hex"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
)

var narrow = asdu.Format{CauseSize: 1, CommonSize: 1, AddressSize: 1}

func same[T any](t *testing.T, want, got T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty(), cmpopts.EquateNaNs()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func octets(tb testing.TB, text string) []byte {
	tb.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		tb.Fatal(err)
	}
	return b
}

func unit(t asdu.Type, objects ...asdu.Object) asdu.ASDU {
	return asdu.ASDU{Header: asdu.Header{Type: t, Count: uint8(len(objects)), Cause: 6, Common: 1}, Objects: objects}
}

// TestElements covers the types and extremes that the recordings lack.
func TestElements(t *testing.T) {
	const tag = " d5dd220c0f0318"
	for _, c := range []struct {
		typ    asdu.Type
		wire   string
		object asdu.Object
	}{
		{asdu.Scaled, "ffff 00", asdu.Object{Value: -1}},
		{asdu.Normalized, "ffff 00", asdu.Object{Value: -0.000030517578125}},
		{asdu.Normalized, "ff7f 01", asdu.Object{Value: 0.999969482421875, Quality: asdu.Overflow}},
		{asdu.Bitstring, "ffffffff f1", asdu.Object{Value: 4294967295, Quality: 0xF1}},
		{asdu.Total, "00000080 20", asdu.Object{Value: -2147483648, Quality: asdu.Carry}},
		{asdu.Total, "01000000 40", asdu.Object{Value: 1, Quality: asdu.Adjusted}},
		{asdu.Float, "000080ff 01", asdu.Object{Value: math.Inf(-1), Quality: asdu.Overflow}},
		{asdu.ProtectionStartCP56, "3f 88 5fea" + tag, asdu.Object{Value: 63, Quality: asdu.Invalid | asdu.ElapsedInvalid, Elapsed: 59999 * time.Millisecond, Time: tagged}},
		{asdu.SingleCommand, "fd", asdu.Object{Value: 1, Qualifier: 31, Select: true}},
		{asdu.ScaledSetpoint, "0080 7f", asdu.Object{Value: -32768, Qualifier: 127}},
		{asdu.StepCommandCP56, "05" + tag, asdu.Object{Value: asdu.StepLower, Qualifier: 1, Time: tagged}},
		{asdu.NormalizedSetpointCP56, "0080 80" + tag, asdu.Object{Value: -1, Select: true, Time: tagged}},
		{asdu.ScaledSetpointCP56, "ff7f 00" + tag, asdu.Object{Value: 32767, Time: tagged}},
		{asdu.BitstringCommandCP56, "ffffffff" + tag, asdu.Object{Value: 4294967295, Time: tagged}},
		{asdu.EndOfInitialization, "82", asdu.Object{Qualifier: 0x82}},
		{asdu.ResetProcess, "02", asdu.Object{Qualifier: 2}},
		{asdu.DelayAcquisition, "d204", asdu.Object{Elapsed: 1234 * time.Millisecond}},
		{asdu.NormalizedParameter, "0040 c1", asdu.Object{Value: 0.5, Qualifier: 0xC1}},
		{asdu.FloatParameter, "00002041 20", asdu.Object{Value: 10, Qualifier: 32}},
		{asdu.ParameterActivation, "03", asdu.Object{Qualifier: 3}},
	} {
		t.Run(c.typ.String(), func(t *testing.T) {
			c.object.Type = c.typ
			wire := append([]byte{byte(c.typ), 1, 6, 1, 0}, octets(t, c.wire)...)
			same(t, unit(c.typ, c.object), roundTrip(t, narrow, wire, nil))
		})
	}
}

func TestFieldSizes(t *testing.T) {
	causes := map[int]string{1: "c3", 2: "c3 09"}
	commons := map[int]string{1: "34", 2: "34 12"}
	addresses := map[int]string{1: "ef", 2: "ef cd", 3: "ef cd ab"}
	for causeSize, cause := range causes {
		for commonSize, common := range commons {
			for addressSize, address := range addresses {
				f := asdu.Format{CauseSize: causeSize, CommonSize: commonSize, AddressSize: addressSize}
				first := []uint32{1: 0xEF, 2: 0xCDEF, 3: 0xABCDEF}[addressSize]
				want := asdu.ASDU{
					Header: asdu.Header{
						Type: 1, Sequence: true, Count: 2, Cause: 3, Negative: true, Test: true,
						Originator: []uint8{2: 9}[causeSize], Common: []uint16{1: 0x34, 2: 0x1234}[commonSize],
					},
					Objects: []asdu.Object{{Address: first, Type: 1, Value: 1}, {Address: first + 1, Type: 1}},
				}
				wire := octets(t, "01 82"+cause+common+address+"01 00")
				same(t, want, roundTrip(t, f, wire, nil))
				if h, err := f.DecodeHeader(wire); h != want.Header || err != nil {
					t.Errorf("%+v: header %v, %v", f, h, err)
				}
			}
		}
	}
}

func TestKnownTypes(t *testing.T) {
	spans := [][2]int{{1, 21}, {30, 40}, {45, 51}, {58, 64}, {70, 70}, {100, 107}, {110, 113}}
	for n := range 256 {
		typ := asdu.Type(n)
		known := slices.ContainsFunc(spans, func(s [2]int) bool { return n >= s[0] && n <= s[1] })
		if typ.Known() != known {
			t.Errorf("%v: Known is %t", typ, !known)
		}
		if !known {
			continue
		}
		name, base := typ.String(), typ.Base()
		if timed := name[len("M_SP_")] == 'T' || typ == asdu.ClockSync; typ.Timed() != timed {
			t.Errorf("%v: Timed is %t", typ, !timed)
		}
		if base != typ && (base.Timed() || base.String()[:4] != name[:4]) {
			t.Errorf("%v has the base %v", typ, base)
		}
	}
}

func TestOtherTypesStayRaw(t *testing.T) {
	wire := octets(t, "78 01 0d 01 05 aabbcc")
	got := roundTrip(t, narrow, wire, nil)
	clear(wire)
	want := asdu.ASDU{Header: asdu.Header{Type: 120, Count: 1, Cause: asdu.FileTransfer, Common: 1}, Raw: octets(t, "05 aabbcc")}
	same(t, want, got)
}

func TestReadOfManyAddresses(t *testing.T) {
	request := asdu.ASDU{
		Header:  asdu.Header{Type: asdu.Read, Sequence: true, Count: 3, Cause: asdu.Requested, Common: 1},
		Objects: []asdu.Object{{Address: 20736}},
	}
	wire, err := asdu.Format{}.Append(nil, &request, nil)
	if err != nil {
		t.Fatal(err)
	}
	same(t, octets(t, "66 83 0500 0100 005100"), wire)
	want := []asdu.Object{{Address: 20736, Type: 102}, {Address: 20737, Type: 102}, {Address: 20738, Type: 102}}
	same(t, want, roundTrip(t, asdu.Format{}, wire, nil).Objects)
}

func TestReservedBitsAreIgnored(t *testing.T) {
	var a asdu.ASDU
	for _, wire := range []string{"01 01 03 01 00 0f", "03 01 03 01 00 0d", "0b 01 03 01 00 0100 0e", "2d 01 06 01 00 03"} {
		if err := narrow.Decode(&a, octets(t, wire), nil); err != nil {
			t.Fatal(err)
		}
		same(t, []asdu.Object{{Type: a.Type, Value: 1}}, a.Objects)
	}
}

func TestDecodeRefuses(t *testing.T) {
	for wire, reason := range map[string]string{
		"":                     "too few",
		"01 01 03":             "too few",
		"01 01 03 01 05":       "needs 2 octets after the header, not 1",
		"01 01 03 01 05 01 00": "needs 2 octets after the header, not 3",
		"01 00 03 01 05 01":    "needs 0 octets",
		"01 82 03 01 ff 01 00": "pass the last address",
	} {
		a := unit(asdu.Float, asdu.Object{Value: 5})
		err := narrow.Decode(&a, octets(t, wire), nil)
		if !errors.Is(err, gridpoll.ErrBadReply) || !strings.Contains(err.Error(), reason) || len(a.Objects) > 0 {
			t.Errorf("%q: %v, with objects %v", wire, err, a.Objects)
		}
	}
}

func TestDecodeLeavesNothingOfTheLastASDU(t *testing.T) {
	a := unit(asdu.Total, asdu.Object{Sequence: 3, Quality: asdu.Invalid, Time: tagged, Select: true})
	a.Raw = []byte{1}
	kept := a.Clone()
	if err := narrow.Decode(&a, octets(t, "15 01 06 01 07 0040"), nil); err != nil {
		t.Fatal(err)
	}
	same(t, unit(21, asdu.Object{Address: 7, Type: 21, Value: 0.5}), a)
	if kept.Objects[0].Sequence != 3 {
		t.Error("a clone shares its objects")
	}
}

func TestNames(t *testing.T) {
	same(t, "type 200", asdu.Type(200).String())
	same(t, "interrogated by group 16", asdu.Cause(36).String())
	same(t, "requested by counter group 4", asdu.Cause(41).String())
	same(t, "cause 42", asdu.Cause(42).String())
	same(t, "IV CY undefined", (asdu.Invalid | asdu.Carry | 2).String())
	same(t, "no time (invalid) (substituted)", asdu.Stamp{Invalid: true, Substituted: true}.String())
	same(t, "C_SC_NA_1, unknown common address, common address 2, negative, test",
		asdu.Header{Type: 45, Cause: 46, Common: 2, Negative: true, Test: true}.String())
}

func TestRefused(t *testing.T) {
	for cause := range asdu.Cause(64) {
		same(t, slices.Contains([]asdu.Cause{44, 45, 46, 47}, cause), asdu.Header{Cause: cause}.Refused())
		same(t, true, asdu.Header{Cause: cause, Negative: true}.Refused())
	}
}
