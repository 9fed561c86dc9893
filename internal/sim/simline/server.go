// Package simline puts a simulated slave on a line: loopback TCP or UDP, a
// pseudo-terminal or memory. It spoils that line on request, the same way for
// every protocol.
package simline

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll/internal/gate"
)

// A Handler speaks the slave's side of a protocol on one connection, until a
// read fails. It writes each frame with one Write, since faults act on writes.
// Writes may come from several goroutines.
type Handler func(conn io.ReadWriteCloser)

// Server runs a Handler on each connection. It is safe for concurrent use.
type Server struct {
	handler Handler
	faults  faults
	running sync.WaitGroup

	received, sent atomic.Int64

	mu        sync.Mutex
	closed    bool
	conns     map[*conn]struct{}
	listeners []io.Closer
}

// New returns a server that does not listen yet.
func New(handler Handler) *Server {
	return &Server{handler: handler, conns: map[*conn]struct{}{}}
}

// Dial connects in memory, which works under testing/synctest. It fits the Dial
// field of every protocol's Config.
func (s *Server) Dial(context.Context) (io.ReadWriteCloser, error) {
	master, slave := Pipe()
	if !s.serve(slave, nil) {
		return nil, errors.New("the simulated slave is closed")
	}
	return master, nil
}

// ListenTCP listens on a free loopback port and returns its endpoint.
func (s *Server) ListenTCP() (endpoint string, err error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	s.Serve(listener)
	return "tcp://" + listener.Addr().String(), nil
}

// Serve accepts connections from listener until the server is closed.
func (s *Server) Serve(listener net.Listener) {
	s.listen(listener, func() {
		for {
			socket, err := listener.Accept()
			if err != nil {
				return
			}
			s.serve(socket, nil)
		}
	})
}

func (s *Server) listen(listener io.Closer, accept func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		_ = listener.Close()
		return
	}
	s.listeners = append(s.listeners, listener)
	s.running.Go(accept)
}

// serve starts the handler on stream, and calls ended, if not nil, after it.
func (s *Server) serve(stream io.ReadWriteCloser, ended func()) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		_ = stream.Close()
		return false
	}
	c := &conn{server: s, stream: stream, writing: gate.New(), closed: make(chan struct{}), opened: time.Now()}
	s.conns[c] = struct{}{}
	s.running.Go(func() {
		s.handler(c)
		_ = c.Close()
		s.mu.Lock()
		delete(s.conns, c)
		s.mu.Unlock()
		if ended != nil {
			ended()
		}
	})
	return true
}

// HangUp closes the open connections. New ones are accepted.
func (s *Server) HangUp() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.conns {
		_ = c.Close()
	}
}

// Deafen cuts the open connections off without closing them, as when a router
// forgets them. New ones work.
func (s *Server) Deafen() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.conns {
		c.deaf.Store(true)
	}
}

// Traffic returns how many bytes the handlers have read and written.
func (s *Server) Traffic() (received, sent int64) { return s.received.Load(), s.sent.Load() }

// Close stops listening, hangs up and waits for the handlers.
func (s *Server) Close() {
	s.mu.Lock()
	s.closed = true
	listeners := s.listeners
	s.listeners = nil
	s.mu.Unlock()
	for _, listener := range listeners {
		_ = listener.Close()
	}
	s.HangUp()
	s.running.Wait()
}
