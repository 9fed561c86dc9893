package simline

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"sync"
)

// DialDatagrams is [Server.Dial] for a udp:// endpoint: no read joins two writes.
func (s *Server) DialDatagrams(context.Context) (io.ReadWriteCloser, error) {
	master, slave := datagramPipe()
	if !s.serve(slave, nil) {
		return nil, errors.New("the simulated slave is closed")
	}
	return master, nil
}

func datagramPipe() (a, b *PipeEnd) {
	a, b = Pipe()
	a.in.datagrams, a.out.datagrams = true, true
	return a, b
}

// ListenUDP serves on a free loopback port and returns its endpoint. Each address
// that sends to it counts as a connection.
func (s *Server) ListenUDP() (endpoint string, err error) { return s.ListenUDPOn("127.0.0.1:0") }

// ListenUDPOn is [Server.ListenUDP] on a given "host:port".
func (s *Server) ListenUDPOn(address string) (endpoint string, err error) {
	local, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		return "", err
	}
	socket, err := net.ListenUDP("udp", local)
	if err != nil {
		return "", err
	}
	s.listen(socket, func() {
		var peers sync.Map // netip.AddrPort to *PipeEnd
		for buf := make([]byte, 1<<16); ; {
			n, from, err := socket.ReadFromUDPAddrPort(buf)
			if errors.Is(err, net.ErrClosed) {
				return
			}
			if err != nil {
				continue // Windows reports here that a reply found nobody
			}
			inbox, known := peers.Load(from)
			if !known {
				near, far := datagramPipe()
				inbox = near
				peers.Store(from, near)
				s.serve(udpPeer{far, socket, from}, func() { peers.Delete(from) })
			}
			_, _ = inbox.(*PipeEnd).Write(buf[:n]) // a datagram may be lost
		}
	})
	return "udp://" + socket.LocalAddr().String(), nil
}

type udpPeer struct {
	io.ReadCloser
	socket *net.UDPConn
	master netip.AddrPort
}

func (p udpPeer) Write(b []byte) (int, error) { return p.socket.WriteToUDPAddrPort(b, p.master) }
