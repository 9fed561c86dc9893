package asdu_test

import (
	"bytes"
	"cmp"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/codec/apci"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
	"github.com/gridpoll/gridpoll/internal/testkit/wirefile"
)

// recordedAt is the time in every tag of the recordings.
var recordedAt = time.Date(2024, 3, 15, 12, 34, 56, 789e6, time.UTC)

// recordings are conversations between a master and a slave of lib60870.
var recordings = []struct {
	name, path string
	format     asdu.Format
	unwrap     func(testing.TB, []byte) []byte
}{
	{"101", "../testdata/lib60870.txt", asdu.Format{CauseSize: 1, CommonSize: 1, AddressSize: 2}, unwrap101},
	{"104", "../../iec104/testdata/lib60870.txt", asdu.Format{}, unwrap104},
}

func unwrap101(tb testing.TB, b []byte) []byte {
	const size = ft12.AddressSize(1)
	f, _, _ := size.Scan(b)
	if again := size.Append(nil, f); !bytes.Equal(again, b) {
		tb.Fatalf("frame %x reads as %x", b, again)
	}
	return f.Data
}

func unwrap104(tb testing.TB, b []byte) []byte {
	f, _, err := apci.Parse(b)
	if again := apci.Append(nil, f); err != nil || !bytes.Equal(again, b) {
		tb.Fatalf("frame %x reads as %x, %v", b, again, err)
	}
	return f.ASDU
}

// TestRecordings decodes every case to what its title states, and encodes it
// back to the recorded bytes.
func TestRecordings(t *testing.T) {
	for _, r := range recordings {
		for _, c := range wirefile.Load(t, r.path) {
			t.Run(r.name+" "+c.Title, func(t *testing.T) {
				var clock asdu.Clock
				clock.Set(recordedAt)
				var units []asdu.ASDU
				for _, frame := range c.Frames {
					if b := r.unwrap(t, frame.Bytes); len(b) > 0 {
						units = append(units, roundTrip(t, r.format, b, &clock))
					}
				}
				if strings.Contains(c.Title, ", SQ=") {
					checkData(t, c.Title, units)
				} else {
					checkProcedure(t, c.Title, units)
				}
			})
		}
	}
}

func roundTrip(t *testing.T, f asdu.Format, b []byte, clock *asdu.Clock) (a asdu.ASDU) {
	t.Helper()
	if err := f.Decode(&a, b, clock); err != nil {
		t.Fatal(err)
	}
	if again, err := f.Append(nil, &a, nil); err != nil || !bytes.Equal(again, b) {
		t.Errorf("%x encodes as %x, %v", b, again, err)
	}
	return a
}

// procedure is one object that goes back and forth with the given causes. A
// cause below zero has the negative bit.
type procedure struct {
	typ    asdu.Type
	object asdu.Object
	causes []int
	common uint16 // zero: 1
}

var (
	confirmed  = []int{6, 7}
	terminated = []int{6, 7, 10}
	tagged     = asdu.Stamp{At: recordedAt}
)

