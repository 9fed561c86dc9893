//go:build unix

package line

import (
	"errors"
	"io"
	"net"
	"os"
	"syscall"
)

// nonBlocking returns a read that reports a time-out rather than wait, and a
// write that sends what fits. An expired deadline cannot do that: it fails
// without trying.
func nonBlocking(p port) (read func([]byte) (int, error), write func([]byte) int) {
	var raw syscall.RawConn
	switch p := p.(type) { // not any syscall.Conn: a wrapper may buffer or decode
	case *net.TCPConn:
		raw, _ = p.SyscallConn()
	case *net.UDPConn:
		raw, _ = p.SyscallConn()
	case interface{ file() *os.File }:
		raw, _ = p.file().SyscallConn()
	case *os.File:
		raw, _ = p.SyscallConn()
	}
	if raw == nil {
		return nil, nil
	}
	// File.Fd, which a Dial function may have called, makes a file block past its deadlines.
	_ = raw.Control(func(fd uintptr) { _ = syscall.SetNonblock(int(fd), true) })
	_, datagrams := p.(*net.UDPConn)
	r := &rawReader{raw: raw, datagrams: datagrams}
	r.attempt = func(fd uintptr) { r.n, r.err = syscall.Read(int(fd), r.buf) }
	w := &rawWriter{raw: raw}
	w.attempt = func(fd uintptr) { w.n, _ = syscall.Write(int(fd), w.buf) }
	return r.read, w.write
}

type rawWriter struct {
	raw     syscall.RawConn
	attempt func(fd uintptr)
	buf     []byte
	n       int
}

// write leaves any error for the blocking write of the rest to meet.
func (w *rawWriter) write(buf []byte) int {
	w.buf, w.n = buf, 0
	_ = w.raw.Control(w.attempt)
	return max(w.n, 0)
}

// rawReader keeps the arguments and results in fields to spare allocations.
type rawReader struct {
	raw     syscall.RawConn
	attempt func(fd uintptr)
	buf     []byte
	n       int
	err     error

	datagrams bool // an empty read is an empty datagram, not the end
}

func (r *rawReader) read(buf []byte) (int, error) {
	r.buf = buf
	if err := r.raw.Control(r.attempt); err != nil {
		return 0, err
	}
	switch {
	case errors.Is(r.err, syscall.EAGAIN):
		return 0, os.ErrDeadlineExceeded
	case errors.Is(r.err, syscall.EINTR):
		return 0, nil
	case r.err != nil:
		return 0, r.err
	case r.n == 0 && !r.datagrams:
		return 0, io.EOF
	}
	return r.n, nil
}
