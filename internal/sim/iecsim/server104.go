package iecsim

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/apci"
)

// Server104 carries a station over IEC 60870-5-104. Replies go to the connection
// that asked, and queued data to the one that was started last. Data that was
// not acknowledged is sent again on the next. Set the fields before use.
type Server104 struct {
	Station *Station
	K       int // most I frames unacknowledged, each way; zero: 12
	W       int // I frames received before an S frame is sent; zero: 8

	// Each timer is off if zero.
	T1        time.Duration // hang up if I frames or a test frame get no acknowledgement
	T2        time.Duration // acknowledge by timer
	T3        time.Duration // send a test frame when nothing has come
	IdleClose time.Duration // hang up when neither side has sent anything

	referee
}

// session104 is one connection.
type session104 struct {
	*Server104
	out  reader
	conn io.Writer
	down bool // a write has failed

	started, stopping bool
	send, acked       apci.Seq // our next N(S), and the master's N(R)
	recv, told        apci.Seq // the master's next N(S), and our N(R)

	unacknowledged, untested, t2, t3, idle alarm

	input, frame []byte
}

// Serve is a simline.Handler. It hangs up on a master that breaks the protocol.
func (s *Server104) Serve(conn io.ReadWriteCloser) {
	c := &session104{Server104: s, out: reader{Station: s.Station}, conn: conn}
	defer c.out.release()
	chunks, stop := readChunks(conn)
	defer stop()
	s.note(c.run(chunks))
}

func (c *session104) run(chunks <-chan []byte) (violation error) {
	c.t3.set(c.T3)
	c.idle.set(c.IdleClose)
	for {
		changed := c.Station.watch()
		if c.flush(); c.down {
			return nil
		}
		select {
		case chunk, open := <-chunks:
			if !open {
				return nil
			}
			if err := c.consume(chunk); err != nil {
				return err
			}
		case <-changed:
		case <-c.t2.C:
			c.write(apci.Frame{Kind: apci.S})
		case <-c.t3.C:
			c.write(apci.Frame{Kind: apci.TestFRAct})
			c.untested.set(c.T1)
		case <-c.unacknowledged.C:
			return fmt.Errorf("the I frame %d was not acknowledged within t1", c.acked)
		case <-c.untested.C:
			return errors.New("a test frame was not confirmed within t1")
		case <-c.idle.C:
			return nil
		}
	}
}

func (c *session104) consume(chunk []byte) error {
	c.t3.set(c.T3)
	c.idle.set(c.IdleClose)
	c.input = append(c.input, chunk...)
	for {
		f, size, err := apci.Parse(c.input)
		if size == 0 {
			return err
		}
		if err := c.receive(f); err != nil {
			return err
		}
		c.input = c.input[size:]
	}
}

func (c *session104) receive(f apci.Frame) error {
	switch f.Kind {
	case apci.I:
		return c.receiveData(f)
	case apci.S:
		return c.receiveAck(f.Recv)
	case apci.StartDTAct:
		c.started, c.stopping = true, false
		c.out.claim()
		c.write(apci.Frame{Kind: apci.StartDTCon})
	case apci.StopDTAct:
		c.started, c.stopping = false, true
	case apci.TestFRAct:
		c.write(apci.Frame{Kind: apci.TestFRCon})
	case apci.TestFRCon:
		c.untested.set(0)
	default:
		return fmt.Errorf("the master sent the confirmation %#02x", uint8(f.Kind))
	}
	return nil
}

func (c *session104) receiveData(f apci.Frame) error {
	switch {
	case !c.started:
		return errors.New("an I frame came while data transfer was stopped")
	case f.Send != c.recv:
		return fmt.Errorf("N(S) is %d, not %d", f.Send, c.recv)
	case c.recv.Since(c.told) >= c.k():
		return fmt.Errorf("more than %d I frames are unacknowledged", c.k())
	}
	if err := c.receiveAck(f.Recv); err != nil {
		return err
	}
	if c.recv == c.told {
		c.t2.set(c.T2)
	}
	c.recv = c.recv.Next()
	c.note(c.out.request(f.ASDU))
	return nil
}

func (c *session104) receiveAck(recv apci.Seq) error {
	n := recv.Since(c.acked)
	if n > c.send.Since(c.acked) {
		return fmt.Errorf("N(R) is %d, outside %d to %d", recv, c.acked, c.send)
	}
	c.out.acknowledge(n)
	if c.acked = recv; recv == c.send {
		c.unacknowledged.set(0)
	} else if n > 0 {
		c.unacknowledged.set(c.T1)
	}
	return nil
}

// flush sends whatever is due and the window allows.
func (c *session104) flush() {
	for c.started && !c.down && c.send.Since(c.acked) < c.k() {
		b, ok := c.out.take(allClasses...)
		if !ok {
			break
		}
		if c.send == c.acked {
			c.unacknowledged.set(c.T1)
		}
		c.write(apci.Frame{Kind: apci.I, Send: c.send, ASDU: b})
		c.send = c.send.Next()
	}
	if owed := c.recv.Since(c.told); owed >= cmp.Or(c.W, 8) || c.stopping && owed > 0 {
		c.write(apci.Frame{Kind: apci.S})
	}
	if c.stopping && c.send == c.acked {
		c.stopping = false
		c.out.release()
		c.write(apci.Frame{Kind: apci.StopDTCon})
	}
}

func (c *session104) k() int { return cmp.Or(c.K, 12) }

// write sends f, with our acknowledgement if it has room for one.
func (c *session104) write(f apci.Frame) {
	if f.Kind == apci.I || f.Kind == apci.S {
		f.Recv, c.told = c.recv, c.recv
		c.t2.set(0)
	}
	c.idle.set(c.IdleClose)
	if c.frame = apci.Append(c.frame[:0], f); !c.down {
		_, err := c.conn.Write(c.frame)
		c.down = err != nil
	}
}
