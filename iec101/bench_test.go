package iec101_test

import (
	"context"
	"io"
	"net"
	"os"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/iec101"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/ft12"
)

// canned is a station that answers at once, from frames made beforehand.
type canned struct {
	net.Conn
	replies map[ft12.Control][]byte
	answer  []byte
	asked   bool
	unread  []byte
}

func (c *canned) Write(wire []byte) (int, error) {
	f, _, _ := ft12.AddressSize(1).Scan(wire)
	if c.unread = c.replies[f.Control.Function()]; c.asked {
		c.unread = c.answer
	}
	c.asked = f.Control.Function() == ft12.SendConfirm
	return len(wire), nil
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

func steadyRead(t testing.TB) func() {
	conn := &canned{answer: frame("08" + isOne), replies: map[ft12.Control][]byte{
		ft12.RequestStatus: frame("0b"), ft12.ResetLink: frame("00"), ft12.SendConfirm: frame("20"),
		ft12.RequestClass1: frame("09"), ft12.RequestClass2: frame("09"),
	}}
	line := open(t, "", iec101.Config{Dial: func(context.Context) (io.ReadWriteCloser, error) { return conn, nil }})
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
