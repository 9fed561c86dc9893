package line

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"time"
)

const defaultDialTimeout = 10 * time.Second

// port is a byte stream whose blocked calls can be timed out.
type port interface {
	io.ReadWriteCloser
	SetReadDeadline(time.Time) error
	SetWriteDeadline(time.Time) error
}

func (l *Line) dialTimeout() time.Duration {
	return cmp.Or(l.endpoint.Wait, l.config.DialTimeout, defaultDialTimeout)
}

func (l *Line) dial() (port, error) {
	ctx, cancel := context.WithTimeout(l.life, l.dialTimeout())
	defer cancel()

	stream, err := l.openStream(ctx)
	if err != nil {
		return nil, err
	}
	if l.endpoint.Scheme == TLS {
		return l.handshake(ctx, stream)
	}
	if p, ok := stream.(port); ok && p.SetReadDeadline(time.Time{}) == nil {
		return p, nil
	}
	return pump(stream), nil
}

func (l *Line) openStream(ctx context.Context) (io.ReadWriteCloser, error) {
	switch {
	case l.config.Dial != nil:
		stream, err := l.config.Dial(ctx)
		if stream == nil && err == nil {
			err = errors.New("the Dial function returned neither a stream nor an error")
		}
		return stream, err
	case l.endpoint.Scheme == Serial:
		return openSerial(l.endpoint)
	case l.PerStation():
		return nil, errors.New("each station on this port has a line of its own")
	case l.endpoint.Scheme == UDP:
		return dialUDP(ctx, l.endpoint)
	}
	var dialer net.Dialer
	return dialer.DialContext(ctx, "tcp", l.endpoint.Address)
}

func (l *Line) handshake(ctx context.Context, stream io.ReadWriteCloser) (port, error) {
	config := &tls.Config{}
	if l.config.TLS != nil {
		config = l.config.TLS.Clone()
	}
	if config.ServerName == "" {
		config.ServerName, _, _ = net.SplitHostPort(l.endpoint.Address) // Parse has checked it
	}
	socket, ok := stream.(net.Conn)
	if !ok {
		socket = pump(stream)
	}
	conn := tls.Client(socket, config)
	if err := conn.HandshakeContext(ctx); err != nil {
		_ = socket.Close()
		return nil, err
	}
	return tlsPort{conn}, nil
}

// tlsPort closes promptly, also when the peer has stopped reading and TLS's
// parting alert cannot be sent.
type tlsPort struct{ *tls.Conn }

func (p tlsPort) Close() error {
	timer := time.AfterFunc(50*time.Millisecond, func() { _ = p.NetConn().Close() })
	defer timer.Stop()
	return p.Conn.Close()
}
