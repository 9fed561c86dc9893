package line

import (
	"context"
	"net"
)

// The longest datagram that is read whole. It holds a DNP3 fragment of 8 KiB.
const maxDatagram = 10 << 10

// Datagrams says how a protocol's frames travel on udp://.
type Datagrams uint8

// The ways to carry frames in datagrams.
const (
	// NoDatagrams refuses a udp:// endpoint.
	NoDatagrams Datagrams = iota
	// WholeFrames drops a frame that does not end in the datagram where it began.
	// Without a checksum, the next datagram could be taken for its rest.
	WholeFrames
	// SplitFrames joins datagrams into a stream, for frames with a checksum.
	SplitFrames
)

// dialUDP connects the socket, so that it takes datagrams from the device alone.
func dialUDP(ctx context.Context, e Endpoint) (net.Conn, error) {
	var dialer net.Dialer
	if e.Local != "" {
		local, err := net.ResolveUDPAddr("udp", e.Local) // Parse has seen to it that it is numeric
		if err != nil {
			return nil, err
		}
		dialer.LocalAddr, dialer.Control = local, shareLocalPort
	}
	return dialer.DialContext(ctx, "udp", e.Address)
}

// endDatagram is called when the input holds no further whole frame.
func (c *Conn) endDatagram() {
	if c.line.config.Datagrams == WholeFrames && c.line.endpoint.IsDatagram() {
		c.skip(c.Buffered())
		c.input.skipping = false
	}
}
