package modbus_test

import (
	"context"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/modbus"
)

// canned is a connection that answers each request at once with the same reply.
type canned struct {
	net.Conn
	reply, unread []byte
	numbered      bool // the reply starts with the request's transaction number
}

func (c *canned) Write(request []byte) (int, error) {
	if c.unread = c.reply; c.numbered {
		copy(c.reply, request[:2])
	}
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

// BenchmarkRead is all of a read of 125 registers but the system calls.
func BenchmarkRead(b *testing.B) {
	pdu := "03 FA" + strings.Repeat("1234", 125)
	run := func(name string, framing modbus.Framing, conn *canned) {
		b.Run(name, func(b *testing.B) {
			dial := func(context.Context) (io.ReadWriteCloser, error) { return conn, nil }
			client := clientOf(b, openLine(b, "", modbus.Config{Framing: framing, Dial: dial}), 1, modbus.ClientConfig{})
			registers := make([]byte, 0, 250)
			b.ReportAllocs()
			for b.Loop() {
				if _, err := client.AppendHoldingRegisters(b.Context(), registers, 0, 125); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
	run("rtu", modbus.RTU, &canned{reply: fromHex(rtu(1, pdu))})
	run("tcp", modbus.TCP, &canned{reply: fromHex(tcp(0, 1, pdu)), numbered: true})
}
