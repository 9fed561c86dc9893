package line

import (
	"cmp"
	"context"
	"errors"
	"os"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// A Framer finds frames by their length and checksum, never by silence.
type Framer interface {
	// Frame looks at the bytes received so far. It returns how many leading
	// bytes belong to no frame, and the length of the frame that follows them,
	// which is zero if more bytes are needed.
	Frame(received []byte) (skip, length int)
}

// FramerFunc makes a function a [Framer].
type FramerFunc func(received []byte) (skip, length int)

// Frame calls f.
func (f FramerFunc) Frame(received []byte) (skip, length int) { return f(received) }

// input holds received bytes. buf[start:end] is unread, and of that
// buf[ready:end] may yet turn out to be an echo.
type input struct {
	buf               []byte
	start, ready, end int
	skipping          bool // inside a run of bad bytes that has been counted
}

// ReadFrame returns the next frame, which is valid until the next read. At the
// deadline (zero: none) it returns [gridpoll.ErrTimeout]. Neither that nor a
// cancellation breaks the connection or loses a partly received frame.
func (c *Conn) ReadFrame(ctx context.Context, deadline time.Time, framer Framer) ([]byte, error) {
	for {
		if frame := c.nextFrame(framer); frame != nil {
			return frame, nil
		}
		c.endDatagram()
		if err := c.fill(ctx, deadline); err != nil {
			return nil, err
		}
	}
}

// Settle waits until the wire has been silent for gap, and leaves no input
// behind. Whole frames that it finds go to late. It notices a connection that
// the other side has closed, and fails if bytes keep coming for limit.
func (c *Conn) Settle(ctx context.Context, gap, limit time.Duration, framer Framer, late func(frame []byte)) error {
	giveUp := c.Deadline(gap+limit, c.line.config.MaxFrame)
	for {
		for frame := c.nextFrame(framer); frame != nil; frame = c.nextFrame(framer) {
			late(frame)
		}
		c.endDatagram()
		err := c.fillNow(ctx)
		if quiet := c.IdleAt().Add(gap); errors.Is(err, gridpoll.ErrTimeout) && time.Until(quiet) > 0 {
			err = c.fill(ctx, quiet)
		}
		switch {
		case errors.Is(err, gridpoll.ErrTimeout):
			c.Discard()
			return nil
		case err != nil:
			return err
		case time.Now().After(giveUp):
			return fail.BadReply("the line does not fall silent")
		}
	}
}

// Discard drops the bytes that have been read but not returned as a frame.
func (c *Conn) Discard() {
	in := &c.input
	c.skip(in.end - in.start)
	in.start, in.ready, in.end, in.skipping = 0, 0, 0, false
	if c.line.endpoint.Echo {
		c.echo.forget()
	}
}

// Buffered returns how many bytes have been read but not returned as a frame.
func (c *Conn) Buffered() int { return c.input.end - c.input.start }

func (c *Conn) nextFrame(framer Framer) []byte {
	in := &c.input
	for in.start < in.ready {
		if c.line.endpoint.Scheme == Listen && !c.dropHeartbeats() {
			break
		}
		// A frame may end in bytes that look like the start of an echo, but not begin there.
		skip, length := framer.Frame(in.buf[in.start:in.end])
		if certain := in.ready - in.start; skip >= certain {
			skip, length = certain, 0
		}
		c.skip(skip)
		if length > 0 {
			frame := in.buf[in.start : in.start+length]
			in.start += length
			in.ready = max(in.ready, in.start)
			in.skipping = false
			c.worked.Store(true)
			c.traceReceived("received", frame)
			return frame
		}
		if skip == 0 {
			break
		}
	}
	return nil
}

func (c *Conn) skip(n int) {
	if n == 0 {
		return
	}
	in := &c.input
	c.traceReceived("discarded", in.buf[in.start:in.start+n])
	in.start += n
	in.ready = max(in.ready, in.start)
	if !in.skipping {
		in.skipping = true
		c.line.Count.BadFrames.Add(1)
	}
}

// fill waits for more input.
func (c *Conn) fill(ctx context.Context, deadline time.Time) error {
	err := c.fillBefore(ctx, deadline, deadlineSlack)
	if errors.Is(err, gridpoll.ErrTimeout) && time.Until(deadline) > 0 {
		return c.fillBefore(ctx, deadline, 0) // that was an earlier call's deadline
	}
	return err
}

func (c *Conn) fillBefore(ctx context.Context, deadline time.Time, slack time.Duration) error {
	c.reads.arm(ctx, deadline, slack)
	defer c.reads.disarm()
	if err := cmp.Or(ctx.Err(), c.Err()); err != nil {
		return err
	}
	n, err := c.port.Read(c.room())
	return c.filled(ctx, n, err)
}

// fillNow takes what input is already there.
func (c *Conn) fillNow(ctx context.Context) error {
	if c.readNow == nil {
		return c.fillBefore(ctx, time.Now().Add(time.Millisecond), 0)
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	n, err := c.readNow(c.room())
	return c.filled(ctx, n, err)
}

// room returns the free end of the buffer, which is never empty.
func (c *Conn) room() []byte {
	in := &c.input
	if longest := c.line.config.MaxFrame; c.Buffered() >= 2*longest {
		c.skip(c.Buffered() - longest + 1) // no frame is that long
	}
	if in.start > 0 {
		copy(in.buf, in.buf[in.start:in.end])
		in.start, in.ready, in.end = 0, in.ready-in.start, in.end-in.start
	}
	return in.buf[in.end:]
}

func (c *Conn) filled(ctx context.Context, n int, err error) error {
	switch {
	case n > 0: // an error that came with it comes again
		c.accept(n)
		return nil
	case err == nil:
		return nil
	case !errors.Is(err, os.ErrDeadlineExceeded):
		c.Break(err)
		return c.Err()
	case ctx.Err() != nil:
		return ctx.Err()
	}
	return gridpoll.ErrTimeout
}

func (c *Conn) accept(n int) {
	in := &c.input
	c.line.Count.received.Add(uint64(n))
	c.idleAt.Store(int64(time.Since(c.opened)))
	in.end += n
	held := 0
	if c.line.endpoint.Echo {
		var kept int
		kept, held = c.echo.strip(in.buf[in.ready:in.end])
		in.end = in.ready + kept
	}
	in.ready = in.end - held
}
