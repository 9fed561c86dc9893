package iec101

import (
	"context"
	"errors"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
	"github.com/gridpoll/gridpoll/internal/line"
)

// E5 has no checksum. After noise it may be a byte of a damaged frame, and
// taking it for "no data" would acknowledge that frame unread. So it counts only
// after a little noise, and only if the rest of a frame does not follow.
const (
	maxNoiseBeforeSingle = 8
	restOfFrameWithin    = 50 * time.Millisecond // USB adapters pause for up to 33 ms
)

// framer finds the frames in a connection's input.
type framer struct {
	size  ft12.AddressSize
	frame ft12.Frame // the latest
	noise int        // bytes since the last frame that may have been part of one

	// A balanced link has no silence before a request in which to start afresh,
	// so there a pause of maxPause ends whatever came before it.
	maxPause time.Duration
	lastSeen time.Time
	partial  int // bytes that were then waiting for more
}

// Frame implements [line.Framer].
func (r *framer) Frame(received []byte) (skip, length int) {
	if r.maxPause == 0 {
		return r.scan(received)
	}
	now := time.Now()
	if now.Sub(r.lastSeen) > r.maxPause {
		skip, r.noise = r.partial, 0
	}
	r.lastSeen, r.partial = now, 0
	if skip == 0 {
		if skip, length = r.scan(received); length == 0 && skip == 0 {
			r.partial = len(received)
		}
	}
	return min(skip, len(received)), length
}

func (r *framer) scan(received []byte) (skip, length int) {
	r.frame, skip, length = r.size.Scan(received)
	if length == 0 && skip == len(received) {
		if last, _, n := r.size.Scan(received[skip-1:]); n > 0 {
			r.frame, skip, length = last, skip-1, n
		}
	}
	if !ft12.Idle(received[:skip]) {
		r.noise += skip
	}
	if length > 0 && r.frame.Single && r.noise > maxNoiseBeforeSingle {
		r.noise++
		return skip + length, 0
	}
	return skip, length
}

// read returns the next frame, whose data is valid until the next read.
func (r *framer) read(ctx context.Context, conn *line.Conn, deadline time.Time) (ft12.Frame, error) {
	if _, err := conn.ReadFrame(ctx, deadline, r); err != nil {
		return ft12.Frame{}, err
	}
	for r.frame.Single && r.noise > 0 {
		noise := r.noise
		_, err := conn.ReadFrame(ctx, time.Now().Add(restOfFrameWithin), r)
		switch {
		case err == nil:
			r.noise++
		case !errors.Is(err, gridpoll.ErrTimeout):
			return ft12.Frame{}, err
		case r.noise == noise && conn.Buffered() == 0:
			r.frame, r.noise = ft12.Frame{Single: true}, 0
		default:
			if _, err := conn.ReadFrame(ctx, deadline, r); err != nil {
				return ft12.Frame{}, err
			}
		}
	}
	r.noise = 0
	return r.frame, nil
}
