package dnp3_test

import (
	"context"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/dnp3app"
	"github.com/gridpoll/gridpoll/internal/dnp3link"
)

// canned is a connection that answers each request at once with 88 points,
// from frames made beforehand.
type canned struct {
	net.Conn
	answers [dnp3app.Sequences][]byte
	unread  []byte
}

func (c *canned) Write(request []byte) (int, error) {
	const controlAt = 11
	c.unread = c.answers[dnp3app.Control(request[controlAt]).Sequence()]
	return len(request), nil
}

func (c *canned) Read(b []byte) (int, error) {
	if len(c.unread) == 0 {
		return 0, os.ErrDeadlineExceeded
	}
	n := copy(b, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

func (*canned) SetReadDeadline(time.Time) error  { return nil }
func (*canned) SetWriteDeadline(time.Time) error { return nil }
func (*canned) Close() error                     { return nil }

// steadyPoll returns a function that reads class 0 from a canned connection.
func steadyPoll(t testing.TB) func() {
	const outstation = 1000 // too large for the runtime's table of small integers
	objects := octets("0102 00 00 1f" + strings.Repeat("81", 32) +
		"1e01 00 00 2a" + strings.Repeat("01 60790000", 43) + "1401 00 00 0c" + strings.Repeat("01 00286bee", 13))
	conn := new(canned)
	var segmenter dnp3link.Segmenter
	for i := range conn.answers {
		fragment := dnp3app.Fragment{Control: whole | dnp3app.Control(i), Function: dnp3app.Response, Objects: objects}.Append(nil)
		for offset := 0; offset < len(fragment); offset += dnp3link.MaxSegment {
			frame := dnp3link.Frame{Control: dnp3link.UnconfirmedData, Dest: 1, Source: outstation}
			conn.answers[i] = segmenter.Append(conn.answers[i], frame, fragment, offset)
		}
	}
	line, _ := open(t, "", dnp3.Config{Dial: func(context.Context) (io.ReadWriteCloser, error) { return conn, nil }}, dnp3.ClientConfig{})
	c, err := line.Client(outstation, dnp3.ClientConfig{})
	must(t, err)
	return classPoller(t, c)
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
	equal(t, "allocations", 0, testing.AllocsPerRun(100, steadyPoll(t)))
}

// BenchmarkRead is all of a poll of 88 points but the system calls.
func BenchmarkRead(b *testing.B) {
	poll := steadyPoll(b)
	b.ReportAllocs()
	for b.Loop() {
		poll()
	}
}
