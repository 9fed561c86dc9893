package line

import (
	"errors"
	"io"
	"net"
	"os"
	"sync/atomic"
	"time"
)

// pumped gives deadlines to a stream that has none, by leaving its blocking
// calls to two goroutines. They end when closing the stream unblocks them.
type pumped struct {
	net.Conn
	stream io.Closer
	cause  atomic.Pointer[failure]
}

func pump(stream io.ReadWriteCloser) net.Conn {
	near, far := net.Pipe()
	p := &pumped{Conn: near, stream: stream}
	carry := func(to io.Writer, from io.Reader) {
		p.cause.CompareAndSwap(nil, &failure{p.copyPatiently(to, from)})
		_ = far.Close()
	}
	go carry(far, stream)
	go carry(stream, far)
	return p
}

// copyPatiently copies until either direction fails. Serial libraries report an
// idle line as a time-out or as an empty read, and neither is one.
func (p *pumped) copyPatiently(to io.Writer, from io.Reader) error {
	buf := make([]byte, 512)
	for p.cause.Load() == nil {
		n, err := from.Read(buf)
		if n > 0 {
			if _, err := to.Write(buf[:n]); err != nil {
				return err
			}
		}
		if err != nil && !os.IsTimeout(err) {
			return err
		}
		if n == 0 {
			time.Sleep(time.Millisecond)
		}
	}
	return nil
}

func (p *pumped) Read(b []byte) (int, error) {
	n, err := p.Conn.Read(b)
	if cause := p.cause.Load(); errors.Is(err, io.EOF) && cause != nil {
		err = cause.err
	}
	return n, err
}

func (p *pumped) Close() error {
	_ = p.Conn.Close()
	return p.stream.Close()
}
