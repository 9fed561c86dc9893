package asdu_test

import (
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
)

var benchTypes = []asdu.Type{asdu.Float, asdu.FloatCP24, asdu.FloatCP56}

// steadyState returns calls that decode and encode a full ASDU, reusing their buffers.
func steadyState(tb testing.TB, t asdu.Type, loc *time.Location) (decode, encode func()) {
	var f asdu.Format
	a := unit(t)
	for i := range f.Capacity(t, false) {
		a.Objects = append(a.Objects, asdu.Object{Address: uint32(i), Value: 230.5, Time: tagged})
	}
	clock := &asdu.Clock{Zone: loc}
	var wire []byte
	encode = func() {
		var err error
		if wire, err = f.Append(wire[:0], &a, loc); err != nil {
			tb.Fatal(err)
		}
	}
	encode()
	return func() {
		if err := f.Decode(&a, wire, clock); err != nil {
			tb.Fatal(err)
		}
	}, encode
}

func TestNoAllocations(t *testing.T) {
	for _, typ := range benchTypes {
		decode, encode := steadyState(t, typ, zone(t, "Europe/Berlin"))
		if n := testing.AllocsPerRun(10, func() { decode(); encode() }); n != 0 {
			t.Errorf("%v: %v allocations", typ, n)
		}
	}
}

func BenchmarkCodec(b *testing.B) {
	for _, typ := range benchTypes {
		decode, encode := steadyState(b, typ, time.UTC)
		run := func(name string, step func()) {
			b.Run(name+"/"+typ.String(), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					step()
				}
			})
		}
		run("decode", decode)
		run("encode", encode)
	}
}
