package iec101_test

import (
	"testing"

	"github.com/gridpoll/gridpoll/iec101"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

func steadyRead(t testing.TB) func() {
	answer, asked := frame("08"+isOne), false
	replies := map[ft12.Control][]byte{
		ft12.RequestStatus: frame("0b"), ft12.ResetLink: frame("00"), ft12.SendConfirm: frame("20"),
		ft12.RequestClass1: frame("09"), ft12.RequestClass2: frame("09"),
	}
	line := open(t, "", iec101.Config{Dial: simline.Instant(func(request []byte) []byte {
		f, _, _ := ft12.AddressSize(1).Scan(request)
		reply := replies[f.Control.Function()]
		if asked {
			reply = answer
		}
		asked = f.Control.Function() == ft12.SendConfirm
		return reply
	})})
	client, ctx, buffer := newClient(t, line, 1), t.Context(), make([]asdu.Object, 0, 1)
	return func() {
		if objects, err := client.AppendRead(ctx, buffer, 7, 1); err != nil || objects[0].Value != 1 {
			t.Fatal(objects, err)
		}
	}
}

func TestSteadyReadAllocatesNothing(t *testing.T) {
	if n := testing.AllocsPerRun(100, steadyRead(t)); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

// BenchmarkRead is all of a read on an unbalanced link but the system calls.
func BenchmarkRead(b *testing.B) {
	read := steadyRead(b)
	b.ReportAllocs()
	for b.Loop() {
		read()
	}
}