var procedures = map[string]procedure{
	"test frame from the master":     {},
	"test frame from the idle slave": {},
	"test function for link":         {},
	"STOPDT":                         {},
	"end of initialization (COI 0)":  {typ: 70, causes: []int{4}},

	"general interrogation":                                                 {typ: 100, object: asdu.Object{Qualifier: 20}, causes: confirmed},
	"interrogation of group 1: every monitor type with SQ=0":                {typ: 100, object: asdu.Object{Qualifier: 21}, causes: confirmed},
	"interrogation of group 2: every untimed type with SQ=1":                {typ: 100, object: asdu.Object{Qualifier: 22}, causes: confirmed},
	"interrogation of group 3":                                              {typ: 100, object: asdu.Object{Qualifier: 23}, causes: confirmed},
	"negative confirmation: interrogation of group 16":                      {typ: 100, object: asdu.Object{Qualifier: 36}, causes: []int{6, -7}},
	"general interrogation of unknown common address 2: cause 46, negative": {typ: 100, object: asdu.Object{Qualifier: 20}, causes: []int{6, -46}, common: 2},
	"counter interrogation, general, read":                                  {typ: 101, object: asdu.Object{Qualifier: 5}, causes: confirmed},
	"counter interrogation, group 1, freeze without reset":                  {typ: 101, object: asdu.Object{Qualifier: 0x41}, causes: terminated},

	"read 1301": {typ: 102, object: asdu.Object{Address: 1301}, causes: []int{5}},
	"read of unknown address 9999: cause 47, negative": {typ: 102, object: asdu.Object{Address: 9999}, causes: []int{5, -47}},
	"clock synchronization to the common time":         {typ: 103, object: asdu.Object{Time: tagged}, causes: confirmed},
	"test command (104), pattern 0x55aa":               {typ: 104, object: asdu.Object{Value: 0x55AA}, causes: confirmed},
	"test command with time tag (107), counter 0x1234": {typ: 107, object: asdu.Object{Value: 0x1234, Time: tagged}, causes: confirmed},

	"single command 5000 ON, select, QU 0":                          {typ: 45, object: asdu.Object{Address: 5000, Value: 1, Select: true}, causes: confirmed},
	"single command 5000 ON, execute, QU 0":                         {typ: 45, object: asdu.Object{Address: 5000, Value: 1}, causes: confirmed},
	"negative confirmation: single command 5010 OFF, execute, QU 0": {typ: 45, object: asdu.Object{Address: 5010}, causes: []int{6, -7}},
	"single command ON to unknown address 6000: cause 47, negative": {typ: 45, object: asdu.Object{Address: 6000, Value: 1}, causes: []int{6, -47}},
	"double command 5001 ON (2), select, QU 1 (short pulse)":        {typ: 46, object: asdu.Object{Address: 5001, Value: 2, Qualifier: 1, Select: true}, causes: confirmed},
	"double command 5001 ON (2), execute, QU 1 (short pulse)":       {typ: 46, object: asdu.Object{Address: 5001, Value: 2, Qualifier: 1}, causes: terminated},
	"double command 5001 OFF (1), select, QU 3 (persistent)":        {typ: 46, object: asdu.Object{Address: 5001, Value: 1, Qualifier: 3, Select: true}, causes: confirmed},
	"deactivation of that selection":                                {typ: 46, object: asdu.Object{Address: 5001, Value: 1, Qualifier: 3, Select: true}, causes: []int{8, 9}},
	"regulating step 5002 higher (2), execute, QU 0":                {typ: 47, object: asdu.Object{Address: 5002, Value: 2}, causes: terminated},
	"set point, normalized, 5003 = -0.5, execute, QL 0":             {typ: 48, object: asdu.Object{Address: 5003, Value: -0.5}, causes: terminated},
	"set point, scaled, 5004 = -1234, select, QL 0":                 {typ: 49, object: asdu.Object{Address: 5004, Value: -1234, Select: true}, causes: confirmed},
	"set point, scaled, 5004 = -1234, execute, QL 0":                {typ: 49, object: asdu.Object{Address: 5004, Value: -1234}, causes: terminated},
	"set point, float, 5005 = 49.75, execute, QL 0":                 {typ: 50, object: asdu.Object{Address: 5005, Value: 49.75}, causes: terminated},
	"bit string command 5006 = 0x12345678":                          {typ: 51, object: asdu.Object{Address: 5006, Value: 0x12345678}, causes: terminated},

	"single command with time tag (58) 5000 ON, execute, QU 0":                      {typ: 58, object: asdu.Object{Address: 5000, Value: 1, Time: tagged}, causes: terminated},
	"double command with time tag (59) 5001 OFF (1), execute, QU 2 (long pulse)":    {typ: 59, object: asdu.Object{Address: 5001, Value: 1, Qualifier: 2, Time: tagged}, causes: terminated},
	"set point, float, with time tag (63) 5005 = -1.5, execute, QL 0":               {typ: 63, object: asdu.Object{Address: 5005, Value: -1.5, Time: tagged}, causes: terminated},
	"type that the slave does not take (111, 5000 = 7, QPM 32): cause 44, negative": {typ: 111, object: asdu.Object{Address: 5000, Value: 7, Qualifier: 32}, causes: []int{6, -44}},
}

func checkProcedure(t *testing.T, title string, got []asdu.ASDU) {
	if number, ok := strings.CutPrefix(title, "activation termination of type "); ok {
		if len(got) != 1 || got[0].Type != asdu.Type(parseNumber(t, number)) || got[0].Cause != asdu.ActivationTerm || got[0].Refused() {
			t.Errorf("got %v", got)
		}
		return
	}
	if _, rest, ok := strings.Cut(title, ", then "); ok {
		title = rest
	}
	p, ok := procedures[title]
	if !ok {
		t.Fatal("the case has no expected values")
	}
	p.object.Type = p.typ
	var want []asdu.ASDU
	for _, cause := range p.causes {
		h := asdu.Header{Type: p.typ, Count: 1, Cause: asdu.Cause(max(cause, -cause)), Negative: cause < 0, Common: cmp.Or(p.common, 1)}
		want = append(want, asdu.ASDU{Header: h, Objects: []asdu.Object{p.object}})
	}
	same(t, want, got)
}
