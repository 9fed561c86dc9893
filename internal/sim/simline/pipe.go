package simline

import (
	"bytes"
	"io"
	"net"
	"os"
	"sync"
	"time"
)

// Writers block once this much is unread, as they do on a socket.
const pipeCapacity = 64 << 10

// Pipe returns the two ends of a connection in memory. Unlike [net.Pipe] it
// buffers, as wires and sockets do, so both sides can write at once. Blocking on
// it lets the clock of testing/synctest advance.
func Pipe() (a, b *PipeEnd) {
	there, back := newStream(), newStream()
	return &PipeEnd{in: back, out: there}, &PipeEnd{in: there, out: back}
}

// PipeEnd is one end of a [Pipe].
type PipeEnd struct{ in, out *stream }

// stream is one direction of a pipe.
type stream struct {
	mu          sync.Mutex
	changed     sync.Cond
	unread      bytes.Buffer
	read, write side

	datagrams bool
	sizes     []int // of the unread datagrams
}

type side struct {
	closed   bool
	deadline time.Time
	alarm    *time.Timer
}

func newStream() *stream {
	s := &stream{}
	s.changed.L = &s.mu
	return s
}

// await blocks one side, with the lock held, until ready.
func (s *stream) await(side *side, ready func() bool) error {
	for {
		switch {
		case side.closed:
			return net.ErrClosed
		case !side.deadline.IsZero() && time.Until(side.deadline) <= 0:
			return os.ErrDeadlineExceeded
		case ready():
			s.changed.Broadcast() // the caller is about to move bytes
			return nil
		}
		s.changed.Wait()
	}
}

func (s *stream) update(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
	s.changed.Broadcast()
}

func (s *stream) setDeadline(side *side, deadline time.Time) {
	s.update(func() {
		side.deadline = deadline
		switch {
		case deadline.IsZero() || side.closed:
			side.stopAlarm()
		case side.alarm == nil:
			side.alarm = time.AfterFunc(time.Until(deadline), func() { s.update(func() {}) })
		default:
			side.alarm.Reset(time.Until(deadline))
		}
	})
}

func (s *side) stopAlarm() {
	if s.alarm != nil {
		s.alarm.Stop()
	}
}

func (s *side) close() {
	s.closed = true
	s.stopAlarm()
}

// Read returns io.EOF once the other end is closed and its bytes are read.
func (p *PipeEnd) Read(b []byte) (int, error) {
	s := p.in
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.await(&s.read, func() bool { return s.unread.Len() > 0 || s.write.closed }); err != nil {
		return 0, err
	}
	if len(s.sizes) > 0 {
		b = b[:min(len(b), s.sizes[0])]
		if s.sizes[0] -= len(b); s.sizes[0] == 0 {
			s.sizes = s.sizes[1:]
		}
	}
	return s.unread.Read(b)
}

// Write fails once either end is closed.
func (p *PipeEnd) Write(b []byte) (int, error) {
	s := p.out
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.await(&s.write, func() bool { return s.unread.Len() < pipeCapacity || s.read.closed }); err != nil {
		return 0, err
	}
	if s.read.closed {
		return 0, io.ErrClosedPipe
	}
	if s.datagrams && len(b) > 0 {
		s.sizes = append(s.sizes, len(b))
	}
	return s.unread.Write(b)
}

// Close closes this end.
func (p *PipeEnd) Close() error {
	p.in.update(p.in.read.close)
	p.out.update(p.out.write.close)
	return nil
}

// SetReadDeadline is as on a [net.Conn].
func (p *PipeEnd) SetReadDeadline(t time.Time) error {
	p.in.setDeadline(&p.in.read, t)
	return nil
}

// SetWriteDeadline is as on a [net.Conn].
func (p *PipeEnd) SetWriteDeadline(t time.Time) error {
	p.out.setDeadline(&p.out.write, t)
	return nil
}
