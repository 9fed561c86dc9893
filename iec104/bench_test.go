package iec104_test

import (
	"context"
	"io"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/iec101/station"
	"github.com/gridpoll/gridpoll/iec104"
	"github.com/gridpoll/gridpoll/internal/codec/apci"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

// canned dials a station that gives every request the same ASDUs, and allocates
// nothing in doing so.
func canned(t testing.TB, units ...asdu.ASDU) func(context.Context) (io.ReadWriteCloser, error) {
	var answers [][]byte
	for _, a := range units {
		b, err := asdu.Format{}.Append(nil, &a, nil)
		must(t, err)
		answers = append(answers, b)
	}
	server := simline.New(func(conn io.ReadWriteCloser) {
		in, out := make([]byte, apci.MaxSize), []byte(nil)
		for send := apci.Seq(0); ; out = out[:0] {
			if _, err := io.ReadFull(conn, in[:2]); err != nil {
				return
			}
			_, _ = io.ReadFull(conn, in[2:2+in[1]]) // a failure shows in the next read
			switch f, _, _ := apci.Parse(in); f.Kind {
			case apci.StartDTAct:
				out = apci.Append(out, apci.Frame{Kind: apci.StartDTCon})
			case apci.StopDTAct:
				out = apci.Append(out, apci.Frame{Kind: apci.StopDTCon})
			case apci.I:
				for _, answer := range answers {
					out = apci.Append(out, apci.Frame{Kind: apci.I, Send: send, Recv: f.Send.Next(), ASDU: answer})
					send = send.Next()
				}
			}
			_, _ = conn.Write(out)
		}
	})
	t.Cleanup(server.Close)
	return server.Dial
}

func floats(cause asdu.Cause, first uint32) asdu.ASDU {
	a := asdu.ASDU{Header: asdu.Header{Type: asdu.Float, Cause: cause, Common: 1}}
	for i := range uint32(30) {
		a.Objects = append(a.Objects, asdu.Object{Address: first + i, Value: 230.5})
	}
	return a
}

func cannedInterrogation(t testing.TB) *station.Client {
	request := &asdu.ASDU{Header: asdu.Header{Type: asdu.Interrogation, Common: 1}, Objects: []asdu.Object{{Qualifier: 20}}}
	_, client := open(t, "", iec104.Config{Dial: canned(t, iecsim.Mirror(request, asdu.ActivationCon),
		floats(asdu.Interrogated, 1), floats(asdu.Interrogated, 31), iecsim.Mirror(request, asdu.ActivationTerm))})
	return client
}

// interrogator returns a function that interrogates a station of 60 objects.
func interrogator(t testing.TB, client *station.Client) func() {
	ctx := t.Context()
	var objects []asdu.Object
	return func() {
		var err error
		if objects, err = client.AppendInterrogate(ctx, objects[:0], station.All); err != nil || len(objects) != 60 {
			t.Errorf("%d objects: %v", len(objects), err)
		}
	}
}

func TestSteadyPollsAllocateNothing(t *testing.T) {
	_, client := open(t, "", iec104.Config{Dial: canned(t, floats(asdu.Requested, 1), floats(asdu.Requested, 31))})
	ctx, buffer := t.Context(), make([]asdu.Object, 0, 60)
	for name, poll := range map[string]func(){
		"interrogation": interrogator(t, cannedInterrogation(t)),
		"read": func() {
			_, err := client.AppendRead(ctx, buffer, 1, 60)
			must(t, err)
		},
	} {
		if n := testing.AllocsPerRun(200, poll); n != 0 {
			t.Errorf("%s: %v allocations", name, n)
		}
	}
}

// BenchmarkInterrogateInMemory is all of an interrogation of 60 floats but the
// system calls, with the station's share included.
func BenchmarkInterrogateInMemory(b *testing.B) {
	poll := interrogator(b, cannedInterrogation(b))
	b.ReportAllocs()
	for b.Loop() {
		poll()
	}
}

// plainInterrogator is interrogator as most programs have it: with a deadline for
// each call, and no buffer of its own.
func plainInterrogator(t testing.TB, client *station.Client) func() {
	return func() {
		ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
		defer cancel()
		if objects, err := client.Interrogate(ctx, station.All); err != nil || len(objects) != 60 {
			t.Errorf("%d objects: %v", len(objects), err)
		}
	}
}

func TestPlainInterrogationAllocatesOnlyItsResult(t *testing.T) {
	client, ctx := cannedInterrogation(t), t.Context()
	if n := testing.AllocsPerRun(200, func() { _, _ = client.Interrogate(ctx, station.All) }); n != 1 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkPlainInterrogateInMemory(b *testing.B) {
	poll := plainInterrogator(b, cannedInterrogation(b))
	b.ReportAllocs()
	for b.Loop() {
		poll()
	}
}
