package simline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gridpoll/gridpoll/internal/line"
)

// Modem says how a slave dials the master.
type Modem struct {
	// Dial makes one connection: [Port.From] in memory, or [Socket].
	Dial func(context.Context) (net.Conn, error)
	// ID is sent first on each connection.
	ID string
	// Heartbeat is sent between frames, once in each period Every.
	Heartbeat string
	Every     time.Duration
	// Redial is the pause after a failed or ended connection. Zero: 100 ms.
	Redial time.Duration
}

// Socket returns a [Modem.Dial] that connects to host:port by TCP.
func Socket(address string) func(context.Context) (net.Conn, error) {
	return func(ctx context.Context) (net.Conn, error) { return new(net.Dialer).DialContext(ctx, "tcp", address) }
}

type cancelling context.CancelFunc

func (cancel cancelling) Close() error {
	cancel()
	return nil
}

// DialIn has the slave dial the master, and again after each hang-up, until stop
// is called or the server is closed. Stopping leaves an open connection open.
func (s *Server) DialIn(m Modem) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	s.listen(cancelling(cancel), func() {
		for ctx.Err() == nil {
			if socket, err := m.Dial(ctx); err == nil {
				s.call(ctx, m, socket)
			}
			select {
			case <-time.After(cmp.Or(m.Redial, 100*time.Millisecond)):
			case <-ctx.Done():
			}
		}
	})
	return cancel
}

func (s *Server) call(ctx context.Context, m Modem, socket net.Conn) {
	if m.ID != "" {
		_, _ = io.WriteString(socket, m.ID) // if it fails, so does the handler's read
	}
	ended := make(chan struct{})
	if !s.serve(socket, func() { close(ended) }) {
		return
	}
	for beats := time.Tick(m.Every); ; { // nil for zero
		select {
		case <-beats:
			_, _ = io.WriteString(socket, m.Heartbeat)
		case <-ended:
			return
		case <-ctx.Done():
			return
		}
	}
}

// Port is a listen:// port in memory, which works under testing/synctest.
type Port struct {
	address string
	undo    func()

	mu       sync.Mutex
	listener *portListener // nil until the master has opened the port
}

var ports atomic.Uint64

// NewPort returns a port that the master has not opened yet.
func NewPort() *Port {
	p := &Port{address: fmt.Sprintf("port%d.invalid:1", ports.Add(1))}
	p.undo = line.StandIn(p.address, func() (net.Listener, error) {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.listener = &portListener{calls: make(chan net.Conn), closed: make(chan struct{})}
		return p.listener, nil
	})
	return p
}

// Endpoint returns the port's endpoint, without options.
func (p *Port) Endpoint() string { return "listen://" + p.address }

// Close withdraws the port. Close the master's lines first.
func (p *Port) Close() { p.undo() }

var errRefused = errors.New("connection refused")

// From returns a [Modem.Dial] whose calls seem to come from an IP address.
func (p *Port) From(ip string) func(context.Context) (net.Conn, error) {
	source := net.TCPAddrFromAddrPort(netip.AddrPortFrom(netip.MustParseAddr(ip), 1))
	return func(ctx context.Context) (net.Conn, error) {
		p.mu.Lock()
		l := p.listener
		p.mu.Unlock()
		if l == nil {
			return nil, errRefused
		}
		near, far := Pipe()
		select {
		case l.calls <- pipeConn{far, source}:
			return pipeConn{near, l.Addr()}, nil
		case <-l.closed:
			return nil, errRefused
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

type portListener struct {
	calls  chan net.Conn
	closed chan struct{}
}

func (l *portListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.calls:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *portListener) Close() error {
	close(l.closed)
	return nil
}

func (*portListener) Addr() net.Addr { return &net.TCPAddr{} }

type pipeConn struct {
	*PipeEnd
	remote net.Addr
}

func (pipeConn) LocalAddr() net.Addr    { return &net.TCPAddr{} }
func (c pipeConn) RemoteAddr() net.Addr { return c.remote }

func (c pipeConn) SetDeadline(t time.Time) error {
	return errors.Join(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}
