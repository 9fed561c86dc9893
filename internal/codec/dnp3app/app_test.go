package dnp3app

import (
	"bytes"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

// sizes lists the octets of each variation, from 1 on, apart from the table.
// Packed ones have 0.
var sizes = map[uint8][]int{
	1: {0, 1}, 2: {1, 7, 3}, 3: {0, 1}, 4: {1, 7, 3},
	10: {0, 1}, 11: {1, 7}, 12: {11, 11, 0}, 13: {1, 7},
	20: {5, 3, 5, 3, 4, 2, 4, 2}, 21: {5, 3, 5, 3, 11, 9, 11, 9, 4, 2, 4, 2},
	22: {5, 3, 5, 3, 11, 9, 11, 9}, 23: {5, 3, 5, 3, 11, 9, 11, 9},
	30: {5, 3, 4, 2, 5, 9}, 31: {5, 3, 11, 9, 4, 2, 5, 9},
	32: {5, 3, 11, 9, 5, 9, 11, 15}, 33: {5, 3, 11, 9, 5, 9, 11, 15}, 34: {2, 4, 4},
	40: {5, 3, 5, 9}, 41: {5, 3, 5, 9}, 42: {5, 3, 11, 9, 5, 9, 11, 15}, 43: {5, 3, 11, 9, 5, 9, 11, 15},
	50: {6, 10, 6, 11}, 51: {6, 6}, 52: {2, 2}, 80: {0},
}

func TestSizes(t *testing.T) {
	for group, want := range sizes {
		var got []int
		for variation := uint8(1); Lookup(group, variation) != nil; variation++ {
			got = append(got, Lookup(group, variation).Size)
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("group %d (-want +got):\n%s", group, diff)
		}
	}
}

func objectsOf(r *Reader) (objects []Object) {
	for o := new(Object); r.NextObject(o); {
		objects = append(objects, *o)
	}
	return objects
}

// Every octet of every variation survives decoding and encoding, under every qualifier.
func TestRoundTrip(t *testing.T) {
	for group, declared := range table {
		for variation := range declared {
			layout := Lookup(group, variation)
			for _, q := range []Qualifier{Range8, Range16, Count8, Count16, Index8, Index8Many, Index16Few, Index16} {
				if layout.Bits > 0 && q.IndexSize() > 0 {
					continue
				}
				h := Header{Group: group, Variation: variation, Qualifier: q, Count: 8}
				want := h.Append(nil)
				for i := range h.Count*(layout.Size+q.IndexSize()) + layout.Bits {
					want = append(want, byte(1+i%100))
				}
				r := NewReader(Response, want)
				if !r.NextHeader() || r.Header != h {
					t.Fatalf("%+v was read as %+v, %v", h, r.Header, r.Err())
				}
				if got := h.AppendObjects(nil, objectsOf(&r)...); !bytes.Equal(got, want) {
					t.Errorf("%+v:\n got % x\nwant % x", h, got, want)
				}
			}
		}
	}
}

func TestValuesThatDoNotFit(t *testing.T) {
	for _, test := range []struct {
		group uint8
		value float64
		want  []byte
	}{
		{30, 70000, []byte{Online | OverRange, 0xFF, 0x7F}},
		{30, -70000, []byte{Online | OverRange, 0x00, 0x80}},
		{20, 65537, []byte{Online, 1, 0}},
	} {
		if got := Lookup(test.group, 2).Append(nil, Object{Flags: Online, Value: test.value}); !bytes.Equal(got, test.want) {
			t.Errorf("%v in g%dv2 is % x", test.value, test.group, got)
		}
	}
}

func TestReadRequestHasIndexesButNoData(t *testing.T) {
	r := NewReader(Read, []byte{30, 1, 0x17, 2, 9, 4, 30, 0, 0x00, 7, 8, 60, 1, 0x06})
	var got []Object
	for r.NextHeader() {
		got = append(got, objectsOf(&r)...)
	}
	if diff := cmp.Diff([]Object{{Index: 9}, {Index: 4}, {Index: 7}, {Index: 8}}, got, cmpopts.EquateEmpty()); diff != "" || r.Err() != nil {
		t.Errorf("error %v, objects (-want +got):\n%s", r.Err(), diff)
	}
}

func FuzzFragment(f *testing.F) {
	f.Add([]byte{0xC0, 0x81, 0, 0, 32, 2, 0x27, 1, 0xF4, 1, 1, 0x64, 0, 3, 1, 0, 0, 4, 0xE4, 2})
	f.Add([]byte{0xC0, 0x81, 0, 0, 0, 252, 0, 0, 0, 1, 1, 'a', 70, 5, 0x5B, 1, 1, 0, 'a'})
	f.Add([]byte{0xC0, 1, 30, 1, 0x28, 1, 0, 9, 0})
	f.Fuzz(func(t *testing.T, b []byte) {
		fragment, err := Parse(b)
		if err != nil {
			return
		}
		if !bytes.Equal(fragment.Append(nil), b) {
			t.Errorf("%+v does not encode as it was parsed", fragment)
		}
		for r := NewReader(fragment.Function, fragment.Objects); r.NextHeader(); {
			if r.bare && r.indexSize == 0 {
				continue
			}
			if got := len(objectsOf(&r)); got != r.Count || got > 8*len(b) {
				t.Errorf("%d objects under %+v", got, r.Header)
			}
		}
	})
}

func BenchmarkDecode(b *testing.B) {
	objects := Range(30, 1, 0, 87).AppendObjects(nil, make([]Object, 88)...)
	var o Object
	b.ReportAllocs()
	for b.Loop() {
		for r := NewReader(Response, objects); r.NextHeader(); {
			for i := 0; r.NextObject(&o); i++ {
				if int(o.Index) != i {
					b.Fatalf("object %d has index %d", i, o.Index)
				}
			}
		}
	}
}
