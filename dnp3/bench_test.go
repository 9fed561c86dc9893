package dnp3_test

import (
	"context"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
)

// steadyClient returns a client whose class 0 comes from frames made beforehand.
func steadyClient(t testing.TB) *dnp3.Client {
	const outstation = 1000 // too large for the runtime's table of small integers
	objects := octets("0102 00 00 1f" + strings.Repeat("81", 32) +
		"1e01 00 00 2a" + strings.Repeat("01 60790000", 43) + "1401 00 00 0c" + strings.Repeat("01 00286bee", 13))
	var answers [dnp3app.Sequences][]byte
	var segmenter dnp3link.Segmenter
	for i := range answers {
		fragment := dnp3app.Fragment{Control: whole | dnp3app.Control(i), Function: dnp3app.Response, Objects: objects}.Append(nil)
		for offset := 0; offset < len(fragment); offset += dnp3link.MaxSegment {
			frame := dnp3link.Frame{Control: dnp3link.UnconfirmedData, Dest: 1, Source: outstation}
			answers[i] = segmenter.Append(answers[i], frame, fragment, offset)
		}
	}
	const controlAt = 11
	dial := simline.Instant(func(request []byte) []byte { return answers[dnp3app.Control(request[controlAt]).Sequence()] })
	line, _ := open(t, "", dnp3.Config{Dial: dial}, dnp3.ClientConfig{})
	c, err := line.Client(outstation, dnp3.ClientConfig{})
	must(t, err)
	return c
}

func classPoller(t testing.TB, c *dnp3.Client) func() {
	request, err := dnp3.NewRequest(dnp3.Class0)
	must(t, err)
	ctx := t.Context()
	var points []dnp3.Point
	return func() {
		if points, err = c.AppendRead(ctx, points[:0], request); err != nil || len(points) != 88 {
			t.Errorf("%d points: %v", len(points), err)
		}
	}
}

func TestSteadyReadAllocatesNothing(t *testing.T) {
	equal(t, "allocations", 0, testing.AllocsPerRun(100, classPoller(t, steadyClient(t))))
}

func plainPoller(t testing.TB, c *dnp3.Client, deadline time.Duration) func() {
	return func() {
		ctx, cancel := context.Background(), func() {}
		if deadline > 0 {
			ctx, cancel = context.WithTimeout(ctx, deadline)
		}
		defer cancel()
		if points, err := c.Read(ctx, dnp3.Class0); err != nil || len(points) != 88 {
			t.Errorf("%d points: %v", len(points), err)
		}
	}
}

func TestPlainReadAllocatesOnlyItsResult(t *testing.T) {
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("slices.Grow allocates twice under the race detector")
	}
	equal(t, "allocations", 1, testing.AllocsPerRun(100, plainPoller(t, steadyClient(t), 0)))
}

// BenchmarkRead is all of a poll of 88 points but the system calls.
func BenchmarkRead(b *testing.B) {
	run := func(name string, poll func()) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				poll()
			}
		})
	}
	run("append", classPoller(b, steadyClient(b)))
	run("plain", plainPoller(b, steadyClient(b), 0))
	run("deadline", plainPoller(b, steadyClient(b), 5*time.Second))
}
